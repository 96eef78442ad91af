import type { ErrorRequestHandler, NextFunction, Request, RequestHandler, Response } from 'express';
import type { Rule } from '../src/expression/rule';
import { applyAnswer, asError, problemAnswer, refusalIn } from '../src/http/answer';
import { FrameworkRequest, type SecurityRequest } from '../src/http/authenticator';
import { routeGuard } from '../src/http/authorize';
import { Exchange, exchangeOf, type Transport } from '../src/http/exchange';
import { HttpConfig, type HttpSecurityOptions } from '../src/http/http-config';
import type { Security } from '../src/security';
import { type Eventual, proceedAfter } from '../src/support/awaitable';
import type { Properties } from '../src/support/reflection';
import { keepContextInRouters } from './express-context';
import { guardResponse } from './express-response';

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
    if (REBUILDS_HIDDEN_CLASSES) for (const it of [req, res]) makeDictionary(it);
    const exchange = new Exchange(config, transportOf(req, res));
    keepContextInRouters(req.app);
    guardResponse(res, exchange);
    exchange.enter(() => nextOrRefuse(() => exchange.admit(), req, res, next));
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
    nextOrRefuse(() => guard(exchangeOf(req), req.params as object), req, res, next);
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

function nextOrRefuse(
  check: () => Eventual<unknown>,
  req: object,
  res: Response,
  next: NextFunction,
): void {
  proceedAfter(
    check,
    () => next(),
    (error) => refuse(error, req, res, next),
  );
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

/**
 * Express swaps the prototype of each request and response. Before Node 24, V8 then builds a new
 * hidden class for every property that is added, in every request.
 */
const REBUILDS_HIDDEN_CLASSES = parseInt(process.versions.node) < 24;
const [FIRST, SECOND] = [Symbol('first'), Symbol('second')];

/** Deleting a property that is not the last makes V8 give up hidden classes for the object. */
function makeDictionary(object: object): void {
  const properties = object as Properties;
  properties[FIRST] = undefined;
  properties[SECOND] = undefined;
  delete properties[FIRST];
  delete properties[SECOND];
}

function transportOf(req: Request, response: Response): Transport {
  const mountedPath = req.path;
  const user = (): unknown => (req as { user?: unknown }).user;
  const request = new FrameworkRequest(req, req.baseUrl + mountedPath, user);
  return { request, response, target: req.originalUrl, mountedPaths: [mountedPath] };
}
