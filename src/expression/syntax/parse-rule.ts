import { ConfigurationError } from '../../errors';
import { typeName } from '../../support/reflection';
import type { AnyRule, Rule, RuleFunction, RuleObject } from '../rule';
import { type Node, someNode } from './ast';
import { jexlToAst } from './jexl-to-ast';
import { RuleText } from './rule-text';
import { parseSpel } from './spel-parser';

export type ParsedRule = Expression | Combination | FunctionRule;

abstract class Parsed implements RuleObject {
  readonly [Symbol.toStringTag] = 'Rule';

  constructor(readonly text: string) {}
}

export class Expression extends Parsed {
  constructor(
    text: string,
    readonly tree: Node,
    /** The text, and for a template its values too. */
    readonly label = text,
    /** A template's values that are text. */
    readonly values: readonly string[] = [],
  ) {
    super(text);
  }
}

export class Combination extends Parsed {
  constructor(
    readonly operator: 'anyOf' | 'allOf' | 'not',
    readonly rules: readonly ParsedRule[],
  ) {
    super(`${operator}(${rules.map(labelOf).join(', ')})`);
  }
}

export class FunctionRule extends Parsed {
  constructor(
    readonly decide: RuleFunction,
    text = `function ${decide.name || '(anonymous)'}`,
  ) {
    super(text);
  }
}

const decorators = new WeakSet<object>();

/** A decorator is a function too. Marking it keeps it from being taken for a function rule. */
export function markAsDecorator(decorator: object): void {
  decorators.add(decorator);
}

/** Checks a rule's syntax. Its names are checked later, when it is compiled for one place. */
export function parseRule(rule: AnyRule, where?: string): ParsedRule {
  if (typeof rule === 'string') return new Expression(rule, parseSpel(new RuleText(rule, where)));
  if (rule instanceof Parsed) return rule as ParsedRule;
  if (typeof rule === 'function' && !decorators.has(rule)) {
    return new FunctionRule(rule as RuleFunction);
  }
  const found = typeof rule === 'function' ? 'a decorator' : typeName(rule);
  throw new ConfigurationError(
    `${where ? `${where}: ` : ''}A rule is a string, jexl(…) or a function, but this is ${found}.`,
  );
}

/** How a rule is shown in events, errors and reports. */
export function labelOf(rule: ParsedRule): string {
  return rule instanceof Expression ? rule.label : rule.text;
}

export function readsVariables(rule: ParsedRule): boolean {
  if (rule instanceof Combination) return rule.rules.some(readsVariables);
  const isVariable = (node: Node): boolean =>
    node.type === 'variable' && node.name !== 'root' && node.name !== 'this';
  return rule instanceof Expression && someNode(rule.tree, isVariable);
}

/**
 * A rule in JEXL. Functions are transforms, and parameters are `args.name`.
 *
 * @example
 * jexl("'ADMIN'|hasRole || args.id == principal.id")
 */
export function jexl(text: string): RuleObject {
  if (typeof text !== 'string') throw new ConfigurationError('jexl() takes a string.');
  return new Expression(text, jexlToAst(new RuleText(text)));
}

/**
 * Grants as soon as one of the rules does.
 *
 * @example
 * anyOf("hasRole('ADMIN')", isOwner)
 */
export function anyOf<Value, Target, Args = readonly unknown[]>(
  ...rules: Rule<Value, Target, Args>[]
): RuleObject {
  return combine('anyOf', rules);
}

/**
 * Grants if one of the rules does and none denies.
 *
 * @example
 * allOf('isFullyAuthenticated()', isOwner)
 */
export function allOf<Value, Target, Args = readonly unknown[]>(
  ...rules: Rule<Value, Target, Args>[]
): RuleObject {
  return combine('allOf', rules);
}

/**
 * Grants where the rule denies. What abstains or cannot be evaluated still does not grant.
 *
 * @example
 * not("hasAuthority('suspended')")
 */
export function not<Value, Target, Args = readonly unknown[]>(
  rule: Rule<Value, Target, Args>,
): RuleObject {
  return combine('not', [rule]);
}

function combine(operator: Combination['operator'], rules: AnyRule[]): Combination {
  return new Combination(
    operator,
    rules.map((rule) => parseRule(rule)),
  );
}
