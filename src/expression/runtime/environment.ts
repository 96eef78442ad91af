import {
  type Authentication,
  DEFAULT_ROLE_PREFIX,
  reachableAuthorities,
} from '../../authentication/authentication';
import { RoleHierarchy, type RoleHierarchySource } from '../../authentication/role-hierarchy';
import { ConfigurationError } from '../../errors';
import type { Awaitable } from '../../support/awaitable';
import { hasMethod, isObject } from '../../support/reflection';
import { Strictness } from '../../support/strictness';
import type { RuleFunction, RuleRoot } from '../rule';

/** Answers `hasPermission` in rules. Only `true` grants. */
export interface PermissionEvaluator {
  /** Answers `hasPermission(target, permission)`. */
  hasPermission?(
    authentication: Authentication,
    target: unknown,
    permission: unknown,
  ): Awaitable<boolean>;
  /** Answers `hasPermission(id, type, permission)`. */
  hasPermissionById?(
    authentication: Authentication,
    id: unknown,
    type: string,
    permission: unknown,
  ): Awaitable<boolean>;
}

/**
 * Takes over the evaluation of rule text.
 *
 * @example
 * const expressionHandler: ExpressionHandler = {
 *   compile(text, standard) {
 *     const rule = standard();
 *     return (root) => !root.hasAuthority('suspended') && rule(root);
 *   },
 * };
 */
export interface ExpressionHandler {
  /** Called once for each use of a rule. `standard` compiles it as the library would. */
  compile(text: string, standard: () => RuleFunction): RuleFunction;
}

/** The options that give the names in rules their meaning. */
export interface RuleOptions {
  /** Where the library cannot be sure, it withholds or throws, and does not just warn. */
  readonly strict?: boolean;
  /** Which authorities include which others. */
  readonly roleHierarchy?: RoleHierarchy | RoleHierarchySource;
  /** What `hasRole` puts in front of a role. Defaults to `'ROLE_'`. */
  readonly rolePrefix?: string;
  /** Objects that rules call as `@name.method(…)`. */
  readonly beans?: Readonly<Record<string, object>>;
  /** Classes and constants that rules read as `T(name).MEMBER`. */
  readonly types?: Readonly<Record<string, object>>;
  /** Functions that rules call by name. Their `this` is the rule's root. */
  readonly functions?: Readonly<Record<string, (this: RuleRoot, ...args: never[]) => unknown>>;
  readonly permissionEvaluator?: PermissionEvaluator;
  readonly expressionHandler?: ExpressionHandler;
}

/** {@link RuleOptions}, checked and ready for the compiler. */
export class Environment {
  readonly rolePrefix: string;
  readonly beans: NonNullable<RuleOptions['beans']>;
  readonly types: NonNullable<RuleOptions['types']>;
  readonly functions: NonNullable<RuleOptions['functions']>;
  readonly permissionEvaluator: PermissionEvaluator;
  readonly expressionHandler: ExpressionHandler | undefined;
  readonly strictness: Strictness;
  readonly #hierarchy: RoleHierarchy;

  constructor(options: RuleOptions) {
    const { roleHierarchy = {}, rolePrefix = DEFAULT_ROLE_PREFIX, expressionHandler } = options;
    const { strict = false } = options;
    if (typeof strict !== 'boolean') throw new ConfigurationError('strict is true or false.');
    this.strictness = new Strictness(strict);
    if (typeof rolePrefix !== 'string') throw new ConfigurationError('rolePrefix is a string.');
    if (expressionHandler && !hasMethod(expressionHandler, 'compile')) {
      throw new ConfigurationError('An expressionHandler needs a method compile(text, standard).');
    }
    this.#hierarchy =
      roleHierarchy instanceof RoleHierarchy ? roleHierarchy : RoleHierarchy.from(roleHierarchy);
    this.rolePrefix = rolePrefix;
    if (typeof roleHierarchy === 'string' && /^[A-Z\s>]+$/.test(roleHierarchy) && rolePrefix) {
      const problem = `The role hierarchy names no role. A role needs its prefix, as in ${rolePrefix}ADMIN.`;
      this.strictness.warnOrThrow('hierarchy', problem, 'INVALID_HIERARCHY');
    }
    this.beans = options.beans ?? {};
    this.types = options.types ?? {};
    this.functions = options.functions ?? {};
    this.permissionEvaluator = options.permissionEvaluator ?? {};
    this.expressionHandler = expressionHandler;
    if (!isObject(this.permissionEvaluator) || typeof this.permissionEvaluator === 'function') {
      throw new ConfigurationError('A permissionEvaluator is an object with hasPermission().');
    }
  }

  authoritiesOf(caller: Authentication): ReadonlySet<string> {
    return reachableAuthorities(caller, this.#hierarchy);
  }
}
