import { once } from 'node:events';
import { connect } from 'node:net';
import Router from '@koa/router';
import express5 from 'express';
import express4 from 'express4';
import Fastify from 'fastify';
import { sign } from 'jsonwebtoken';
import Koa3 from 'koa';
import koaMount from 'koa-mount';
import koaStatic from 'koa-static';
import Koa2 from 'koa2';
import * as forExpress from 'method-security/express';
import * as forFastify from 'method-security/fastify';
import * as forKoa from 'method-security/koa';

export const secret = 'a secret for tests, of at least 32 bytes';
export const token = (claims = {}) => sign({ sub: 'ada', ...claims }, secret, { expiresIn: 60 });
export const bearer = (claims) => ({ authorization: `Bearer ${token(claims)}` });
export const ADMIN_CLAIMS = { sub: 'root', roles: ['ADMIN'], scope: 'read' };

// One description of an application builds it on any framework. A route is
// `[method, path, handler, rule?]`, and its handler gives the body for `{ params, req, res }`.

const onExpress =
  (express) =>
  (security, options, { routes = [], routers = {}, files, mount = '/', errors = [] }) => {
    const router = (list) =>
      list.reduce(
        (all, [method, path, handler, rule]) =>
          all[method](path, rule ? [forExpress.authorize(rule)] : [], (req, res, next) => {
            // A throw from res.json is left uncaught, as it would be in an Express 4 application.
            Promise.resolve()
              .then(() => handler({ params: req.params, req, res }))
              .then((body) => void (res.headersSent || res.json(body)), next);
          }),
        express.Router(),
      );
    const inner = express.Router().use(forExpress.expressSecurity(security, options));
    if (files) inner.use(express.static(files));
    for (const [prefix, list] of Object.entries(routers)) inner.use(prefix, router(list));
    return express()
      .use(mount, inner.use(router(routes)))
      .use(forExpress.securityErrorHandler())
      .use(
        (error, _req, res, _next) =>
          errors.push(error) && res.status(error.status ?? 500).end('handled'),
      );
  };

const onKoa =
  (Koa) =>
  (security, options, { routes = [], routers = {}, files, mount = '/', errors = [] }) => {
    const router = (list, prefix) =>
      list
        .reduce(
          (all, [method, path, handler, rule]) =>
            all[method](path, ...(rule ? [forKoa.authorize(rule)] : []), async (ctx) => {
              ctx.body = await handler({ params: ctx.params, req: ctx.req, res: ctx.res });
            }),
          new Router({ prefix }),
        )
        .routes();
    const inner = new Koa().use(forKoa.koaSecurity(security, options));
    if (files) inner.use(koaStatic(files));
    for (const [prefix, list] of Object.entries(routers)) inner.use(router(list, prefix));
    return new Koa()
      .use((ctx, next) =>
        next().catch(
          (error) =>
            errors.push(error) &&
            Object.assign(ctx, { status: error.status ?? 500, body: 'handled' }),
        ),
      )
      .use(koaMount(mount, inner.use(router(routes))));
  };

/** Lets a Fastify instance be started as the others are. */
export const listening = (app) => ({
  listen(...args) {
    void app.ready().then(() => app.server.listen(...args));
    return app.server;
  },
});

function onFastify(
  security,
  options,
  { routes = [], routers = {}, files, mount = '', errors = [] },
) {
  // Matching as the other routers do. Fastify's own defaults have a test of their own.
  const app = Fastify({ routerOptions: { caseSensitive: false, ignoreTrailingSlash: true } });
  app.setErrorHandler((error, _request, reply) => {
    errors.push(error);
    reply
      .code(error.status ?? 500)
      .type('text/plain')
      .send('handled');
  });
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', (_request, _body, done) => done(null));
  const plugin = forFastify.fastifySecurity(security, options);
  const mounted = async (app) => {
    await app.register(plugin);
    // @fastify/static does not load under Jest. It is built on the same file server as this.
    if (files) {
      const serveFile = express5.static(files);
      app.get('/*', ({ raw }, reply) => serveFile(raw, reply.raw, () => reply.callNotFound()));
    }
    for (const [prefix, list] of Object.entries({ '': routes, ...routers })) {
      for (const [method, path, handler, rule] of list) {
        const hooks = rule ? { preHandler: forFastify.authorize(rule) } : {};
        app[method](prefix + path, hooks, async ({ params, raw }, reply) => {
          const body = await handler({ params, req: raw, res: reply.raw });
          return reply.raw.headersSent ? reply.hijack() : body;
        });
      }
    }
  };
  // With no prefix it goes on the root, where it also covers what no route matches.
  app.register(Object.assign(mounted, { [Symbol.for('skip-override')]: !mount }), {
    prefix: mount,
  });
  return listening(app);
}

export const EXPRESS = { 'Express 4': express4, 'Express 5': express5 };
export const KOA = { 'Koa 2': Koa2, 'Koa 3': Koa3 };
export const FRAMEWORKS = [
  ...Object.entries(EXPRESS).map(([name, it]) => [name, onExpress(it)]),
  ...Object.entries(KOA).map(([name, it]) => [name, onKoa(it)]),
  ['Fastify', onFastify],
];

const servers = [];

export async function listen(app) {
  const server = app.listen(0, '127.0.0.1');
  servers.push(server);
  await once(server, 'listening');
  return server;
}

export function closeServers() {
  for (const server of servers.splice(0)) server.close().closeAllConnections();
}

/** Sends a request line as it is, which no HTTP client would. */
export async function raw(server, line, headers = {}) {
  const socket = connect(server.address().port, '127.0.0.1');
  const fields = Object.entries({ host: 'localhost', connection: 'close', ...headers }).map(
    ([name, value]) => `${name}: ${value}\r\n`,
  );
  socket.write(`${line} HTTP/1.1\r\n${fields.join('')}\r\n`, 'latin1');
  let text = '';
  socket.on('data', (chunk) => (text += chunk)).on('error', () => {});
  await new Promise((resolve) => socket.on('close', resolve));
  return { status: Number(text.split(' ')[1]), text };
}
