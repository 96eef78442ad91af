import { andThen, type Eventual, isThenable, mapInTurn, toEventual } from '../../support/awaitable';
import { isObject, type Properties, typeName } from '../../support/reflection';
import type { RuleFunction } from '../rule';
import { ROOT_FUNCTIONS } from '../runtime/built-in-functions';
import type { Environment } from '../runtime/environment';
import { requireAwaited, rootFactory, scopeOf } from '../runtime/rule-root';
import type { Evaluator, Scope } from '../runtime/scope';
import { asBoolean, promiseRefused } from '../runtime/type-checks';
import { Undecidable } from '../runtime/undecidable';
import type { Node } from '../syntax/ast';
import { Combination, Expression, labelOf, type ParsedRule } from '../syntax/parse-rule';
import { RuleText } from '../syntax/rule-text';
import { traced, withOperand } from './closures';
import { Compiler } from './compiler';
import type { Site } from './names';

/** A denial, with a reason that is safe to log. */
export interface Refusal {
  readonly granted: false;
  readonly reason: string;
}

/** What a whole rule comes to. */
export type Verdict = true | Refusal;

/** What a part of a combined rule comes to. `null` abstains. */
type Vote = boolean | Refusal | null;

const IS_FALSE: Refusal = { granted: false, reason: 'the rule is false' };
const ABSTAINED: Refusal = { granted: false, reason: 'every rule abstained' };

const running = { rules: 0 };

/**
 * Whether a rule is running. `this.owner` in a rule must not set off the rule of a woven `owner`.
 */
export function isInsideRule(): boolean {
  return running.rules > 0;
}

/** A rule whose names are bound for one place. */
export class CompiledRule {
  readonly text: string;
  readonly #vote: Evaluator;
  #traced: CompiledRule | undefined;

  constructor(
    private readonly rule: ParsedRule,
    private readonly environment: Environment,
    private readonly site: Site,
    private readonly isTraced = false,
  ) {
    this.text = labelOf(rule);
    const vote = this.#compile(rule);
    const { subjectOf } = site;
    this.#vote = subjectOf ? (scope) => vote({ ...scope, target: subjectOf(scope.target) }) : vote;
  }

  /** The one place where a rule's answer becomes a grant. An application's error passes through. */
  decide(scope: Scope): Eventual<Verdict> {
    let vote: unknown;
    running.rules++;
    try {
      vote = this.#vote(scope);
    } catch (error) {
      running.rules--;
      return refusalFor(error);
    }
    running.rules--;
    return vote === true ? true : vote === false ? IS_FALSE : verdictOf(vote);
  }

  /** The same rule from the same compiler, which also reports each step to `scope.trace`. */
  traced(): CompiledRule {
    return (this.#traced ??= new CompiledRule(this.rule, this.environment, this.site, true));
  }

  #compile(rule: ParsedRule): Evaluator {
    if (rule instanceof Expression && !this.environment.expressionHandler) {
      return this.#expression(rule);
    }
    const vote =
      rule instanceof Combination
        ? combination(
            rule.operator,
            rule.rules.map((part) => this.#compile(part) as Evaluator<Vote>),
          )
        : this.#function(rule instanceof Expression ? this.#handled(rule) : rule.decide, rule.text);
    return this.isTraced ? traced(vote, labelOf(rule), rule instanceof Combination) : vote;
  }

  #expression({ text, tree }: Expression): Evaluator {
    const source = new RuleText(text, this.site.where);
    const evaluate = new Compiler(this.environment, this.site, source, this.isTraced).compile(tree);
    if (isAlwaysBoolean(tree)) return evaluate;
    // `@policy.check()` may answer `{ granted }`. `#body` may not, since a request could send that.
    const isCall =
      tree.type === 'function' || (tree.type === 'method' && tree.object.type === 'bean');
    return withOperand(evaluate, (value) =>
      isCall && isObject(value) ? voteOf(value, text) : asBoolean(value, text),
    );
  }

  #handled(rule: Expression): RuleFunction {
    return this.environment.expressionHandler!.compile(rule.label, () => {
      const vote = this.#expression(rule) as Evaluator<Vote>;
      return (root) => vote(scopeOf(root));
    });
  }

  #function(decide: RuleFunction, text: string): Evaluator<Vote> {
    const createRoot = rootFactory(this.environment);
    return (scope) => {
      const root = createRoot(scope, this.site);
      const decision = decide(root);
      if (isThenable(decision) && !scope.async) throw promiseRefused(decision, text);
      return andThen(toEventual(decision), (settled) => {
        requireAwaited(root, text);
        return voteOf(settled, text);
      });
    };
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
  return granted || (typeof reason === 'string' && { granted, reason });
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
