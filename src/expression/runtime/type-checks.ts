import { ConfigurationError } from '../../errors';
import { UNKNOWN_VALUE } from '../../orm/orm';
import { abandon, isThenable } from '../../support/awaitable';
import { originalOf } from '../../support/proxy-registry';
import { typeName } from '../../support/reflection';
import type { Scope } from './scope';
import { Undecidable } from './undecidable';

/**
 * Every value from the application enters a rule through here: `undefined` becomes null, a proxy
 * its original, and a thenable a native promise, if it may be awaited at all.
 */
export function admit(given: unknown, scope: Scope, expression: string): unknown {
  const value = knownValue(given, expression) ?? null;
  if (!isThenable(value)) return value;
  if (!scope.async) throw promiseRefused(value, expression);
  return Promise.resolve(value).then((settled) => originalOf(settled) ?? null);
}

/** `value !== 'ADMIN'` must not grant for a value that nobody knows yet. */
export function knownValue(given: unknown, expression: string): unknown {
  if (given === UNKNOWN_VALUE)
    throw new Undecidable(expression, 'the database decides the new value');
  return originalOf(given);
}

export function promiseRefused(promise: unknown, expression: string): ConfigurationError {
  abandon(promise);
  return new ConfigurationError(
    `${expression} gave a promise where nothing can wait for it. Put the rule on an async method ` +
      '(or add { async: true } to one that returns a promise), or use checkAsync or canAsync.',
    { code: 'ASYNC_RULE' },
  );
}

/** There is no truthiness. */
export function asBoolean(value: unknown, expression: string): boolean {
  if (typeof value === 'boolean') return value;
  throw new Undecidable(expression, `expected a boolean, but got ${typeName(value)}`);
}

export function asString(value: unknown, expression: string): string {
  if (typeof value === 'string') return value;
  throw new Undecidable(expression, `expected a string, but got ${typeName(value)}`);
}
