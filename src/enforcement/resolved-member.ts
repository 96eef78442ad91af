import { ConfigurationError } from '../errors';
import { CompiledRule } from '../expression/compile/compiled-rule';
import type { Member, MemberRule } from '../expression/rule';
import type { Environment } from '../expression/runtime/environment';
import type { Variables } from '../expression/runtime/scope';
import { labelOf, type ParsedRule, readsVariables } from '../expression/syntax/parse-rule';
import { nameOfClass } from '../orm/supported';
import { type Applied, describeRule, directionOf, type Kind, nameOfKey } from '../rules/annotation';
import { originalOfCopy } from '../rules/keep-rules';
import {
  MethodParameters,
  MISSING_PARAMETERS,
  NO_PARAMETERS,
  withValue,
} from '../rules/parameters';
import { signatureOf, withDecoratedNames, withParams } from '../rules/signature';
import { originalOf } from '../support/proxy-registry';
import { type Callable, type Class, type Key, tagOf } from '../support/reflection';
import { type As, createAs, joinAs } from './as';
import { WaitingRule } from './decisions';
import type { VerdictListeners } from './verdict-reporter';

/** What the checks on a member need from the rest of the library. */
export interface Services {
  readonly environment: Environment;
  readonly events: VerdictListeners;
  proxy(value: unknown, as: As | undefined, holder: unknown): unknown;
}

export interface MemberFacts {
  readonly type: Class;
  readonly key: Key;
  readonly kind: Member['kind'];
  readonly isStatic: boolean;
  readonly applied: readonly Applied[];
  /** The method or setter, where there is one. */
  readonly fn: Callable | undefined;
  /** Names from `@P`. */
  readonly parameterNames: readonly string[] | undefined;
}

/** A member with its rules. Applications see only its {@link Member} side. */
export class ResolvedMember implements Member {
  readonly type: Class;
  readonly className: string;
  readonly name: string;
  readonly kind: Member['kind'];
  readonly isStatic: boolean;
  readonly isAsync: boolean;
  readonly #isAsyncGenerator: boolean;
  readonly rules: readonly MemberRule[];
  readonly #facts: MemberFacts;
  readonly #services: Services;

  constructor(facts: MemberFacts, services: Services) {
    this.#facts = facts;
    this.#services = services;
    this.type = facts.type;
    this.className = nameOfClass(facts.type);
    this.name = nameOfKey(facts.key);
    this.kind = facts.kind;
    this.isStatic = facts.isStatic;
    this.#isAsyncGenerator = this.#is('AsyncGeneratorFunction');
    this.isAsync =
      facts.kind !== 'setter' &&
      (facts.applied.some((it) => it.async) || this.#is('AsyncFunction') || this.#isAsyncGenerator);
    this.rules = facts.applied
      .filter((it) => it.rule)
      .map((it) => describeRule(it, labelOf(it.rule!)));
  }

  get key(): Key {
    return this.#facts.key;
  }
  get label(): string {
    return `${this.className}.${this.name}`;
  }
  get services(): Services {
    return this.#services;
  }
  get isAsyncGenerator(): boolean {
    return this.#isAsyncGenerator;
  }

  /** Whether a method can be read like a property: at once, and with no arguments. */
  get isGetter(): boolean {
    const { fn, applied } = this.#facts;
    const needsArguments = applied.some(({ rule }) => rule && readsVariables(rule));
    return fn?.length === 0 && !this.isAsync && !needsArguments && !this.#is('GeneratorFunction');
  }

  applied(kind: Kind): Applied[] {
    return this.#facts.applied.filter((applied) => applied.kind === kind);
  }

  asOf(applied: Applied): As | undefined {
    if (!applied.as) return undefined;
    const type = applied.as();
    if (typeof type === 'function') return createAs(originalOf(type), applied.path);
    throw new ConfigurationError(`${this.where(applied)}: "as" did not give a class.`);
  }

  /** What `@AuthorizeReturnObject` lends to its value. */
  declaredAs(): As | undefined {
    return this.applied('AuthorizeReturnObject')
      .map((it) => this.asOf(it))
      .reduce(joinAs, undefined);
  }

  where(applied: Applied): string {
    return `@${applied.decorator} on ${this.label}`;
  }

  /**
   * Refuses `#id` in a property's rule. A field may be `find = (id) => …`, so for a field that takes
   * an instance to tell.
   */
  refuseParameters(instance: object | undefined): void {
    const holdsData = instance && Object.hasOwn(instance, this.key);
    if (this.kind !== 'getter' && !(this.kind === 'field' && holdsData)) return;
    for (const applied of this.#facts.applied) {
      if (applied.rule && !applied.isBroad && readsVariables(applied.rule)) {
        this.compile(applied, applied.rule, NO_PARAMETERS);
      }
    }
  }

  compile(
    applied: Applied,
    rule: ParsedRule,
    variables = this.#variablesFor(applied),
  ): CompiledRule {
    const Type = applied.async && this.kind !== 'method' ? WaitingRule : CompiledRule;
    return new Type(rule, this.#services.environment, {
      member: this,
      isClassWide: applied.isClassWide,
      where: this.where(applied),
      variables,
      subjectOf: applied.copyKey && ((copy) => originalOfCopy(copy, applied.copyKey!)),
      hasReturnObject: applied.kind === 'PostAuthorize',
      hasFilterObject: applied.kind === 'PreFilter' || applied.kind === 'PostFilter',
    });
  }

  /** An inherited rule keeps the names of the method that it was written on. */
  parametersFor(applied: Applied): MethodParameters {
    const { fn, applied: all, parameterNames } = this.#facts;
    const running = fn ? signatureOf(fn) : { names: ['value'], hasRest: false };
    const written = this.#isOwnKind(applied) ? applied.fn : undefined;
    const declared = written && written !== fn ? signatureOf(written) : running;
    // An override's `limit = 50` replaces its parent's `limit = 20`. A `(...args)` wrapper does not.
    const isWrapper = running.hasRest && running.names.length === 1;
    const signature =
      isWrapper || declared === running ? declared : { ...declared, defaults: running.defaults };

    const params = applied.params ?? all.find((it) => it.params)?.params;
    if (params) return new MethodParameters(withParams(signature, params));
    return new MethodParameters(
      parameterNames ? withDecoratedNames(signature, parameterNames) : signature,
    );
  }

  #variablesFor(applied: Applied): Variables {
    if (this.kind === 'method') return this.parametersFor(applied);
    const isForWriting = directionOf(applied) === 'write' || applied.kind === 'PreFilter';
    return this.kind === 'setter' && isForWriting
      ? withValue(this.parametersFor(applied))
      : MISSING_PARAMETERS;
  }

  #isOwnKind(applied: Applied): boolean {
    return applied.place === this.kind && (!applied.isBroad || this.kind === 'setter');
  }

  /** Another decorator may have wrapped an async method in a plain function, or the reverse. */
  #is(tag: string): boolean {
    const { applied, fn } = this.#facts;
    if (this.kind !== 'method') return false;
    return (
      tagOf(fn) === tag ||
      applied.some((it) => it.fn && this.#isOwnKind(it) && tagOf(it.fn) === tag)
    );
  }
}
