import type { Eventual } from '../../support/awaitable';
import { BoundedCache } from '../../support/bounded-cache';
import { checkOptions } from '../../support/check-options';
import { obtain } from '../../support/obtain';
import { isObject } from '../../support/reflection';
import type { AnyRule } from '../rule';
import type { Environment } from '../runtime/environment';
import { createScope, namedVariables } from '../runtime/scope';
import { parseRule } from '../syntax/parse-rule';
import { CompiledRule, type Verdict } from './compiled-rule';

/** What a rule can see when it is checked on its own. */
export interface CheckOptions<Value = unknown, Target = unknown> {
  /** Read as `#name`. */
  readonly variables?: Readonly<Record<string, unknown>>;
  readonly returnObject?: Value;
  readonly filterObject?: Value;
  /** Read as `this`. */
  readonly target?: Target;
}

/** A rule is compiled once for each set of variable names that it is checked with. */
type Variants = BoundedCache<string, CompiledRule>;

const noVariants = (): Variants => new BoundedCache(10);

/** Decides rules that stand on no member. */
export class StandaloneRules {
  readonly #byText = new BoundedCache<string, Variants>();
  readonly #byObject = new WeakMap<object, Variants>();

  constructor(private readonly environment: Environment) {}

  decide(rule: AnyRule, async: boolean, options: CheckOptions = {}): Eventual<Verdict> {
    checkOptions('check()', options, ['variables', 'returnObject', 'filterObject', 'target']);
    const names = Object.keys(options.variables ?? {});
    const variants = isObject(rule)
      ? obtain(this.#byObject, rule, noVariants)
      : this.#byText.obtain(rule, noVariants);
    const compiled = variants.obtain(JSON.stringify(names), () => this.#compile(rule, names));
    return compiled.decide(createScope({ ...options, async }));
  }

  #compile(rule: AnyRule, names: readonly string[]): CompiledRule {
    return new CompiledRule(parseRule(rule), this.environment, {
      variables: namedVariables(names, 'Pass it in { variables }.'),
      hasReturnObject: true,
      hasFilterObject: true,
    });
  }
}
