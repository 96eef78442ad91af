import { getterNames } from '../../support/getter-names';
import { didYouMean } from '../../support/nearest';
import { type Callable, isObject } from '../../support/reflection';
import { ROOT_FUNCTIONS } from '../runtime/built-in-functions';
import type { Environment } from '../runtime/environment';
import { offers, suggestMember } from '../runtime/properties';
import { rootFactory, type RootPlace } from '../runtime/rule-root';
import { callerOf, type Evaluator } from '../runtime/scope';
import { admit } from '../runtime/type-checks';
import type { NodeOf } from '../syntax/ast';
import type { RuleText } from '../syntax/rule-text';
import { withOperands } from './closures';

/** Where a rule stands, which decides the names that it may use. */
export interface Site extends RootPlace {
  /** Heads an error message, such as `@PreAuthorize on Bank.list`. */
  readonly where?: string;
  /** Gives the rule's `this`, where that is not the object in use: a copy's original. */
  readonly subjectOf?: (target: unknown) => unknown;
  /** The rule is a whole class's, and may not have been meant for this member. */
  readonly isClassWide?: boolean;
  readonly hasReturnObject?: boolean;
  readonly hasFilterObject?: boolean;
}

const PERMISSIONS = new Map(
  Object.entries({
    read: 'read',
    write: 'write',
    create: 'create',
    delete: 'delete',
    admin: 'administration',
  }),
);

const SCOPE_VALUES: ReadonlyMap<string, Evaluator> = new Map(
  Object.entries<Evaluator>({
    authentication: callerOf,
    principal: (scope) => admit(callerOf(scope).principal, scope, 'principal'),
    returnObject: (scope) => admit(scope.returnObject, scope, 'returnObject'),
    filterObject: (scope) => admit(scope.filterObject, scope, 'filterObject'),
    this: (scope) => admit(scope.target, scope, 'this'),
  }),
);

/** These mean the same inside a selection, so an item cannot pose as the caller. */
export function isScopeValue(name: string): boolean {
  return SCOPE_VALUES.has(name);
}

/** Binds the names in one rule, and reports those that mean nothing. */
export class Names {
  constructor(
    private readonly environment: Environment,
    private readonly site: Site,
    private readonly source: RuleText,
  ) {}

  root(): Evaluator {
    const createRoot = rootFactory(this.environment);
    return (scope) => createRoot(scope, this.site);
  }

  value(name: string, at: number): Evaluator {
    if (name === 'returnObject' && !this.site.hasReturnObject) {
      throw this.#unknown('returnObject exists only in @PostAuthorize.', at);
    }
    if (name === 'filterObject' && !this.site.hasFilterObject) {
      throw this.#unknown('filterObject exists only in @PreFilter and @PostFilter.', at);
    }
    const value = SCOPE_VALUES.get(name);
    if (value) return value;
    const permission = PERMISSIONS.get(name);
    if (permission) return () => permission;

    // `anonymous` reads as `isAnonymous()`, like any getter.
    const test = [name, ...getterNames(name)]
      .map((spelling) => ROOT_FUNCTIONS.get(spelling))
      .find((fn) => fn?.maxArgs === 0);
    if (test) return (scope) => test.call(scope, [], this.environment, name);

    const known = [...SCOPE_VALUES.keys(), ...PERMISSIONS.keys(), 'permitAll', 'denyAll'];
    const hint = this.site.variables.names.includes(name)
      ? ` Did you mean #${name}?`
      : (!/^[A-Z_]+$/.test(name) && didYouMean(name, known)) ||
        ` Write '${name}' for a string, this.${name} for a property.`;
    throw this.#unknown(`Unknown name "${name}".${hint}`, at);
  }

  variable({ name, text, at }: NodeOf<'variable'>): Evaluator {
    const { variables } = this.site;
    const read = variables.reader(name);
    if (read) return (scope) => admit(read(scope), scope, text);
    const hint = didYouMean(name, variables.names, '#');
    throw this.#unknown(`Unknown variable #${name}.${hint} ${variables.advice}`, at);
  }

  /** A bean or a type. */
  registered({ type, name, at }: NodeOf<'bean' | 'type'>): object {
    const option = type === 'bean' ? 'beans' : 'types';
    const registry = this.environment[option];
    const value = Object.hasOwn(registry, name) ? registry[name] : undefined;
    if (isObject(value)) return value;
    const hint = didYouMean(name, Object.keys(registry));
    const advice = `Register it with createSecurity({ ${option} }).`;
    throw this.#unknown(`Unknown ${type} "${name}".${hint} ${advice}`, at);
  }

  requireMember(owner: NodeOf<'bean' | 'type'>, { name, at }: { name: string; at: number }): void {
    const object = this.registered(owner);
    if (offers(object, name)) return;
    throw this.#unknown(`${owner.text} has no member "${name}".${suggestMember(object, name)}`, at);
  }

  isFunction(name: string): boolean {
    return ROOT_FUNCTIONS.has(name) || Object.hasOwn(this.environment.functions, name);
  }

  function(node: NodeOf<'function'>, args: readonly Evaluator[]): Evaluator {
    const { environment } = this;
    const { name, text, at } = node;
    if (!this.isFunction(name)) {
      const known = [...ROOT_FUNCTIONS.keys(), ...Object.keys(environment.functions)];
      const hint = didYouMean(name, known) || ' Add it with createSecurity({ functions }).';
      throw this.#unknown(`Unknown function ${name}().${hint}`, at);
    }
    const builtIn = ROOT_FUNCTIONS.get(name);
    if (!builtIn) {
      const root = this.root();
      const custom = environment.functions[name] as Callable;
      return withOperands(args, (values, scope) =>
        admit(custom.apply(root(scope), values), scope, text),
      );
    }
    if (args.length < builtIn.minArgs || args.length > builtIn.maxArgs) {
      const hint = /^has(?:Role|Authority)$/.test(name) ? ` See hasAny${name.slice(3)}().` : '';
      throw this.source.error(`${name}() does not take ${args.length} arguments.${hint}`, at);
    }
    return withOperands(args, (values, scope) => builtIn.call(scope, values, environment, text));
  }

  #unknown(problem: string, at: number): Error {
    return this.source.error(problem, at, 'UNKNOWN_NAME');
  }
}
