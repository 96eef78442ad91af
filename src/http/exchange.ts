import type { ServerResponse } from 'node:http';
import { ANONYMOUS, type Authentication } from '../authentication/authentication';
import {
  type Context,
  currentContext,
  type RequestInfo,
  runInContext,
} from '../authentication/security-context';
import { Decisions } from '../enforcement/decisions';
import { AccessDeniedError, type SecurityError } from '../errors';
import { askBelow } from '../json/ask-below';
import { RuleFinder } from '../json/rule-finder';
import type { MaskMode } from '../proxy/mask';
import { MaskSession } from '../proxy/mask-session';
import { rules } from '../rules/registry';
import { andThen, type Eventual, toEventual } from '../support/awaitable';
import { disguise } from '../support/disguise';
import { type Callable, isObject } from '../support/reflection';
import { amend, type Answer, problemAnswer } from './answer';
import type { SecurityRequest } from './authenticator';
import { checkTarget } from './firewall';
import type { HttpConfig } from './http-config';
import { RequestCaller } from './request-caller';

/** What an adapter tells of one request. */
export interface Transport {
  readonly request: SecurityRequest;
  readonly response: ServerResponse;
  /** The request target as it arrived. */
  readonly target: string;
  /** The path as routers see it at this point, without some or all of its mount prefixes. */
  readonly mountedPaths: readonly string[];
  /** Whether the router tells `/Admin` from `/admin`. */
  readonly isCaseSensitive?: boolean;
  /** Whether the client has hung up and the handlers are done. Koa then never ends the response. */
  isAbandoned?(): boolean;
}

// A property, since a WeakMap entry would carry every request into the old generation.
const EXCHANGE = Symbol('method-security');

export function exchangeOf(request: object): Exchange | undefined {
  return (request as { [EXCHANGE]?: Exchange })[EXCHANGE];
}

/** Makes a framework's handler run as its own request. One that we have not seen goes on untouched. */
export function resuming(handler: Callable, requestIn: (args: unknown[]) => unknown): Callable {
  return disguise(function (this: unknown, ...args: unknown[]) {
    const exchange = exchangeOf(requestIn(args) as object);
    return exchange ? exchange.resume(() => handler.apply(this, args)) : handler.apply(this, args);
  }, handler);
}

/** One request on its way through the application. It is also that request's security context. */
export class Exchange implements Context, RequestInfo {
  readonly request: RequestInfo = this;
  readonly #caller: RequestCaller;
  /** So that an interceptor, a hook and the adapter together ask each async rule once. */
  #decisions: Decisions | undefined;
  #withheld: Set<'null' | 'absent'> | undefined;

  constructor(
    readonly config: HttpConfig,
    readonly transport: Transport,
  ) {
    this.#caller = new RequestCaller(config.authenticators, transport.request, config.settings);
    (transport.request.raw as { [EXCHANGE]?: Exchange })[EXCHANGE] = this;
  }

  get withheld(): Set<'null' | 'absent'> {
    return (this.#withheld ??= new Set());
  }

  /** A pg pool's callbacks run in the request that opened the pool, long after its response. */
  get hasLapsed(): boolean {
    return this.transport.response.writableEnded || this.transport.isAbandoned?.() === true;
  }

  get authentication(): Authentication {
    return this.hasLapsed ? ANONYMOUS : this.#caller.current().authentication;
  }

  enter<T>(fn: () => T): T {
    return runInContext(this, fn);
  }

  /** Enters again if a callback lost the context, or brought another request's. */
  resume<T>(fn: () => T): T {
    return currentContext()?.request === this ? fn() : this.enter(fn);
  }

  /** Checks the path, finds the caller and applies the request rules. Call it inside `enter`. */
  admit(): Eventual<unknown> {
    const { config, transport } = this;
    checkTarget(transport.target, config.firewall);
    // Earlier middleware may have rewritten it.
    const { path } = transport.request;
    if (path !== transport.target) checkTarget(path, config.firewall);
    return andThen(this.#caller.authenticate(), () =>
      config.requestRules?.enforce(
        transport.request,
        transport.mountedPaths,
        transport.isCaseSensitive,
      ),
    );
  }

  /** What to stringify for a body, as this request's own caller, where nothing can wait. */
  serializable(body: unknown): unknown {
    if (typeof body !== 'object' || body === null) return body;
    const redact = (): unknown => this.config.proxies.serializable(body);
    if (this.#decisions) return this.enter(() => this.#decisions!.use(false, redact));
    return this.enter(redact);
  }

  /** The same, after any async rule in it has answered. */
  serializableLater(body: unknown): Eventual<{ value: unknown }> {
    if (!rules.mayWait || typeof body !== 'object') return { value: this.serializable(body) };
    const decisions = (this.#decisions ??= new Decisions());
    return this.enter(() => this.config.proxies.redactWaiting(body, 'body', decisions));
  }

  /** The same for a `send` that takes a string for text, where a `toJSON` may have given one. */
  sendable(body: unknown): Eventual<{ value: unknown }> {
    return andThen(this.serializableLater(body), ({ value }) => ({
      value: value === body || isObject(value) ? value : { toJSON: () => value },
    }));
  }

  /** Waits for the async rules that a mask of this value could meet. */
  prepareMasks(value: unknown): Eventual<void> {
    if (!rules.mayWait) return undefined;
    const decisions = (this.#decisions ??= new Decisions());
    return this.enter(() => askBelow(this.config.proxies.enforcer, decisions, value));
  }

  /** For code that goes on to read a body by name, or to copy it, such as an interceptor. */
  masked(body: unknown, mode: 'writable' | 'schema' = 'writable'): unknown {
    return this.#withMasks(mode, (masks) => masks.of(body));
  }

  /** The same for one event of a stream. Its async rules are asked anew, since a stream may last for hours. */
  maskedEvent(event: unknown): Eventual<unknown> {
    const { proxies } = this.config;
    const decisions = rules.mayWait ? new Decisions() : undefined;
    return this.enter(() => {
      const masks = new MaskSession(proxies, 'writable', this.authentication, decisions);
      return andThen(decisions && askBelow(proxies.enforcer, decisions, event), () =>
        masks.of(event),
      );
    });
  }

  /** What to give a template, as this request's own caller. Later locals win over earlier ones. */
  maskedLocals(...sources: (object | undefined)[]): Eventual<object> {
    return andThen(this.prepareMasks(sources), () =>
      this.#withMasks(
        'writable',
        (masks) => {
          const entries = sources.flatMap((locals) =>
            Object.entries(masks.of(locals ?? {}) as object),
          );
          return Object.fromEntries(entries.map(([name, value]) => [name, masks.ofLocal(value)]));
        },
        new RuleFinder(this.config.proxies.enforcer, true),
      ),
    );
  }

  #withMasks<T>(mode: MaskMode, use: (masks: MaskSession) => T, finder?: RuleFinder): T {
    if (rules.mayWait) this.#decisions ??= new Decisions();
    return this.enter(() =>
      use(new MaskSession(this.config.proxies, mode, this.authentication, this.#decisions, finder)),
    );
  }

  challengeHeaders(status: number): Record<string, string> {
    const challenge =
      status === 401
        ? this.config.challenge
        : status === 403 && this.#caller.current().by?.challenge === 'Bearer'
          ? 'Bearer error="insufficient_scope"'
          : '';
    return challenge ? { 'WWW-Authenticate': challenge } : {};
  }

  answerTo(error: SecurityError): Eventual<Answer> {
    const isDenial = error instanceof AccessDeniedError;
    const canLogIn = isDenial && this.#caller.current().authentication.kind !== 'full';
    const status = isDenial ? (canLogIn ? 401 : 403) : error.status;
    // A denial may have been made for another caller, under `SecurityContext.run`.
    const own = isDenial && error.status !== status ? {} : error.headers;
    const answer = problemAnswer(error, status, { ...this.challengeHeaders(status), ...own });

    const changes = this.enter(() => this.config.onDenied?.(error, this.transport.request, answer));
    return andThen(toEventual(changes), (it) => {
      const amended = amend(answer, it);
      return { ...amended, body: this.serializable(amended.body) as Answer['body'] };
    });
  }
}
