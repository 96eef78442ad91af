import { proxiesOf } from '../../create-security';
import { refusalIfLapsed, VerdictReporter } from '../../enforcement/verdict-reporter';
import { Compiler } from '../../expression/compile/compiler';
import type { RuleObject } from '../../expression/rule';
import { createScope, namedVariables } from '../../expression/runtime/scope';
import {
  Expression,
  FunctionRule,
  type ParsedRule,
  parseRule,
} from '../../expression/syntax/parse-rule';
import { RuleText } from '../../expression/syntax/rule-text';
import type { Security } from '../../security';
import { BoundedCache } from '../../support/bounded-cache';
import { checkOptions } from '../../support/check-options';
import type { QueryPlan } from '../condition';
import { notTranslatable } from '../fold';
import { RuleTranslator } from './rule-translator';
import { conjunction, disjunction, negation, type Truth } from './truth';

/** Options of {@link queryPlan}. */
export interface QueryPlanOptions {
  /** Read as `#name`. */
  readonly variables?: Readonly<Record<string, unknown>>;
}

const WHERE = 'queryPlan()';
const parsed = new BoundedCache<string, ParsedRule>();

/** Stands for the row, in case a bean or a function looks for it on the root. */
const NO_ROW = new Proxy(
  {},
  new Proxy(
    {},
    {
      get: () => () => {
        throw notTranslatable(
          WHERE,
          'a bean or function reads filterObject, which a query cannot do for it.',
        );
      },
    },
  ),
);

/**
 * Works out all that is known of the current caller in a `@PostFilter` rule, and gives what is
 * left: a condition on the row. What cannot be translated is a `ConfigurationError`.
 *
 * @example
 * const plan = queryPlan(security, "hasRole('ADMIN') or filterObject.owner == authentication.name");
 */
export function queryPlan(
  security: Security,
  rule: string | RuleObject,
  options: QueryPlanOptions = {},
): QueryPlan {
  checkOptions(WHERE, options, ['variables']);
  const { environment, events } = proxiesOf(security).enforcer.services;
  if (environment.expressionHandler) {
    throw notTranslatable(
      WHERE,
      'an expressionHandler may change what a rule means, and a query cannot follow it.',
    );
  }
  const { variables = {} } = options;
  const scope = createScope({ variables, filterObject: NO_ROW });
  const lapse = refusalIfLapsed(scope);
  if (lapse)
    throw new VerdictReporter(events, WHERE, typeof rule === 'string' ? rule : rule.text).error(
      lapse,
      scope,
    );
  const site = {
    where: WHERE,
    variables: namedVariables(Object.keys(variables), 'Pass it in { variables }.'),
  };

  function translate(part: ParsedRule, helps: boolean): () => Truth {
    if (part instanceof Expression) {
      const source = new RuleText(part.text, WHERE);
      return new RuleTranslator(new Compiler(environment, site, source), source, scope).translate(
        part.tree,
        helps,
      );
    }
    if (part instanceof FunctionRule || part.rules.length === 0) {
      throw notTranslatable(
        WHERE,
        `Cannot translate ${part.text}: only rule text can become a query.`,
      );
    }
    const operands = part.rules.map((it) => translate(it, helps !== (part.operator === 'not')));
    if (part.operator === 'not') return () => negation(operands[0]!());
    return () => (part.operator === 'anyOf' ? disjunction : conjunction)(operands);
  }

  const whole =
    typeof rule === 'string' ? parsed.obtain(rule, () => parseRule(rule, WHERE)) : parseRule(rule);
  const condition = translate(whole, true)().isTrue;
  if (typeof condition === 'boolean') return { kind: condition ? 'always' : 'never' };
  return { kind: 'conditional', condition };
}
