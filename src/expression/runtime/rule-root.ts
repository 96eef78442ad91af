import type { Authentication } from '../../authentication/authentication';
import { ConfigurationError } from '../../errors';
import { isThenable } from '../../support/awaitable';
import { obtain } from '../../support/obtain';
import { originalOf } from '../../support/proxy-registry';
import type { Member, RuleRoot } from '../rule';
import { ROOT_FUNCTIONS } from './built-in-functions';
import type { Environment } from './environment';
import { callerOf, type Scope, type Variables } from './scope';
import { knownValue, promiseRefused } from './type-checks';
import { WatchedPromise } from './watched-promise';

/** What a root knows of the place where its rule stands. */
export interface RootPlace {
  readonly variables: Variables;
  readonly member?: Member;
}

export type RootFactory = (scope: Scope, place: RootPlace) => RuleRoot;

/** The object that function rules get, and `#root` in text. Compiled text does without one. */
class Root {
  readonly #scope: Scope;
  readonly #place: RootPlace;

  constructor(scope: Scope, place: RootPlace) {
    // A copy, because a filter moves its scope on to the next item.
    this.#scope = { ...scope };
    this.#place = place;
  }

  static scopeOf(root: object): Scope {
    if (#scope in root) return root.#scope;
    throw new ConfigurationError('A compiled rule must be given the root that the library made.');
  }

  /** Hands a function's result to the rule, and keeps an eye on it if it is a promise. */
  static watch(root: Root, result: unknown, name: string): unknown {
    if (!isThenable(result)) return result;
    if (!root.#scope.async) throw promiseRefused(result, `${name}()`);
    const promise = new WatchedPromise((resolve) => resolve(result));
    root.#scope.promises?.push(promise);
    return promise;
  }

  get authentication(): Authentication {
    return callerOf(this.#scope);
  }
  get principal(): unknown {
    return originalOf(this.authentication.principal);
  }
  get target(): unknown {
    return originalOf(this.#scope.target);
  }
  get returnObject(): unknown {
    return originalOf(this.#scope.returnObject);
  }
  get filterObject(): unknown {
    return knownValue(this.#scope.filterObject, 'filterObject');
  }
  get args(): readonly unknown[] {
    return this.#scope.args.map((it) => knownValue(it, 'args'));
  }
  get member(): Member | undefined {
    return this.#place.member;
  }
  get variables(): Record<string, unknown> {
    const { variables } = this.#place;
    const valueOf = (name: string): unknown =>
      knownValue(variables.reader(name)?.(this.#scope), `#${name}`);
    return Object.fromEntries(variables.names.map((name) => [name, valueOf(name)]));
  }
}

export function scopeOf(root: object): Scope {
  return Root.scopeOf(root);
}

const factories = new WeakMap<Environment, RootFactory>();

/** Makes roots that have the built-in functions and the application's own. */
export function rootFactory(environment: Environment): RootFactory {
  return obtain(factories, environment, () => {
    class RootWithFunctions extends Root {}

    // Getters that bind, so that `({ hasRole }) => hasRole('ADMIN')` works.
    const define = (name: string, call: (root: Root, args: unknown[]) => unknown): void => {
      Object.defineProperty(RootWithFunctions.prototype, name, {
        get(this: Root) {
          return (...args: unknown[]) => Root.watch(this, call(this, args), name);
        },
      });
    };
    for (const [name, fn] of ROOT_FUNCTIONS) {
      define(name, (root, args) => fn.call(scopeOf(root), args, environment, `${name}()`));
    }
    for (const [name, fn] of Object.entries(environment.functions)) {
      if (typeof fn !== 'function' || name in RootWithFunctions.prototype) {
        throw new ConfigurationError(
          `functions.${name} must be a function with a name of its own.`,
        );
      }
      define(name, (root, args) => Reflect.apply(fn, root, args));
    }
    return (scope, place) => new RootWithFunctions(scope, place) as unknown as RuleRoot;
  });
}
