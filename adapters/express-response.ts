import type { Response } from 'express';
import { asError } from '../src/http/answer';
import type { Exchange } from '../src/http/exchange';
import { type Callable, type Properties, prototypeOf } from '../src/support/reflection';

// `res.json` and the like become accessors, so that a body is redacted before anything else sees it:
// middleware that wraps them later, and a sub-app's own `response.json`, included.

type Prepare = (exchange: Exchange, args: unknown[], res: Response) => unknown[];

// Express 4 still takes a status as either argument.
const redactAll: Prepare = (exchange, args) => args.map((arg) => exchange.serializable(arg));

const PREPARE: Record<string, Prepare> = {
  json: redactAll,
  jsonp: redactAll,
  send: (exchange, args) => args.map((arg) => exchange.sendable(arg)),
  render(exchange, [view, ...rest], res) {
    const [options, callback] = typeof rest[0] === 'function' ? [undefined, rest[0]] : rest;
    return [view, exchange.maskedLocals(res.app.locals, res.locals, options as object), callback];
  },
};

const STATE = Symbol('guarded response');

interface GuardedResponse extends Response {
  [STATE]?: { readonly exchanges: Exchange[]; readonly assigned: Properties };
}

const ACCESSORS = Object.entries(PREPARE).map(([name, prepare]): [string, PropertyDescriptor] => [
  name,
  {
    configurable: true,
    get(this: GuardedResponse): Callable {
      const method = this[STATE]!.assigned[name] ?? (prototypeOf(this) as Properties)[name];
      return (...args) => send(this, method as Callable, prepare, args);
    },
    set(this: GuardedResponse, method: unknown): void {
      this[STATE]!.assigned[name] = method;
    },
  },
]);

export function guardResponse(res: GuardedResponse, exchange: Exchange): void {
  if (res[STATE]) return void res[STATE].exchanges.push(exchange);
  const assigned: Properties = {};
  res[STATE] = { exchanges: [exchange], assigned };
  for (const [name, accessor] of ACCESSORS) {
    if (Object.hasOwn(res, name)) assigned[name] = (res as unknown as Properties)[name];
    Object.defineProperty(res, name, accessor);
  }
}

function send(res: GuardedResponse, method: Callable, prepare: Prepare, given: unknown[]): unknown {
  let args = given;
  try {
    for (const exchange of res[STATE]!.exchanges) args = prepare(exchange, args, res);
  } catch (error) {
    // As `res.render` does: a throw from a callback or an async handler might reach nobody.
    if (!res.req.next) throw error;
    res.req.next(asError(error));
    return res;
  }
  return method.apply(res, args);
}
