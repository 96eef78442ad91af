import type { AuthorizationEvent, VerdictListeners } from '../enforcement/verdict-reporter';
import { ConfigurationError } from '../errors';
import { isThenable } from '../support/awaitable';
import { warn } from '../support/warn';

export type EventName = 'denied' | 'granted';
export type Listener = (event: AuthorizationEvent) => unknown;

export class Events implements VerdictListeners {
  // Replaced, never changed, so that a listener may unsubscribe while it is being called.
  denied: readonly Listener[] = [];
  granted: readonly Listener[] = [];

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

  emit(event: AuthorizationEvent): void {
    Object.freeze(event);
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

function reportFailure(error: unknown): void {
  warn(`An authorization listener failed${error instanceof Error ? `: ${error.message}` : '.'}`);
}
