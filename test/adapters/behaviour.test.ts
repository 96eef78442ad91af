// One suite for all adapters, on each supported major version.
import { once } from 'node:events';
import { get } from 'node:http';
import {
  AccessDeniedError,
  AuthenticationError,
  ConfigurationError,
  createAuthentication,
  createSecurity,
  PreAuthorize,
  SecurityContext,
} from 'method-security';
import { jwtBearer } from 'method-security/http';
import request from 'supertest';
import { ADMIN, thrownBy, tick } from '../support/callers';
import {
  ADMIN_CLAIMS,
  bearer,
  closeServers,
  FRAMEWORKS,
  listen,
  raw,
  secret,
} from '../support/frameworks';
import { SECRET, User, USER_STYLES } from '../support/user';

afterEach(closeServers);

class Vault {
  @PreAuthorize(ADMIN) open() {
    return { opened: true };
  }
}
class Note {
  @PreAuthorize('this.owner == authentication.name') text;
  constructor(public owner) {
    this.text = `by ${owner}`;
  }
}

const security = createSecurity({
  roleHierarchy: 'SCOPE_read > user:read',
  beans: {
    b: {
      fail() {
        throw new Error('bean failed');
      },
      later: async (it) => it,
    },
  },
});
const vault = security.proxy(new Vault());
const authenticate = jwtBearer({ secret });
const whoAmI = () => ({ name: SecurityContext.current().name });

describe.each(FRAMEWORKS)('%s', (_, build) => {
  const serve = (routes, options = {}, more = {}) =>
    listen(build(security, { authenticate, ...options }, { routes, ...more }));
  const serving = (handler, options, more) => serve([['get', '/', handler]], options, more);

  describe('bodies', () => {
    it.each(Object.entries(USER_STYLES))('redacts %s, proxied or not', async (_, Type) => {
      for (const wrap of [(it) => it, security.proxy]) {
        const server = await serving(() => wrap(new Type('name', 'email')));
        await request(server)
          .get('/')
          .set(bearer())
          .expect('Content-Type', /json/)
          .expect(200, '{"name":"name","email":null}');
        await request(server)
          .get('/')
          .set(bearer(ADMIN_CLAIMS))
          .expect(200, '{"name":"name","email":"email"}');
      }
    });

    it.each([
      [{ a: [new Date(0)], b: undefined }],
      [new Date(0)],
      [{ toJSON: () => 'text' }],
      [{ toJSON: () => null }],
      [new Map([[1, 2]])],
    ])('leaves %j as it is', async (body) => {
      await request(await serving(() => body))
        .get('/')
        .expect(200, JSON.stringify(body));
    });

    it('keeps 200 interleaved callers apart', async () => {
      const names = Array.from({ length: 200 }, (_, i) => `user${i}`);
      const notes = security.proxy(names.map((name) => new Note(name)));
      let turn = 0;
      const server = await serving(() => tick((turn++ * 7) % 20).then(() => notes));
      const responses = await Promise.all(
        names.map((sub) => request(server).get('/').set(bearer({ sub }))),
      );
      expect(responses.map(({ body }) => body.flatMap((note) => note.text ?? []))).toEqual(
        names.map((name) => [`by ${name}`]),
      );
    });

    it("gives HEAD the length of the caller's view", async () => {
      const server = await serving(() => new User());
      await request(server)
        .head('/')
        .set(bearer(ADMIN_CLAIMS))
        .expect('Content-Length', String(JSON.stringify(new User()).length));
      await request(server)
        .head('/')
        .expect('Content-Length', String('{"name":"name","email":null}'.length));
    });

    it('hands a failing bean to the error handling, with no partial body', async () => {
      class Risky {
        @PreAuthorize('@b.fail()') value = SECRET;
      }
      const errors = [];
      await request(await serving(() => [{ ok: 1 }, new Risky()], {}, { errors }))
        .get('/')
        .expect(500, 'handled');
      expect(errors).toEqual([new Error('bean failed')]);
    });
  });

  describe('refusals', () => {
    const problem = (status, title, code) =>
      JSON.stringify({ type: 'about:blank', title, status, code });

    it('answers 401 or 403 with problem JSON and a challenge', async () => {
      const server = await serving(
        ({ res }) => res.setHeader('Content-Disposition', 'attachment') && vault.open(),
      );
      await request(server)
        .get('/')
        .expect('WWW-Authenticate', 'Bearer')
        .expect('Content-Type', 'application/problem+json')
        .expect(401, problem(401, 'Unauthorized', 'ACCESS_DENIED'));
      const { headers } = await request(server)
        .get('/')
        .set(bearer())
        .expect('WWW-Authenticate', 'Bearer error="insufficient_scope"')
        .expect(403, problem(403, 'Forbidden', 'ACCESS_DENIED'));
      expect(headers).not.toHaveProperty('content-disposition');
      await request(server).get('/').set(bearer(ADMIN_CLAIMS)).expect(200, { opened: true });
    });

    it.each([
      'Bearer',
      'Bearer  x',
      'Bearerx',
      'Bearer a.b.c',
      'bearer "x", realm="\xe9"',
      `Bearer ${'a'.repeat(15_000)}`,
    ])('answers the header %.20s with 401, on a public path too', async (authorization) => {
      const { status, text } = await raw(await serving(whoAmI), 'GET /', { authorization });
      expect(status).toBe(401);
      expect(text.replace('www-authenticate', 'WWW-Authenticate')).toContain(
        'WWW-Authenticate: Bearer error="invalid_token", error_description="The token is malformed"\r\n',
      );
    });

    it('answers a token over 16 KB with a 4xx, and takes another scheme for no token', async () => {
      const server = await serving(whoAmI);
      expect((await raw(server, 'GET /', bearer({ pad: 'x'.repeat(17_000) }))).status).toBe(431);
      await request(server).get('/').auth('a', 'b').expect(200, { name: 'anonymousUser' });
    });

    it('finds a denial in a cause, and leaves other errors alone', async () => {
      const cyclic = new Error('cyclic');
      cyclic.cause = cyclic;
      const thrown = [
        new Error('wrapped', {
          cause: new Error('twice', { cause: new AccessDeniedError(SECRET) }),
        }),
        new ConfigurationError('oops'),
        cyclic,
      ];
      const server = await serving(() => Promise.reject(thrown.shift()));
      await request(server)
        .get('/')
        .set(bearer())
        .expect(403, problem(403, 'Forbidden', 'ACCESS_DENIED'));
      await request(server).get('/').expect(500, 'handled');
      await request(server).get('/').expect(500, 'handled');
    });

    it('lets onDenied watch or change the answer', async () => {
      const seen = [];
      const onDenied = async (error, { path }, { status }) => {
        seen.push([error.member, path, SecurityContext.current().name]);
        if (status === 401) return { status: 302, headers: { Location: '/login' }, body: '' };
      };
      const server = await serving(() => vault.open(), { onDenied });
      await request(server).get('/').expect('Location', '/login').expect(302, '');
      await request(server).get('/').set(bearer()).expect(403);
      expect(seen).toEqual([
        ['Vault.open', '/', 'anonymousUser'],
        ['Vault.open', '/', 'ada'],
      ]);
    });
  });

  describe('authenticators', () => {
    const apiKey = async ({ headers: { key } }) => {
      if (key === 'bad') throw new AuthenticationError();
      if (key === 'broken') throw 'route';
      return key && createAuthentication({ name: key, kind: 'rememberMe' });
    };

    it('takes the first that recognises the request', async () => {
      const server = await serve(
        [
          ['get', '/', whoAmI],
          ['get', '/vault', () => vault.open()],
        ],
        { authenticate: [apiKey, authenticate] },
      );
      await request(server).get('/').set(bearer()).set('key', 'robot').expect({ name: 'robot' });
      await request(server).get('/').set(bearer()).expect({ name: 'ada' });
      await request(server)
        .get('/')
        .set('key', 'bad')
        .expect('WWW-Authenticate', 'Bearer')
        .expect(401);
      await request(server).get('/').set('key', 'broken').expect(500);
      await request(server).get('/vault').set('key', 'robot').expect(401);
    });

    it.each([
      { authenticate: undefined },
      { request: [] },
      { requests: null },
      { firewall: { allow: true } },
    ])('refuses the options %p', (options) => {
      expect(() => build(security, { authenticate, ...options }, {})).toThrow(ConfigurationError);
    });
  });

  describe('rules on requests', () => {
    const requests = [
      { method: 'get', path: '/users/{name}/**', access: '@b.later(#name) == authentication.name' },
      { path: '/admin/**', access: ADMIN },
      { path: '/open/*.txt', access: ({ target }) => target.method === 'GET' },
    ];
    const routes = [
      ['all', '/users/:name/notes', whoAmI],
      ['get', '/admin', whoAmI],
      ['get', '/open/:file', whoAmI],
      ['get', '/unlisted', whoAmI],
    ];

    it('takes the first match, denies where there is none, and tells listeners', async () => {
      const server = await serve(routes, { requests });
      const events = [];
      const stop = security.on('denied', ({ member, reason }) => events.push([member, reason]));
      await request(server)
        .get('/users/a%20b/notes')
        .set(bearer({ sub: 'a b' }))
        .expect(200);
      await request(server).head('/Users/ada/notes/').set(bearer()).expect(200);
      await request(server).get('/open/a.TXT').expect(200);
      await request(server).get('/users/ADA/notes').set(bearer()).expect(403);
      await request(server).post('/users/ada/notes').set(bearer()).expect(403);
      await request(server).get('/unlisted').expect(401);
      stop();
      expect(events).toEqual([
        ['GET /users/ADA/notes', 'the rule is false'],
        ['POST /users/ada/notes', 'no request rule matches'],
        ['GET /unlisted', 'no request rule matches'],
      ]);
    });

    it.each(['/api/admin/**', '/admin/**'])(
      'applies %s below the mount prefix /api',
      async (path) => {
        const server = await serve(
          routes,
          {
            requests: [
              { path, access: ADMIN },
              { path: '/**', access: 'permitAll' },
            ],
          },
          { mount: '/api' },
        );
        await request(server).get('/api/admin').set(bearer()).expect(403);
        await request(server).get('/api/admin').set(bearer(ADMIN_CLAIMS)).expect(200);
        await request(server).get('/api/unlisted').expect(200);
      },
    );

    it('guards one route with authorize, whose parameters are strings', async () => {
      const server = await serve([
        ['get', '/by/:name', whoAmI, '@b.later(#name) == authentication.name'],
        ['get', '/id/:id', whoAmI, 'principal.id == #id'],
        ['get', '/typo/:id', whoAmI, '#di != 1'],
      ]);
      await request(server).get('/by/ada').set(bearer()).expect(200);
      await request(server).get('/by/bob').set(bearer()).expect(403);
      await request(server).get('/by/bob').expect(401);
      await request(server)
        .get('/id/7')
        .set(bearer({ id: 7 }))
        .expect(403);
      await request(server).get('/typo/7').expect(500);
    });
  });

  describe('the context', () => {
    it('lapses when the response is finished, unless it was bound', async () => {
      const pool = [];
      let drained;
      const server = await serve([
        // The pool's timer is started in the admin's request, and so runs in that context.
        [
          'get',
          '/first',
          () => ({
            started: !!(drained = setInterval(() => pool.splice(0).forEach((job) => job()), 2)),
            bound: !!(pool.bound = SecurityContext.bind(() => vault.open())),
          }),
        ],
        [
          'get',
          '/second',
          () =>
            new Promise((resolve) =>
              pool.push(() => resolve({ message: thrownBy(() => vault.open()).message })),
            ),
        ],
      ]);
      await request(server).get('/first').set(bearer(ADMIN_CLAIMS)).expect(200);
      const { body } = await request(server).get('/second').set(bearer());
      clearInterval(drained);
      expect(body.message).toMatch(/lapsed.*SecurityContext\.bind/);
      expect(pool.bound()).toEqual({ opened: true });
    });

    it('outlasts a client that hangs up, until the handler is through', async () => {
      let finish;
      const names = new Promise((resolve) => (finish = resolve));
      const server = await serving(async ({ res }) => {
        client.destroy();
        await once(res, 'close');
        const during = whoAmI().name;
        void tick(20).then(() => finish([during, whoAmI().name]));
        return {};
      });
      const client = get({ host: '127.0.0.1', port: server.address().port, headers: bearer() }).on(
        'error',
        () => {},
      );
      expect(await names).toEqual(['ada', 'anonymousUser']);
    });

    it("is the caller's in a bound stream listener, and never an earlier request's", async () => {
      const handler = ({ req }) =>
        new Promise((resolve) => {
          const names = [];
          req
            .on('end', () => names.push(whoAmI().name))
            .on(
              'end',
              SecurityContext.bind(() => resolve([whoAmI().name, ...names])),
            )
            .resume();
        });
      const server = await serve([['post', '/', handler]]);
      for (const sub of ['root', 'ada']) {
        const response = await fetch(`http://127.0.0.1:${server.address().port}`, {
          method: 'POST',
          body: 'x',
          headers: bearer({ sub }),
        });
        expect(await response.json()).toEqual([
          sub,
          expect.stringMatching(`^(${sub}|anonymousUser)$`),
        ]);
      }
    });
  });
});
