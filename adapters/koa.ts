import type { Middleware, ParameterizedContext } from 'koa';
import type { Rule } from '../src/expression/rule';
import { applyAnswer, refusalIn } from '../src/http/answer';
import { FrameworkRequest, type SecurityRequest } from '../src/http/authenticator';
import { routeGuard } from '../src/http/authorize';
import { Exchange, exchangeOf, type Transport } from '../src/http/exchange';
import { HttpConfig, type HttpSecurityOptions } from '../src/http/http-config';
import type { Security } from '../src/security';
import { GuardedBody } from './koa-body';
import { keepContextInMiddleware } from './koa-context';

type Context = ParameterizedContext<{ user?: unknown }, { mountPath?: string; params?: object }>;

/**
 * Finds out who is calling, applies the request rules, redacts every JSON body, and answers denials
 * with 401 or 403. Mount it before your routes and static files.
 *
 * @example
 * app.use(koaSecurity(security, { authenticate: jwtBearer({ secret }) }));
 */
export function koaSecurity(security: Security, options: HttpSecurityOptions): Middleware {
  const config = new HttpConfig('koaSecurity', security, options);
  return function methodSecurity(ctx: Context, next) {
    let isThrough = false;
    // Koa does not end the response of a client that has hung up.
    const isAbandoned = (): boolean => isThrough && ctx.res.destroyed && ctx.respond !== false;
    const exchange = new Exchange(config, transportOf(ctx, isAbandoned));
    keepContextInMiddleware(ctx.app.middleware);
    const body = GuardedBody.install(ctx.response, exchange);

    return exchange.enter(async () => {
      try {
        const admission = exchange.admit();
        if (admission instanceof Promise) await admission;
        await next();
        const settling = body.settle();
        if (settling) await settling;
      } catch (error) {
        await refuse(error, ctx, exchange);
      } finally {
        body.close();
        isThrough = true;
      }
    });
  };
}

/**
 * Guards one route. Its parameters are the rule's `#names`, and are always strings.
 *
 * @example
 * router.get('/users/:name', authorize('#name == authentication.name'), showUser);
 */
export function authorize(rule: Rule<unknown, SecurityRequest>): Middleware {
  const guard = routeGuard(rule);
  return async function authorizeRoute(ctx: Context, next) {
    await guard(exchangeOf(ctx.req), ctx.params);
    await next();
  };
}

async function refuse(error: unknown, ctx: Context, exchange: Exchange): Promise<void> {
  const refusal = refusalIn(error);
  if (!refusal || ctx.headerSent) throw error;
  const answer = await exchange.answerTo(refusal);
  const text = applyAnswer(ctx.res, answer);
  ctx.status = answer.status;
  ctx.body = text;
}

function transportOf(ctx: Context, isAbandoned: () => boolean): Transport {
  const { originalUrl: target, req, res: response } = ctx;
  // Koa cannot parse every absolute target. The firewall refuses them all.
  const mountedPath = target.startsWith('/') ? ctx.path : target;
  // koa-mount takes its prefix off `ctx.path`, and tells only the innermost one.
  const inMount = (ctx.mountPath ?? '') + (ctx.mountPath && mountedPath === '/' ? '' : mountedPath);
  const asSent = ctx.mountPath ? target.split('?', 1)[0]! : inMount;
  const isRewritten = !asSent.endsWith(inMount) && !asSent.endsWith(`${inMount}/`);
  const path = isRewritten ? inMount : asSent;
  const request = new FrameworkRequest(req, path, () => ctx.state.user);
  return { request, response, target, mountedPaths: [inMount, mountedPath], isAbandoned };
}
