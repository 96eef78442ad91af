import type {
  FastifyPluginCallback,
  FastifyReply,
  FastifyRequest,
  HookHandlerDoneFunction,
} from 'fastify';
import type { Rule } from '../src/expression/rule';
import { asError } from '../src/http/answer';
import { FrameworkRequest, type SecurityRequest } from '../src/http/authenticator';
import { routeGuard } from '../src/http/authorize';
import { Exchange, exchangeOf, type Transport } from '../src/http/exchange';
import { HttpConfig, type HttpSecurityOptions } from '../src/http/http-config';
import { segmentsOf } from '../src/http/path-pattern';
import type { Security } from '../src/security';
import { type Eventual, proceedAfter } from '../src/support/awaitable';
import { adoptRoute } from './fastify-context';
import { guardReply } from './fastify-reply';

/**
 * Finds out who is calling, applies the request rules, redacts every JSON body, and answers denials
 * with 401 or 403. It covers the instance that registers it, and that instance's children.
 *
 * @example
 * app.register(fastifySecurity(security, { authenticate: jwtBearer({ secret }) }));
 */
export function fastifySecurity(
  security: Security,
  options: HttpSecurityOptions,
): FastifyPluginCallback {
  const config = new HttpConfig('fastifySecurity', security, options);
  const plugin: FastifyPluginCallback = (app, _options, done) => {
    const { routerOptions, caseSensitive } = app.initialConfig;
    const isCaseSensitive = routerOptions?.caseSensitive !== false && caseSensitive !== false;
    // In callback style: a context that an async hook opens would not reach the handler.
    app.addHook('onRequest', (request, reply, next) => {
      const exchange = new Exchange(
        config,
        transportOf(request, reply, app.prefix, isCaseSensitive),
      );
      adoptRoute(request);
      guardReply(reply, exchange);
      exchange.enter(() =>
        proceedAfter(
          () => exchange.admit(),
          () => next(),
          (error) => next(asError(error)),
        ),
      );
    });
    done();
  };
  // What fastify-plugin would set, so that the hooks are not kept to the plugin itself.
  return Object.assign(plugin, {
    [Symbol.for('skip-override')]: true,
    [Symbol.for('plugin-meta')]: { name: 'method-security', fastify: '5.x' },
  });
}

/**
 * Guards one route, as its `onRequest` or `preHandler` hook. The route's parameters are the rule's
 * `#names`. In `preHandler` they have the types that the route's schema gives them.
 *
 * @example
 * app.get('/users/:name', { preHandler: authorize('#name == authentication.name') }, showUser);
 */
export function authorize(
  rule: Rule<unknown, SecurityRequest>,
): (request: FastifyRequest, reply: FastifyReply, done: HookHandlerDoneFunction) => void {
  const guard = routeGuard(rule);
  return function authorizeRoute(request, _reply, done) {
    const check = (): Eventual<void> => guard(exchangeOf(request.raw), request.params as object);
    proceedAfter(
      check,
      () => done(),
      (error) => done(asError(error)),
    );
  };
}

function transportOf(
  request: FastifyRequest,
  reply: FastifyReply,
  prefix: string,
  isCaseSensitive: boolean,
): Transport {
  const { raw, url, originalUrl: target } = request;
  const path = url.split('?', 1)[0]!;
  // By segments, since a prefix may have parameters.
  const depth = segmentsOf(prefix).length;
  const mountedPath =
    depth > 0
      ? `/${path
          .split('/')
          .slice(depth + 1)
          .join('/')}`
      : path;
  // Express middleware, which Nest also runs on Fastify, puts the user on the raw request.
  const user = (): unknown =>
    (request as { user?: unknown }).user ?? (raw as { user?: unknown }).user;
  return {
    request: new FrameworkRequest(raw, path, user),
    response: reply.raw,
    target,
    mountedPaths: [mountedPath],
    isCaseSensitive,
  };
}
