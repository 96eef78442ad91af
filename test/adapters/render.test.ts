import { join } from 'node:path';
import { createSecurity } from 'method-security';
import { expressSecurity } from 'method-security/express';
import { jwtBearer } from 'method-security/http';
import ejs from 'ejs';
import request from 'supertest';
import { bearer, EXPRESS, secret } from '../support/frameworks';
import { SECRET, User } from '../support/user';

const security = createSecurity({ strict: true });
const authenticate = jwtBearer({ secret, authorities: [{ claim: 'scope', prefix: '' }] });

describe.each(Object.entries(EXPRESS))('res.render on %s', (_, express) => {
  it.each([
    ['raw', (it) => it],
    ['proxied', security.proxy],
  ])('masks %s locals of every origin', async (_, given) => {
    const users = [new User('b'), new User('a')];
    const app = express()
      .set('views', join(__dirname, '../fixtures/views'))
      .use(expressSecurity(security, { authenticate }))
      .get('/', (_req, res) => {
        res.locals.me = given(new User());
        res.render('page.ejs', {
          user: given(new User()),
          users: given(users),
          helpers: { find: () => new User() },
        });
      });
    app.locals.owner = given(new User());
    await request(app).get('/').set(bearer()).expect(200, 'name:::::a,b\n');
    const all = `name:${`${SECRET}:`.repeat(4)}a${SECRET},b${SECRET}\n`;
    await request(app)
      .get('/')
      .set(bearer({ scope: 'user:read' }))
      .expect(200, all);
    expect(users.map(({ name }) => name)).toEqual(['b', 'a']);
  });

  it('masks what an iterator or a promise gives, wherever in the locals it is', async () => {
    const app = express()
      .set('views', join(__dirname, '../fixtures/views'))
      .use(expressSecurity(security, { authenticate }))
      .get('/', (_req, res) => {
        const list = { page: { users: [new User()].values() } };
        res.render('later.ejs', { list, card: { owner: Promise.resolve(new User()) } });
      });
    app.engine('ejs', (file, locals, done) =>
      ejs.renderFile(file, locals, { async: true }).then((html) => done(null, html), done),
    );
    await request(app).get('/').set(bearer()).expect(200, ',\n');
    await request(app)
      .get('/')
      .set(bearer({ scope: 'user:read' }))
      .expect(200, `${SECRET},${SECRET}\n`);
  });
});
