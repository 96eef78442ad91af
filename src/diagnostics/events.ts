import { inspect } from 'node:util';
import type { Authentication } from '../authentication/authentication';
import type { AuthorizationEvent, VerdictListeners } from '../enforcement/verdict-reporter';
import { ConfigurationError } from '../errors';
import { isThenable } from '../support/awaitable';
import { obtain } from '../support/obtain';
import { warn } from '../support/warn';

export type EventName = 'denied' | 'granted';
export type Listener = (event: AuthorizationEvent) => unknown;

export class Events implements VerdictListeners {
  // Replaced, never changed, so that a listener may unsubscribe while it is being called.
  denied: readonly Listener[] = [];
  granted: readonly Listener[] = [];
  readonly #callers = new WeakMap<Authentication, Authentication>();

  constructor(private readonly holdsRules: (principal: unknown) => boolean) {}

  on(name: EventName, listener: Listener): () => void {
    if ((name !== 'denied' && name !== 'granted') || typeof listener !== 'function') {
      throw new ConfigurationError("on() takes 'denied' or 'granted', and a function.");
    }
    const entry: Listener = (event) => listener(event);
    this[name] = [...this[name], entry];
    return () => {
      this[name] = this[name].filter((other) => other !== entry);
    };
  }

  listensFor(granted: boolean): boolean {
    return (granted ? this.granted : this.denied).length > 0;
  }

  emit(given: AuthorizationEvent): void {
    const caller = obtain(this.#callers, given.caller, (it) =>
      this.holdsRules(it.principal) ? withUnlistedPrincipal(it) : it,
    );
    const event = Object.freeze({ ...given, caller });
    for (const listener of event.granted ? this.granted : this.denied) {
      try {
        const result = listener(event);
        if (isThenable(result)) result.then(undefined, reportFailure);
      } catch (error) {
        reportFailure(error);
      }
    }
  }
}

/** `log.warn(event)` must not print the password of Passport's user. Redacting it would send more events. */
function withUnlistedPrincipal(caller: Authentication): Authentication {
  const copy: Authentication = Object.defineProperties(
    { ...caller },
    // `%o` would print it all the same.
    { principal: { enumerable: false }, [inspect.custom]: { value: (): object => ({ ...copy }) } },
  );
  return Object.freeze(copy);
}

function reportFailure(error: unknown): void {
  warn(`An authorization listener failed${error instanceof Error ? `: ${error.message}` : '.'}`);
}
