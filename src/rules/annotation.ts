import type { AccessDeniedError } from '../errors';
import type { Direction, Member, MemberRule } from '../expression/rule';
import type { ParsedRule } from '../expression/syntax/parse-rule';
import type { Callable, Class, Key } from '../support/reflection';

/** Each kind has one advisor, and one place holds at most one annotation of a kind. */
export type Kind =
  | 'PreFilter'
  | 'PreAuthorize'
  | 'Pointcut'
  | 'Secured'
  | 'Jsr250'
  | 'AuthorizeReturnObject'
  | 'PostAuthorize'
  | 'PostFilter'
  | 'HandleAuthorizationDenied'
  | 'JsonIgnore';

/** What a {@link DenialHandler} is told. */
export interface Denial<Value = unknown, Target = unknown> {
  readonly error: AccessDeniedError;
  readonly member: Member;
  /** The real object, with nothing hidden. */
  readonly target: Target;
  readonly args: readonly unknown[];
  /** The value that `@PostAuthorize` refused. After any other denial there is none. */
  readonly returnObject: Value | undefined;
  /** The whole object, where a bean or a function rule answered `{ granted: false, … }`. */
  readonly decision?: Readonly<Record<string, unknown>>;
}

/** Gives the value that stands in for a denied one, or throws. */
export type DenialHandler<Value = unknown, Target = unknown> = (
  denial: Denial<Value, Target>,
) => unknown;

/** What one decorator says. */
export interface Annotation {
  readonly kind: Kind;
  readonly decorator: string;
  readonly rule?: ParsedRule;
  readonly params?: readonly string[];
  readonly async?: boolean;
  readonly on?: Direction;
  readonly concurrency?: number;
  readonly filterTarget?: string;
  readonly path?: string;
  readonly as?: () => Class;
  readonly handler?: DenialHandler;
}

/** Where a decorator stands. A class has no key. */
export interface Placement {
  readonly place: 'class' | 'method' | 'getter' | 'setter' | 'field';
  readonly key?: Key;
  readonly isStatic: boolean;
  /** The function as the decorator saw it, before any later decorator wrapped it. */
  readonly fn?: Callable;
}

export type Declaration = Annotation & Placement;

/** An annotation in force on one member. */
export interface Applied extends Annotation {
  readonly place?: Placement['place'];
  readonly fn?: Callable;
  /** Where it was declared, for reports. */
  readonly source: string;
  /** It came from the class, from a pattern such as `'get*'`, or from `getEmail()` to `email`. */
  readonly isBroad: boolean;
  /** It came from the class or from `'*'`, and names no member. */
  readonly isClassWide?: boolean;
  /** It came with a copy, whose original is found under this key. */
  readonly copyKey?: symbol;
}

/** The one direction that a rule is for. A rule on a setter is for writing. */
export function directionOf({ on, place }: Pick<Applied, 'on' | 'place'>): Direction | undefined {
  return on ?? (place === 'setter' ? 'write' : undefined);
}

export function nameOfKey(key: Key): string {
  return typeof key === 'string' ? key : `[${key.description}]`;
}

export function describeRule(applied: Applied, rule: string): MemberRule {
  const { decorator, source, on } = applied;
  return { decorator, rule, source, ...(on && { on }) };
}
