import { createSecurity, PreAuthorize } from 'method-security';
import { jwtBearer } from 'method-security/http';
import request from 'supertest';
import { bearer, closeServers, FRAMEWORKS, listen, secret } from '../support/frameworks';

afterEach(closeServers);

it.each(FRAMEWORKS)('hides a denial behind a 404 on %s', async (_, createApp) => {
  class Vault {
    @PreAuthorize('denyAll') open() {}
  }
  const security = createSecurity({ strict: true });
  const onDenied = (_error, _request, { status }) =>
    status === 403 ? { status: 404, body: { message: 'Not found' } } : undefined;
  const routes = [['get', '/', () => security.proxy(new Vault()).open()]];
  const server = await listen(
    createApp(security, { authenticate: jwtBearer({ secret }), onDenied }, { routes }),
  );
  const { headers } = await request(server)
    .get('/')
    .set(bearer())
    .expect(404, { message: 'Not found' });
  expect(headers['www-authenticate']).toBeUndefined();
  await request(server).get('/').expect(401).expect('www-authenticate', 'Bearer');
});
