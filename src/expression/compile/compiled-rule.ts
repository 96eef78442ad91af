import { andThen, type Eventual, isThenable, mapInTurn, toEventual } from '../../support/awaitable';
import { obtain } from '../../support/obtain';
import { isMethod, isObject, type Properties, tagOf, typeName } from '../../support/reflection';
import { Strictness } from '../../support/strictness';
import type { AnyRule, RuleFunction } from '../rule';
import { ROOT_FUNCTIONS } from '../runtime/built-in-functions';
import type { Environment } from '../runtime/environment';
import { rootFactory, scopeOf } from '../runtime/rule-root';
import { runningRules } from '../runtime/running-rules';
import type { Evaluator, Scope } from '../runtime/scope';
import { asBoolean, promiseRefused } from '../runtime/type-checks';
import { Undecidable } from '../runtime/undecidable';
import { requiringAwait } from '../runtime/watched-promise';
import type { Node } from '../syntax/ast';
import { Combination, Expression, labelOf, type ParsedRule, parseRule } from '../syntax/parse-rule';
import { RuleText } from '../syntax/rule-text';
import { traced, withOperand } from './closures';
import { Compiler } from './compiler';
import type { Site } from './names';
import type { QuickTest } from './quick-test';

/** A denial, with a reason that is safe to log. */
export interface Refusal {
  readonly granted: false;
  readonly reason: string;
  /** What a bean or a function answered. It is only for a denial handler. */
  readonly decision?: Properties;
}

/** What a whole rule comes to. */
export type Verdict = true | Refusal;

/** What a part of a combined rule comes to. `null` abstains. */
type Vote = boolean | Refusal | null;

const IS_FALSE: Refusal = { granted: false, reason: 'the rule is false' };
const ALWAYS_STRICT = new Strictness(true);
const ABSTAINED: Refusal = { granted: false, reason: 'every rule abstained' };

/** A rule whose names are bound for one place. */
export class CompiledRule {
  readonly text: string;
  readonly #vote: Evaluator;
  #traced: CompiledRule | undefined;

  constructor(
    private readonly rule: ParsedRule,
    private readonly environment: Environment,
    protected readonly site: Site,
    private readonly isTraced = false,
  ) {
    this.text = labelOf(rule);
    const vote = this.#compile(rule, true);
    const { subjectOf } = site;
    this.#vote = subjectOf ? (scope) => vote({ ...scope, target: subjectOf(scope.target) }) : vote;
  }

  /** The one place where a rule's answer becomes a grant. An application's error passes through. */
  decide(scope: Scope): Eventual<Verdict> {
    runningRules.count++;
    try {
      return verdictOf(this.#vote(scope));
    } catch (error) {
      return refusalFor(error);
    } finally {
      runningRules.count--;
    }
  }

  /** The whole rule as generated code, for other generated code to call. */
  quickTest(): QuickTest | undefined {
    const { rule, environment, site } = this;
    if (!(rule instanceof Expression) || environment.expressionHandler || site.subjectOf)
      return undefined;
    return new Compiler(environment, site, new RuleText(rule.text, site.where))
      .quickTest(rule.tree)
      ?.now();
  }

  /** The same rule from the same compiler, which also reports each step to `scope.trace`. */
  traced(): CompiledRule {
    return (this.#traced ??= new CompiledRule(this.rule, this.environment, this.site, true));
  }

  /** `helps` is false inside a `not(…)`. */
  #compile(rule: ParsedRule, helps: boolean): Evaluator {
    if (rule instanceof Expression && !this.environment.expressionHandler) {
      return this.#expression(rule, helps);
    }
    const vote =
      rule instanceof Combination
        ? combination(
            rule.operator,
            rule.rules.map(
              (part) => this.#compile(part, helps !== (rule.operator === 'not')) as Evaluator<Vote>,
            ),
          )
        : rule instanceof Expression
          ? this.#handled(rule, helps)
          : this.#function(rule.decide, rule.text);
    return this.isTraced ? traced(vote, labelOf(rule), rule instanceof Combination) : vote;
  }

  #expression({ text, tree, values }: Expression, helps: boolean): Evaluator {
    this.#checkTemplateValues(text, values);
    const source = new RuleText(text, this.site.where);
    const compiler = new Compiler(this.environment, this.site, source, this.isTraced);
    // A function or a bean may be given the root. One that starts a promise and drops it is not always wrong.
    const evaluate = requiringAwait(
      compiler.compileTest(tree, helps),
      text,
      this.environment.strictness,
    );
    if (isAlwaysBoolean(tree)) return evaluate;
    // `@policy.check()` may answer `{ granted }` or a rule. `#body` may not: a request could send it.
    const isCall =
      tree.type === 'function' || (tree.type === 'method' && tree.object.type === 'bean');
    const answered = new WeakMap<object, Evaluator>();
    return withOperand(evaluate, (value, scope) => {
      if (!isCall || !isObject(value)) return asBoolean(value, text);
      if (!isMethod(value) && tagOf(value) !== 'Rule') return voteOf(value, text);
      return obtain(answered, value, () => this.#compile(parseRule(value as AnyRule), helps))(
        scope,
      );
    });
  }

  /** Spring pastes a template's values into the rule, so that `'#name'` reads a parameter. */
  #checkTemplateValues(text: string, values: readonly string[]): void {
    for (const value of values) {
      const [match, name] = /^(?:#(\w+)|(?:authentication|principal)\.\w)/.exec(value) ?? [];
      if (!match || (name && !this.site.variables.names.includes(name))) continue;
      const problem =
        `${this.site.where}: the template's value '${value}' is taken as text, and reads ` +
        'nothing. Write it in the rule itself.';
      this.environment.strictness.warnOrThrow(text + value, problem, 'INVALID_DECORATOR');
    }
  }

  /** The handler gets `false` for each denial, since `rule(root) && …` would take an object for true. */
  #handled(rule: Expression, helps: boolean): Evaluator<Vote> {
    const refusals = new WeakMap<object, Refusal>();
    const decide = this.environment.expressionHandler!.compile(rule.label, () => {
      const evaluate = this.#expression(rule, helps) as Evaluator<Vote>;
      return (root) =>
        andThen(evaluate(scopeOf(root)), (vote) => {
          if (isObject(vote)) refusals.set(root, vote);
          return vote === null ? null : vote === true;
        });
    });
    return this.#function(decide, rule.text, refusals);
  }

  #function(
    decide: RuleFunction,
    text: string,
    refusals?: WeakMap<object, Refusal>,
  ): Evaluator<Vote> {
    const createRoot = rootFactory(this.environment);
    const vote: Evaluator<Vote> = (scope) => {
      const root = createRoot(scope, this.site);
      const decision = decide(root);
      if (isThenable(decision) && !scope.async) throw promiseRefused(decision, text);
      return andThen(
        toEventual(decision),
        (settled) => (settled === false && refusals?.get(root)) || voteOf(settled, text),
      );
    };
    return requiringAwait(vote, text, ALWAYS_STRICT);
  }
}

function verdictOf(vote: unknown): Eventual<Verdict> {
  if (vote instanceof Promise) return vote.then(verdictOf, refusalFor);
  return vote === true ? true : vote === false ? IS_FALSE : ((vote as Refusal | null) ?? ABSTAINED);
}

function isAlwaysBoolean(node: Node): boolean {
  if (node.type === 'function') return ROOT_FUNCTIONS.has(node.name);
  if (node.type === 'binary') return /^(?:[=!]=|[<>]=?)$/.test(node.operator);
  return /^(?:and|or|not|matches)$/.test(node.type);
}

function voteOf(decision: unknown, text: string): Vote {
  if (typeof decision === 'boolean' || decision === null) return decision;
  const { granted, reason } = isObject(decision) ? (decision as Properties) : ({} as Properties);
  if (typeof granted !== 'boolean') {
    throw new Undecidable(text, `expected a decision, but got ${typeName(decision)}`);
  }
  return (
    granted || {
      granted,
      reason: typeof reason === 'string' ? reason : IS_FALSE.reason,
      decision: decision as Properties,
    }
  );
}

function combination(operator: Combination['operator'], parts: Evaluator<Vote>[]): Evaluator<Vote> {
  const isGrant = (vote: Vote): boolean => vote === true;
  const isDenial = (vote: Vote): boolean => vote !== true && vote !== null;
  const settles = operator === 'anyOf' ? isGrant : isDenial;

  return (scope) =>
    andThen(
      mapInTurn(parts, (part) => part(scope), settles),
      (votes) => {
        const vote = votes.find(settles) ?? votes.findLast((it) => it !== null) ?? null;
        return operator === 'not' && vote !== null ? vote !== true : vote;
      },
    );
}

function refusalFor(error: unknown): Refusal {
  if (error instanceof Undecidable) return { granted: false, reason: error.reason };
  throw error;
}
