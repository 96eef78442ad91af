import type { Authentication } from '../authentication/authentication';
import type { Awaitable } from '../support/awaitable';
import type { Class } from '../support/reflection';

/** A method or property, as advisors and function rules see it. */
export interface Member {
  /** The class of the object that is being used, which may have inherited the member. */
  readonly type: Class;
  readonly className: string;
  /** A symbol is given as its description in brackets. */
  readonly name: string;
  /** A `field` is being read and a `setter` is any write, with or without an accessor. */
  readonly kind: 'method' | 'getter' | 'field' | 'setter';
  readonly isStatic: boolean;
  readonly isAsync: boolean;
  /** The rules in force on it. */
  readonly rules: readonly MemberRule[];
}

/** The two ways to use a property. */
export type Direction = 'read' | 'write';

/** One rule in force on a {@link Member}. */
export interface MemberRule {
  /** Such as `'PreAuthorize'`. */
  readonly decorator: string;
  /** The rule's text. */
  readonly rule: string;
  /** Where it was declared, such as `'class Bank'` or `'Account.getIban'`. */
  readonly source: string;
  /** Set if the rule is only for reading, or only for writing. */
  readonly on?: Direction;
}

/**
 * What a function rule can ask. `Value` types the result or the filtered item, `Target` the object
 * whose member is used, and `Args` the arguments.
 */
export interface RuleRoot<Value = unknown, Target = unknown, Args = readonly unknown[]> {
  readonly authentication: Authentication;
  readonly principal: unknown;
  /** `this` in rule text. */
  readonly target: Target;
  readonly args: Args;
  /** Parameters, or a route's variables, by name. */
  readonly variables: Readonly<Record<string, unknown>>;
  readonly returnObject: Value;
  readonly filterObject: Value;
  /** Absent in `check` and in request rules. */
  readonly member: Member | undefined;
  readonly hasRole: (role: string) => boolean;
  readonly hasAnyRole: (...roles: string[]) => boolean;
  readonly hasAllRoles: (...roles: string[]) => boolean;
  readonly hasAuthority: (authority: string) => boolean;
  readonly hasAnyAuthority: (...authorities: string[]) => boolean;
  readonly hasAllAuthorities: (...authorities: string[]) => boolean;
  /** Gives a promise if the permission evaluator does: return it or await it. */
  readonly hasPermission: {
    (target: unknown, permission: unknown): boolean | Promise<boolean>;
    (id: unknown, type: string, permission: unknown): boolean | Promise<boolean>;
  };
  readonly isAnonymous: () => boolean;
  readonly isAuthenticated: () => boolean;
  readonly isRememberMe: () => boolean;
  readonly isFullyAuthenticated: () => boolean;
}

/** A function rule's answer. `null` abstains; a rule on which all abstain denies. */
export type Decision = boolean | { readonly granted: boolean; readonly reason?: string } | null;

/** A rule written as code: Spring's authorization manager. */
export type RuleFunction<Value = unknown, Target = unknown, Args = readonly unknown[]> = (
  root: RuleRoot<Value, Target, Args>,
) => Awaitable<Decision>;

/** A rule made by `jexl`, `anyOf`, `allOf` or `not`. */
export interface RuleObject {
  readonly text: string;
  readonly [Symbol.toStringTag]: 'Rule';
}

/** SpEL text, a function, or a {@link RuleObject}. */
export type Rule<Value = unknown, Target = unknown, Args = readonly unknown[]> =
  string | RuleFunction<Value, Target, Args> | RuleObject;

/** A rule of any types. */
export type AnyRule = Rule<never, never, never>;
