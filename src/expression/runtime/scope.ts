import type { Authentication } from '../../authentication/authentication';
import { currentAuthentication } from '../../authentication/security-context';
import type { Eventual } from '../../support/awaitable';
import type { Trace } from './trace';

/** All that one evaluation of a rule can see. */
export interface Scope {
  /** Looked up on first use; read it through {@link callerOf}. */
  caller: Authentication | undefined;
  /** Whether a promise may be awaited here. */
  readonly async: boolean;
  target: unknown;
  args: readonly unknown[];
  returnObject: unknown;
  filterObject: unknown;
  /** Variables that are not parameters, such as a route's. */
  readonly variables?: Readonly<Record<string, unknown>>;
  /** The item that a selection or projection is looking at. */
  readonly item?: unknown;
  readonly trace?: Trace;
  /** The promises that the root's functions have given. */
  readonly promises?: PromiseLike<unknown>[];
}

/** A compiled sub-expression. It gives a promise only in an async scope. */
export type Evaluator<T = unknown> = (scope: Scope) => Eventual<T>;

/** The `#names` that exist where a rule stands. */
export interface Variables {
  readonly names: readonly string[];
  reader(name: string): ((scope: Scope) => unknown) | undefined;
  /** What to tell the developer about a name that has no reader. */
  readonly advice: string;
}

export function createScope(parts: Partial<Scope>): Scope {
  return {
    caller: parts.caller,
    async: parts.async ?? false,
    target: parts.target,
    args: parts.args ?? [],
    returnObject: parts.returnObject,
    filterObject: parts.filterObject,
    variables: parts.variables,
    trace: parts.trace,
  };
}

export function callerOf(scope: Scope): Authentication {
  return (scope.caller ??= currentAuthentication());
}

/** Variables that are read from `scope.variables`. */
export function namedVariables(names: readonly string[], advice: string): Variables {
  return {
    names,
    advice,
    reader: (name) => (names.includes(name) ? (scope) => scope.variables?.[name] : undefined),
  };
}
