import type { Response } from 'express';
import { asError } from '../src/http/answer';
import type { Exchange } from '../src/http/exchange';
import { andThen, type Eventual, mapInTurn } from '../src/support/awaitable';
import { type Callable, isMethod, type Properties, prototypeOf } from '../src/support/reflection';

// `res.json` and the like become accessors, so that a body is redacted before anything else sees it:
// middleware that wraps them later, and a sub-app's own `response.json`, included.

type Prepare = (exchange: Exchange, args: unknown[], res: Response) => Eventual<unknown[]>;

// Express 4 still takes a status as either argument.
const each =
  (redact: 'serializableLater' | 'sendable'): Prepare =>
  (exchange, args) =>
    andThen(
      mapInTurn(args, (arg) => exchange[redact](arg)),
      (boxes) => boxes.map(({ value }) => value),
    );

const PREPARE: Record<string, Prepare> = {
  json: each('serializableLater'),
  jsonp: each('serializableLater'),
  send: each('sendable'),
  render(exchange, [view, ...rest], res) {
    const [options, callback] = typeof rest[0] === 'function' ? [undefined, rest[0]] : rest;
    const locals = exchange.maskedLocals(res.app.locals, res.locals, options as object);
    return andThen(locals, (masked) => [view, masked, callback]);
  },
};

const STATE = Symbol('guarded response');

interface GuardedResponse extends Response {
  [STATE]?: { readonly exchanges: Exchange[]; readonly assigned: Properties; isWaiting?: boolean };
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
  const state = res[STATE]!;
  if (state.isWaiting) {
    const error = new Error('Cannot send a second response while the first waits for a rule');
    throw Object.assign(error, { code: 'ERR_HTTP_HEADERS_SENT' });
  }
  const next = res.req?.next;
  // As `res.render` does: a throw from a callback or an async handler might reach nobody.
  const fail = (error: unknown): Response => {
    if (!next) throw error;
    next(asError(error));
    return res;
  };
  let args: Eventual<unknown[]> = given;
  try {
    for (const exchange of state.exchanges)
      args = andThen(args, (it) => prepare(exchange, it, res));
  } catch (error) {
    return fail(error);
  }
  if (!(args instanceof Promise)) return method.apply(res, args);

  // With a callback, `render` sends nothing itself.
  const release = given.some(isMethod) ? undefined : hold(res);
  void args
    .finally(release)
    .then((ready) => method.apply(res, ready))
    .catch(fail);
  return res;
}

/** Makes a response that waits look sent, as the code after `res.json(body)` expects it to be. */
function hold(res: GuardedResponse): () => void {
  const { statusCode } = res;
  const held = { headersSent: true, end: () => res, write: () => false };
  const restorers = Object.entries(held).map(([name, value]) => {
    const own = Object.getOwnPropertyDescriptor(res, name);
    Object.defineProperty(res, name, { value, configurable: true, writable: true });
    return () => (own ? Object.defineProperty(res, name, own) : Reflect.deleteProperty(res, name));
  });
  res[STATE]!.isWaiting = true;
  return () => {
    res[STATE]!.isWaiting = false;
    res.statusCode = statusCode;
    for (const restore of restorers) restore();
  };
}
