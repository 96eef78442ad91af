import type { ErrorRequestHandler, NextFunction, Request, RequestHandler, Response } from 'express';
import type { Rule } from '../src/expression/rule';
import { applyAnswer, problemAnswer, refusalIn } from '../src/http/answer';
import { FrameworkRequest, type SecurityRequest } from '../src/http/authenticator';
import { routeGuard } from '../src/http/authorize';
import { Exchange, exchangeOf, type Transport } from '../src/http/exchange';
import { HttpConfig, type HttpSecurityOptions } from '../src/http/http-config';
import type { Security } from '../src/security';
import type { Eventual } from '../src/support/awaitable';
import { keepContextBetweenLayers } from './express-context';

/**
 * Finds out who is calling, applies the request rules, and redacts every JSON body. Mount it before
 * your routes and static files.
 *
 * @example
 * app.use(expressSecurity(security, { authenticate: jwtBearer({ secret }) }));
 */
export function expressSecurity(security: Security, options: HttpSecurityOptions): RequestHandler {
  const config = new HttpConfig('expressSecurity', security, options);
  return function methodSecurity(req, res, next) {
    const exchange = new Exchange(config, transportOf(req, res));
    keepContextBetweenLayers(req.app);
    // `res.send` passes objects on to `res.json`.
    res.json = redacting(res.json, exchange);
    res.jsonp = redacting(res.jsonp, exchange);
    res.render = masking(res.render.bind(res), exchange);
    exchange.enter(() => proceedAfter(() => exchange.admit(), req, res, next));
  };
}

/**
 * Guards one route. Its parameters are the rule's `#names`, and are always strings.
 *
 * @example
 * app.get('/users/:name', authorize('#name == authentication.name'), showUser);
 */
export function authorize(
  rule: Rule<unknown, SecurityRequest>,
): <Params>(req: Request<Params>, res: Response, next: NextFunction) => void {
  const guard = routeGuard(rule);
  return function authorizeRoute(req, res, next) {
    proceedAfter(() => guard(exchangeOf(req), req.params as object), req, res, next);
  };
}

/**
 * Answers a denial from a handler with 401 or 403, and passes other errors on. Mount it after your
 * routes and before your own error handler.
 *
 * @example
 * app.use(securityErrorHandler());
 */
export function securityErrorHandler(): ErrorRequestHandler {
  return function securityErrors(error: unknown, req, res, next) {
    refuse(error, req, res, next);
  };
}

function proceedAfter(
  check: () => Eventual<unknown>,
  req: object,
  res: Response,
  next: NextFunction,
): void {
  const fail = (error: unknown): void => refuse(error, req, res, next);
  let result: Eventual<unknown>;
  try {
    result = check();
  } catch (error) {
    return fail(error);
  }
  if (result instanceof Promise) result.then(() => next(), fail);
  else next();
}

function refuse(error: unknown, req: object, res: Response, next: NextFunction): void {
  const refusal = refusalIn(error);
  if (!refusal || res.headersSent) return next(asError(error));
  const send = async (): Promise<void> => {
    const answer = await (exchangeOf(req)?.answerTo(refusal) ??
      problemAnswer(refusal, refusal.status, refusal.headers));
    if (!res.headersSent) res.end(applyAnswer(res, answer));
  };
  send().catch((failure: unknown) => next(asError(failure)));
}

/** To `next`, a thrown `undefined` or `'route'` would mean "carry on". */
function asError(thrown: unknown): unknown {
  return typeof thrown === 'object' && thrown !== null ? thrown : new Error(String(thrown));
}

function redacting(send: Response['json'], exchange: Exchange): Response['json'] {
  return function (this: Response, ...args: unknown[]) {
    let redacted: unknown[];
    try {
      // Express 4 still takes a status as either argument.
      redacted = args.map((arg) => exchange.serializable(arg));
    } catch (error) {
      // As `res.render` does: a throw from a callback or an async handler might reach nobody.
      if (!this.req.next) throw error;
      this.req.next(asError(error));
      return this;
    }
    return send.apply(this, redacted as [unknown]);
  };
}

function masking(render: Response['render'], exchange: Exchange): Response['render'] {
  return function (this: Response, view: string, ...rest: unknown[]) {
    const [options, callback] = typeof rest[0] === 'function' ? [undefined, rest[0]] : rest;
    const locals = exchange.maskedLocals(this.app.locals, this.locals, options as object);
    render(view, locals as never, callback as never);
  };
}

function transportOf(req: Request, response: Response): Transport {
  const mountedPath = req.path;
  const user = (): unknown => (req as { user?: unknown }).user;
  const request = new FrameworkRequest(req, req.baseUrl + mountedPath, user);
  return { request, response, target: req.originalUrl, mountedPath };
}
