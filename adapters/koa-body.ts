import { Stream } from 'node:stream';
import { isNodeStream, isWebStream, throughWebStream } from '../src/enforcement/sequences/streams';
import type { Exchange } from '../src/http/exchange';
import { andThen, type Eventual, recover } from '../src/support/awaitable';
import { obtain } from '../src/support/obtain';
import { recordOf } from '../src/support/proxy-registry';
import {
  type Descriptor,
  findDescriptor,
  hasMethod,
  isObject,
  type Properties,
  prototypeOf,
} from '../src/support/reflection';

const STATE = Symbol('guarded body');

interface KoaResponse {
  [STATE]?: GuardedBody;
  _body?: unknown;
}

/** Koa's own accessors, by the `app.response` on which ours stand in for them. */
const originals = new WeakMap<object, Descriptor>();

/** Once for each application. A response that we have not seen goes on untouched. */
function intercept(prototype: object): Descriptor {
  const koa = findDescriptor(prototype, 'body')!;
  Object.defineProperty(prototype, 'body', {
    configurable: true,
    get(this: KoaResponse): unknown {
      return this[STATE] ? this[STATE].get() : koa.get!.call(this);
    },
    set(this: KoaResponse, value: unknown): void {
      if (this[STATE]) this[STATE].set(value);
      else koa.set!.call(this, value);
    },
  });
  return koa;
}

/**
 * Stands in for `ctx.body`. Koa stringifies a body after the middleware has returned, outside the
 * request's context, and middleware such as koa-compress does so earlier. So while the application
 * runs, `ctx.body` reads as a proxy, and afterwards it is replaced by what the caller may see.
 */
export class GuardedBody {
  #isClosed = false;
  #isSettled = false;

  static install(response: object, exchange: Exchange): GuardedBody {
    const holder: KoaResponse = response;
    const koa = obtain(originals, prototypeOf(response)!, intercept);
    return (holder[STATE] = new GuardedBody(response, koa, exchange, holder[STATE]));
  }

  private constructor(
    private readonly response: KoaResponse,
    private readonly koa: Descriptor,
    private readonly exchange: Exchange,
    /** Of another `koaSecurity`, further out. */
    private readonly outer: GuardedBody | undefined,
  ) {}

  get(): unknown {
    const body = this.#stored();
    return this.#isSettled || !isJson(body) ? body : this.exchange.config.proxies.wrap(body);
  }

  set(value: unknown): void {
    // Koa's setter reads the body back, and needs no proxy for that.
    this.#isSettled = true;
    // Its five `instanceof` tests are slow on a proxy, and come out the same for any list.
    const shown = Array.isArray(value) && recordOf(value) ? [] : value;
    this.koa.set!.call(this.response, shown);
    if (this.response._body === shown) this.response._body = value;
    else if (shown !== value) this.koa.set!.call(this.response, value);
    this.#isSettled = false;
    if (this.#isClosed) void this.settle(false);
  }

  /** Redacts now, so that a failure still reaches the error handling and no part is sent. */
  settle(canWait = true): Eventual<void> {
    const body = this.#stored();
    if (typeof body !== 'object' || body === null) return;
    const { exchange } = this;
    const store = (final: object): void => {
      // Not through Koa's setter, which would put the type back to JSON.
      this.response._body = final;
      this.#isSettled = true;
    };
    const redact = (): Eventual<void> => {
      if (!isJson(body)) return store(this.#inContext(body));
      const json = canWait
        ? exchange.serializableLater(body)
        : { value: exchange.serializable(body) };
      return andThen(json, ({ value }) => store(redactedBody(value, exchange)));
    };
    return recover(redact, (error) => {
      const { response } = exchange.transport;
      response.removeHeader('Content-Type');
      this.koa.set!.call(this.response, undefined);
      response.statusCode = 500;
      throw error;
    });
  }

  /** From here on, a body that outer middleware assigns is redacted at once. */
  close(): void {
    this.#isClosed = true;
    if (this.outer) this.response[STATE] = this.outer;
  }

  #stored(): unknown {
    return this.koa.get!.call(this.response);
  }

  /** A stream does its work when Koa reads it, after the middleware has returned. */
  #inContext(body: object): object {
    if (isWebStream(body))
      return throughWebStream(body, (chunk) => chunk, this.exchange.authentication);
    if (isNodeStream(body) && hasMethod(body, '_read')) {
      const read = body._read.bind(body);
      body._read = (size) => this.exchange.enter(() => read(size));
    }
    return body;
  }
}

/**
 * Outer middleware may still add to the body. If it has reached inside, the body is redacted anew.
 */
function redactedBody(json: unknown, exchange: Exchange): object {
  let isTouched = false;
  const toJSON = (): unknown => {
    const final = isTouched ? exchange.serializable(json) : json;
    // JSON asks for `toJSON` only once, and this may be a Date.
    return isObject(final) && hasMethod(final, 'toJSON') ? (final as Date).toJSON() : final;
  };
  // An object in any case: Koa would send a string without its quotes, and null as "no content".
  return new Proxy(isJson(json) ? json : {}, {
    get(target, key): unknown {
      if (key === 'toJSON') return toJSON;
      const value: unknown = Reflect.get(target, key);
      isTouched ||= isObject(value);
      return value;
    },
    defineProperty(target, key, descriptor) {
      isTouched = true;
      return Reflect.defineProperty(target, key, descriptor);
    },
  });
}

function isJson(body: unknown): body is object {
  if (Array.isArray(body)) return true;
  if (typeof body !== 'object' || body === null || Buffer.isBuffer(body)) return false;
  // No looser than Koa's own tests, or what it stringifies would go out unredacted.
  if ([Stream, ReadableStream, Blob, Response].some((type) => body instanceof type)) return false;
  const { readable, readableObjectMode, destroyed } = body as Properties;
  const isForeignStream =
    readable === true &&
    [readableObjectMode, destroyed].every((it) => typeof it === 'boolean') &&
    ['pipe', 'read', 'destroy'].every((it) => hasMethod(body, it));
  return !isForeignStream;
}
