import { AsyncLocalStorage } from 'node:async_hooks';
import { disguise } from '../support/disguise';
import { ANONYMOUS, type Authentication, toAuthentication } from './authentication';

/** What the async context carries. A request's caller can change, and lapses when it ends. */
export interface Context {
  readonly authentication: Authentication;
  /** The request that this context is, or that it was entered from. */
  readonly request: RequestInfo | undefined;
  readonly hasLapsed?: boolean;
  /** The contexts in which `SecurityContext.run` was called to make this one, nearest first. */
  readonly outer?: readonly Context[];
}

/** What a denial needs to know of the request in which it happens. */
export interface RequestInfo {
  challengeHeaders(status: number): Record<string, string>;
  /** How values have been kept from the caller so far, which a response schema must allow for. */
  readonly withheld: Set<'null' | 'absent'>;
}

/** Bounds the memory of a job that schedules its next run from inside the last. */
const MAX_OUTER = 16;

// Always `run`, never `enterWith`, which bleeds into the next request on a keep-alive connection.
const storage = new AsyncLocalStorage<Context>();

export function currentContext(): Context | undefined {
  return storage.getStore();
}

export function currentAuthentication(): Authentication {
  return storage.getStore()?.authentication ?? ANONYMOUS;
}

/** The current caller, kept for later. Unlike a request's own context, it never lapses. */
export function captureContext(): Context {
  const { request, hasLapsed, outer } = currentContext() ?? {};
  return { authentication: currentAuthentication(), request, hasLapsed, outer };
}

export function noteWithheld(how: 'null' | 'absent'): void {
  storage.getStore()?.request?.withheld.add(how);
}

export function runInContext<T>(context: Context, fn: () => T): T {
  return storage.run(context, fn);
}

export function runAs<T>(authentication: Authentication, fn: () => T): T {
  return storage.run({ authentication, request: storage.getStore()?.request }, fn);
}

/**
 * Carries the caller through synchronous and asynchronous code. The Express and Koa adapters set it
 * for each request; set it yourself in jobs and message handlers.
 *
 * @example
 * await SecurityContext.run(createAuthentication({ name: 'cron', roles: ['ADMIN'] }), job);
 */
export const SecurityContext = {
  /** Runs `fn`, and all that it starts, as this caller. */
  run<T>(this: void, authentication: Authentication, fn: () => T): T {
    const current = currentContext();
    const outer = current && [current, ...(current.outer ?? [])].slice(0, MAX_OUTER);
    const caller = toAuthentication(authentication ?? ANONYMOUS);
    return runInContext({ authentication: caller, request: current?.request, outer }, fn);
  },

  /** The current caller, who is anonymous where there is no context. */
  current(this: void): Authentication {
    return currentAuthentication();
  },

  /** Ties `fn` to the current caller, whoever calls it and however late. */
  bind<This, Args extends unknown[], Result>(
    this: void,
    fn: (this: This, ...args: Args) => Result,
  ): (this: This, ...args: Args) => Result {
    const context = captureContext();
    return disguise(function (this: This, ...args: Args) {
      return runInContext(context, () => fn.apply(this, args));
    }, fn);
  },
};
