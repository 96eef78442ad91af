// With no rules, an application answers the same with and without the adapter.
import { join } from 'node:path';
import { Readable } from 'node:stream';
import Decimal from 'decimal.js';
import Fastify from 'fastify';
import { createSecurity } from 'method-security';
import { expressSecurity } from 'method-security/express';
import { fastifySecurity } from 'method-security/fastify';
import { jwtBearer } from 'method-security/http';
import { koaSecurity } from 'method-security/koa';
import request from 'supertest';
import { closeServers, EXPRESS, KOA, listen, listening, raw, secret } from '../support/frameworks';
import { User } from '../support/user';

afterEach(closeServers);

const security = createSecurity({ strict: true });
const options = { authenticate: jwtBearer({ secret }) };

class Money {
  #cents = 150;
  #calls = 0;
  format() {
    return `€${this.#cents / 100}`;
  }
  toJSON() {
    return [this.#cents, ++this.#calls];
  }
}
class Order {
  price = new Money();
}
const BODIES = {
  object: () => ({ a: 1, at: new Date(0), none: undefined, list: [1, , 3].concat(NaN), tag: '<' }), // eslint-disable-line no-sparse-arrays
  array: () => [new Order()],
  classes: () =>
    Object.freeze({
      order: new Order(),
      sum: new Decimal('1.50'),
      map: new Map([['a', { b: 1 }]]),
    }),
  toJSON: () => new Money(),
  'toJSON that gives text': () => ({ toJSON: () => 'text' }),
  'toJSON that gives null': () => ({ toJSON: () => null }),
  date: () => new Date(0),
  error: () => Object.assign(new Error('x'), { code: 1 }),
  bare: () => Object.assign(Object.create(null), { a: 1 }),
  string: () => '<p>',
  empty: () => '',
  boolean: () => false,
  null: () => null,
  undefined: () => undefined,
  buffer: () => Buffer.from('ab'),
  bytes: () => new Uint8Array(2),
};

async function expectSame(makeApp, paths) {
  const servers = await Promise.all([false, true].map((isGuarded) => listen(makeApp(isGuarded))));
  for (const path of paths) {
    for (const method of ['GET', 'HEAD']) {
      const [without, withIt] = await Promise.all(
        servers.map((it) => raw(it, `${method} ${encodeURI(path)}`)),
      );
      const comparable = ({ text }) => `${method} ${path}\n${text.replace(/^Date: .*$/m, '')}`;
      expect(comparable(withIt)).toBe(comparable(without));
      expect(without.status).toBeLessThan(500);
    }
  }
}
const pathsOf = (ways) =>
  Object.keys(ways).flatMap((way) => Object.keys(BODIES).map((body) => `/${way}/${body}`));

describe.each(Object.entries(EXPRESS))('%s', (_, express) => {
  const WAYS = {
    json: (res, body) => res.json(body),
    send: (res, body) => res.status(201).send(body),
    jsonp: (res, body) => ((res.req.query.callback = 'f'), res.jsonp(body)),
    typed: (res, body) => res.type('application/vnd.api+json').json(body),
    'typed send': (res, body) => res.set('Content-Type', 'text/csv').send(body),
    format: (res, body) => res.format({ json: () => res.send(body) }),
    'no content': (res, body) => res.status(204).json(body),
    wrapped(res, body) {
      const json = res.json.bind(res);
      res.json = (it) => json({ data: it });
      res.json(body);
    },
    stream: (res) => Readable.from(['a', 'b']).pipe(res),
    file: (res) => res.sendFile(join(__dirname, '../fixtures/files/admin/file.txt')),
    redirect: (res) => res.redirect('/x'),
  };
  function replacer(key, value) {
    const original = this[key];
    if (original instanceof Money) return `${original.format()} in ${this.constructor.name}`;
    if (original instanceof Decimal) return original.toFixed(2);
    return value instanceof Map ? Object.fromEntries(value) : value;
  }
  const SETUPS = {
    plain: (app) => app,
    'JSON settings': (app) =>
      app.set('json replacer', replacer).set('json spaces', 1).set('json escape', true),
    'its own response.json'(app) {
      app.response.json = function (body) {
        return express.response.json.call(this, { wrapped: body });
      };
      return app;
    },
  };

  it.each(Object.entries(SETUPS))('changes nothing for a sub-app with %s', (_, setUp) =>
    expectSame((isGuarded) => {
      const inner = setUp(express()).get(
        '/:way/:body',
        ({ params }, res) => void WAYS[params.way](res, BODIES[params.body]()),
      );
      return express()
        .use(isGuarded ? expressSecurity(security, options) : (_req, _res, next) => next())
        .use(inner);
    }, pathsOf(WAYS)),
  );

  it.each(['json', 'send'])(
    'redacts before middleware that spreads the body of res.%s, in either order',
    async (method) => {
      const spreading = (_req, res, next) => {
        const original = res[method];
        res[method] = (body) =>
          original.call(res, typeof body === 'object' ? { ...body, ok: true } : body);
        next();
      };
      const ours = expressSecurity(security, options);
      for (const order of [
        [ours, spreading],
        [spreading, ours],
      ])
        await request(express().use(order, (_req, res) => res[method](new User())))
          .get('/')
          .expect({ name: 'name', email: null, ok: true });
    },
  );

  it('still redacts what a toJSON takes from a closure', async () => {
    const user = new User();
    const app = express().use(expressSecurity(security, options), (_req, res) =>
      res.send([{ toJSON: () => user }]),
    );
    await request(app)
      .get('/')
      .expect([{ name: 'name', email: null }]);
  });
});

describe.each(Object.entries(KOA))('%s', (_, Koa) => {
  const WAYS = {
    body: (ctx, body) => (ctx.body = body),
    'type before': (ctx, body) => Object.assign(ctx, { type: 'application/vnd.api+json', body }),
    'type after': (ctx, body) => Object.assign(ctx, { body, type: 'application/vnd.api+json' }),
    'header after': (ctx, body) => ((ctx.body = body), ctx.set('Content-Type', 'text/plain')),
    status: (ctx, body) => Object.assign(ctx, { body, status: 201 }),
    'no content': (ctx, body) => Object.assign(ctx, { body, status: 204 }),
    wrapped: (ctx, body) => ((ctx.body = body), (ctx.body = { data: ctx.body })),
    'assigned back': (ctx, body) => ((ctx.body = body), Object.assign(ctx, { body: ctx.body })),
    stream: (ctx) => (ctx.body = Readable.from(['a', 'b'])),
    redirect: (ctx) => ctx.redirect('/x'),
    'by hand': (ctx) => ((ctx.respond = false), ctx.res.end('raw')),
  };
  const OUTER = {
    nothing: (_ctx, next) => next(),
    'a type': (ctx, next) =>
      next().then(() => ctx.respond !== false && (ctx.type = 'application/hal+json')),
    'an envelope': (ctx, next) =>
      next().then(
        () => ctx.respond !== false && !ctx.body?.pipe && (ctx.body = { data: ctx.body }),
      ),
  };

  it.each(Object.entries(OUTER))('changes nothing under middleware that adds %s', (_, outer) =>
    expectSame(
      (isGuarded) =>
        new Koa()
          .use(outer)
          .use(isGuarded ? koaSecurity(security, options) : OUTER.nothing)
          .use((ctx) => {
            const [, way, body] = decodeURI(ctx.path).split('/');
            WAYS[way](ctx, BODIES[body]());
          }),
      pathsOf(WAYS),
    ),
  );
});

it('changes nothing on Fastify', () => {
  const WAYS = {
    returned: (_reply, body) => body ?? null,
    sent: (reply, body) => reply.code(201).send(body),
    typed: (reply, body) => reply.type('application/vnd.api+json').send(body),
    serializer: (reply, body) => reply.serializer((it) => `${JSON.stringify(it)}!`).send(body),
    'no content': (reply, body) => reply.code(204).send(body),
    stream: (reply) => reply.send(Readable.from(['a', 'b'])),
    redirect: (reply) => reply.redirect('/x'),
    schema: (reply, body) => reply.code(202).send({ body, count: null }),
  };
  const schema = {
    response: {
      202: {
        type: 'object',
        properties: { body: {}, count: { type: 'number' }, more: { default: 1 } },
      },
    },
  };
  return expectSame((isGuarded) => {
    const app = Fastify().setErrorHandler((error, _request, reply) => reply.code(400).send(error));
    if (isGuarded) app.register(fastifySecurity(security, options));
    const handler = async ({ params }, reply) =>
      WAYS[params.way ?? 'schema'](reply, BODIES[params.body]());
    return listening(app.get('/schema/:body', { schema }, handler).get('/:way/:body', handler));
  }, pathsOf(WAYS));
});
