import type { Compiler } from '../expression/compile/compiler';
import { asClaimList } from '../expression/runtime/claims';
import { asList } from '../expression/runtime/comparison';
import { boundsOf, requireList } from '../expression/runtime/operators';
import type { Scope } from '../expression/runtime/scope';
import { asBoolean } from '../expression/runtime/type-checks';
import { Ambiguous, type Helps, opposite, Undecidable } from '../expression/runtime/undecidable';
import { isNullLiteral, type Node, type NodeOf, someNode } from '../expression/syntax/ast';
import { claimReadBy } from '../expression/syntax/claim-nodes';
import { literalIndex, type RuleText } from '../expression/syntax/rule-text';
import { propertyNameOf } from '../support/getter-names';
import { any } from './condition';
import {
  areEqual,
  hasText,
  isBooleanField,
  isIn,
  isNull,
  isOrdered,
  isPresent,
  type Term,
  UnfitValue,
} from './field-tests';
import {
  choice,
  conjunction,
  constant,
  disjunction,
  negation,
  provided,
  type Truth,
  UNDECIDABLE,
} from './truth';

/**
 * Translates one rule for one caller. It works in two passes, so that what cannot be translated is
 * an error for every caller, while a bean is asked only if the rule would get to it.
 */
export class RuleTranslator {
  constructor(
    private readonly compiler: Compiler,
    private readonly source: RuleText,
    private readonly scope: Scope,
  ) {}

  translate(node: Node, helps: Helps): () => Truth {
    const evaluate = this.#truth(node, helps);
    return () => {
      try {
        return evaluate();
      } catch (error) {
        if (error instanceof Ambiguous && helps !== undefined) return constant(!helps);
        if (error instanceof Undecidable) return UNDECIDABLE;
        throw error instanceof UnfitValue ? this.#refuse(node, error.message) : error;
      }
    };
  }

  #truth(node: Node, helps: Helps): () => Truth {
    if (!readsRow(node)) {
      const test = this.compiler.compileTest(node, helps);
      return () => constant(asBoolean(test(this.scope), node.text));
    }
    const field = fieldOf(node);
    if (field !== undefined) return () => isBooleanField(field);

    switch (node.type) {
      case 'not': {
        const operand = this.translate(node.operand, opposite(helps));
        return () => negation(operand());
      }
      case 'and':
      case 'or': {
        const operands = node.operands.map((operand) => this.translate(operand, helps));
        return () => (node.type === 'and' ? conjunction : disjunction)(operands);
      }
      case 'ternary': {
        const test = this.translate(node.test, undefined);
        const ifTrue = this.translate(node.ifTrue, helps);
        const ifFalse = this.translate(node.ifFalse, helps);
        return () => choice(test(), ifTrue, ifFalse);
      }
      case 'binary':
        return this.#binary(node, helps);
      case 'method':
        return this.#method(node, node.object, node.args, helps);
      case 'function':
        if (!node.piped) throw this.#refuse(node);
        return this.#method(node, node.args[0]!, node.args.slice(1), helps);
      default:
        throw this.#refuse(node);
    }
  }

  #binary(node: NodeOf<'binary'>, helps: Helps): () => Truth {
    const { operator, left, right, text } = node;
    switch (operator) {
      case '==':
      case '!=': {
        const [a, b] = [this.#term(left), this.#term(right)];
        const tested = isNullLiteral(right) ? left : isNullLiteral(left) ? right : undefined;
        const equal = (): Truth =>
          tested
            ? isNull(fieldOf(tested)!)
            : areEqual(a(), b(), operator === '==' ? helps : opposite(helps));
        return operator === '==' ? equal : () => negation(equal());
      }
      case '<':
      case '<=':
      case '>':
      case '>=': {
        const [a, b] = [this.#term(left), this.#term(right)];
        return () => isOrdered(a(), operator, b());
      }
      case 'between': {
        const [value, range] = [this.#term(left), this.#known(right)];
        return () => {
          const [low, high] = boundsOf(range(), text);
          const above = isOrdered(value(), '>=', { value: low });
          const below = isOrdered(value(), '<=', { value: high });
          // Both ends are compared, whatever the first gives.
          return provided(
            any(below.isTrue, below.isFalse),
            conjunction([() => above, () => below]),
          );
        };
      }
      case 'in': {
        const known = this.#known(right);
        const list = (): unknown => (claimReadBy(right) === 'aud' ? asClaimList(known()) : known());
        const field = this.#field(left);
        return () => isIn(field, requireList(list(), text), helps);
      }
      default:
        throw this.#refuse(node);
    }
  }

  #method(
    node: NodeOf<'method' | 'function'>,
    object: Node,
    args: readonly Node[],
    helps: Helps,
  ): () => Truth {
    const { name } = node;
    const [argument] = args;
    const isSupported = /^(?:startsWith|endsWith|contains|includes|has|equals)$/.test(name);
    const isApplications =
      node.type === 'function'
        ? this.compiler.isFunction(name)
        : /^(?:bean|type)$/.test(object.type);
    if (!isSupported || isApplications || !argument || args.length > 1) throw this.#refuse(node);
    const [subjectTerm, partTerm] = [this.#term(object), this.#term(argument)];

    return () => {
      const [subject, part] = [subjectTerm(), partTerm()];
      const known = 'value' in subject ? subject.value : '';
      if (name === 'equals') return provided(isPresent(subject), areEqual(subject, part, helps));
      const list = name.endsWith('With')
        ? undefined
        : asList(claimReadBy(object) === 'aud' ? asClaimList(known) : known);
      if (list) return isIn(this.#field(argument), list, helps);
      if (typeof known === 'object' && known !== null) throw this.#refuse(node);
      if (name === 'has') return UNDECIDABLE;
      return hasText(
        subject,
        name === 'startsWith' || name === 'endsWith' ? name : 'contains',
        part,
      );
    };
  }

  #term(node: Node): () => Term {
    if (readsRow(node)) {
      const field = this.#field(node);
      return () => ({ field });
    }
    const value = this.#known(node);
    return () => ({ value: value() });
  }

  #field(node: Node): string {
    const field = fieldOf(node);
    if (field === undefined) throw this.#refuse(node);
    return field;
  }

  #known(node: Node): () => unknown {
    if (readsRow(node)) throw this.#refuse(node);
    const evaluate = this.compiler.compile(node);
    return () => evaluate(this.scope);
  }

  #refuse(node: Node, why = 'SQL has no faithful counterpart for it'): Error {
    const at = Math.max(0, this.source.text.indexOf(node.text));
    return this.source.error(`Cannot translate ${node.text}: ${why}.`, at, 'NOT_TRANSLATABLE');
  }
}

function isRow(node: Node): boolean {
  if (node.type === 'name') return node.name === 'filterObject';
  return (
    node.type === 'property' && node.name === 'filterObject' && node.object.type === 'variable'
  );
}

function readsRow(node: Node): boolean {
  return someNode(node, isRow);
}

/** `filterObject.owner`, `filterObject['owner']` and `filterObject.getOwner()` are one column. */
function fieldOf(node: Node): string | undefined {
  if (!('object' in node) || !isRow(node.object)) return undefined;
  if (node.type === 'method') return node.args.length === 0 ? propertyNameOf(node.name) : undefined;
  return node.type === 'property' ? node.name : literalIndex(node);
}
