// What one slip in an adapter would let out, or let in.
import { AsyncResource } from 'node:async_hooks';
import { join } from 'node:path';
import Fastify from 'fastify';
import {
  AccessDeniedError,
  createAuthentication,
  createSecurity,
  PreAuthorize,
  SecurityContext,
} from 'method-security';
import { expressSecurity } from 'method-security/express';
import { fastifySecurity } from 'method-security/fastify';
import { jwtBearer } from 'method-security/http';
import { koaSecurity } from 'method-security/koa';
import request from 'supertest';
import { ADMIN, admin, as } from '../support/callers';
import { bearer, closeServers, EXPRESS, KOA, listen, secret } from '../support/frameworks';
import { SECRET, User } from '../support/user';

afterEach(closeServers);

const security = createSecurity();
const options = { authenticate: jwtBearer({ secret }) };
const lax = { authenticate: () => createAuthentication({ name: 'x', authorities: ['user:read'] }) };
const requests = [
  { path: '/public/**', access: 'permitAll' },
  { path: '/**', access: ADMIN },
];
const HIDDEN = { name: 'name', email: null };

const get = async (app, path = '/') =>
  request(await listen(app))
    .get(path)
    .set(bearer());

describe.each(Object.entries(EXPRESS))('%s', (_, express) => {
  // This comes first, while no request has been through any router of this Express.
  it('keeps the caller between the param callbacks of the router that it is mounted in', async () => {
    const fromAdminsPool = as(admin, () => AsyncResource.bind((callback) => callback()));
    const router = express
      .Router()
      .use(expressSecurity(security, options))
      .param('id', (_req, _res, next) => fromAdminsPool(next))
      .param('id', (_req, res) => res.json([SecurityContext.current().name]))
      .get('/:id', () => {});
    expect((await get(express().use(router), '/1')).body).toEqual(['ada']);
  });

  it('hides what the outer of two expressSecurity denies', async () => {
    const behind = (...all) =>
      express()
        .use(all.map((it) => expressSecurity(security, it)))
        .get('/', (_req, res) => res.json(new User()));
    expect((await get(behind(lax))).body.email).toBe(SECRET);
    expect((await get(behind(options, lax))).body).toEqual(HIDDEN);
  });

  it("masks an entity that is itself a template's locals", async () => {
    const app = express()
      .set('views', join(__dirname, '../fixtures/views'))
      .engine('ejs', (_file, { name, email }, done) => done(null, `${name}:${email}`))
      .use(expressSecurity(security, options))
      .get('/', (_req, res) => res.render('page.ejs', new User()));
    expect((await get(app)).text).toBe('name:null');
  });

  it('refuses a path that earlier middleware has made ambiguous', async () => {
    const app = express()
      .use((req, _res, next) => next(void (req.url = `/public/${req.query.file}`)))
      .use(expressSecurity(security, { ...options, requests }))
      .use((_req, res) => res.end());
    expect((await get(app, '/?file=logo')).status).toBe(200);
    expect((await get(app, '/?file=../admin')).status).toBe(400);
  });
});

describe.each(Object.entries(KOA))('%s', (_, Koa) => {
  const ours = koaSecurity(security, options);
  const through = (...middleware) => middleware.reduce((app, it) => app.use(it), new Koa());
  const bodyOf = async (...middleware) => (await get(through(...middleware))).body;
  const giving = (body) => (ctx, next) => ((ctx.body = body), next());
  const afterwards = (change) => (ctx, next) => next().then(() => void change(ctx));

  it('redacts a body that was set before it, for middleware that stringifies', async () => {
    const stringify = (ctx) => void (ctx.body = JSON.stringify(ctx.body));
    expect(await bodyOf(giving(new User()), ours, stringify)).toEqual(HIDDEN);
  });

  it('redacts what outer middleware adds deep inside the body', async () => {
    const add = afterwards((ctx) => ctx.body.users.push(new User()));
    expect(await bodyOf(add, ours, giving({ users: [] }))).toEqual({ users: [HIDDEN] });
  });

  it('redacts a body that is assigned further out as the caller, and not as nobody', async () => {
    class Party {
      @PreAuthorize("authentication.name != 'ada'") surprise = SECRET;
    }
    const assign = afterwards((ctx) => (ctx.body = new Party()));
    expect(await bodyOf(assign, ours)).toEqual({ surprise: null });
  });

  it('redacts it by the outer of two koaSecurity', async () => {
    const assign = afterwards((ctx) => (ctx.body = new User()));
    const inner = koaSecurity(security, lax);
    expect((await bodyOf(assign, inner)).email).toBe(SECRET);
    expect(await bodyOf(assign, ours, inner)).toEqual(HIDDEN);
  });

  it('redacts a body that has only some marks of a stream', async () => {
    class Flagged extends User {
      readable = true;
    }
    class Feed extends User {
      pipe() {}
      read() {}
      async *[Symbol.asyncIterator]() {}
    }
    for (const body of [new Flagged(), new Feed()])
      expect(await bodyOf(ours, giving(body))).toMatchObject(HIDDEN);
  });

  it('drops a body whose rule failed, though outer middleware swallows the error', async () => {
    const bans = {
      has(name) {
        if (name === 'ada') throw new Error('down');
        return false;
      },
    };
    class Post {
      @PreAuthorize('not @bans.has(authentication.name)') text = SECRET;
    }
    const { status, text } = await get(
      through(
        (_ctx, next) => next().catch(() => {}),
        koaSecurity(createSecurity({ beans: { bans } }), options),
        giving(new Post()),
      ),
    );
    expect([status, text.includes(SECRET)]).toEqual([500, false]);
  });

  it('applies request rules to the path as it was rewritten', async () => {
    const app = through(
      (ctx, next) => ((ctx.path = ctx.path.replace('/public/old', '/admin')), next()),
      koaSecurity(security, { ...options, requests }),
      giving([]),
    );
    expect((await get(app, '/public/new')).status).toBe(200);
    expect((await get(app, '/public/old')).status).toBe(403);
  });
});

describe('Fastify', () => {
  const guarded = () => Fastify().register(fastifySecurity(security, options));

  it('keeps out what a closed schema does not list, when a field is denied', async () => {
    const properties = { name: { type: 'string' }, email: { type: 'string' } };
    const response = { 200: { type: 'object', properties, additionalProperties: false } };
    const app = guarded().get('/', { schema: { response } }, async () =>
      Object.assign(new User(), { hash: 'unlisted' }),
    );
    expect((await app.inject('/')).json()).toEqual(HIDDEN);
  });

  it('does not take a denied field to meet the condition of a schema', async () => {
    const schema = {
      type: 'object',
      properties: { email: { type: 'string' } },
      if: { type: 'object', properties: { email: { type: 'string', const: 'public' } } },
      then: { properties: { name: { type: 'string' } } },
    };
    const app = guarded().get(
      '/',
      { schema: { response: { 200: schema } } },
      async () => new User(),
    );
    expect((await app.inject('/')).json()).toEqual({ email: null });
  });

  it('drops the headers that describe a body which was then denied', async () => {
    const app = guarded().get('/', async (_request, reply) => {
      reply.header('content-disposition', 'attachment; filename=layoffs.pdf');
      reply.raw.setHeader('etag', '"layoffs"');
      throw new AccessDeniedError();
    });
    const { statusCode, headers } = await app.inject('/');
    expect(statusCode).toBe(401);
    expect(JSON.stringify(headers)).not.toContain('layoffs');
  });
});
