import { Test } from '@nestjs/testing';
import { testIssuer } from 'method-security/testing';
import request from 'supertest';
import { AppModule } from './app.module';

const { authenticator, token } = testIssuer();

it('shows bob a shared note without its draft, and no other', async () => {
  const module = await Test.createTestingModule({
    imports: [AppModule.register(authenticator)],
  }).compile();
  const app = await module.createNestApplication().init();
  const get = (path, sub) =>
    request(app.getHttpServer()).get(path).auth(token({ sub }), { type: 'bearer' });

  await get('/notes/1', 'bob').expect({ id: 1, owner: 'ada', text: 'Shared', draft: null });
  await get('/notes/2', 'bob').expect(403);
  await get('/notes', 'bob').expect([]);
  expect((await get('/notes', 'ada')).body).toHaveLength(2);
  await app.close();
});
