import type { Compiler } from '../../expression/compile/compiler';
import { asClaimList, isListClaim, namesInClaim } from '../../expression/runtime/claims';
import { asList } from '../../expression/runtime/comparison';
import { boundsOf, requireList } from '../../expression/runtime/operators';
import type { Scope } from '../../expression/runtime/scope';
import { asBoolean } from '../../expression/runtime/type-checks';
import { Ambiguous, type Helps, opposite, Undecidable } from '../../expression/runtime/undecidable';
import { isNullLiteral, type Node, type NodeOf } from '../../expression/syntax/ast';
import { claimReadBy } from '../../expression/syntax/claim-nodes';
import {
  type Existence,
  existenceIn,
  type MethodCall,
  methodCallIn,
} from '../../expression/syntax/existence';
import type { RuleText } from '../../expression/syntax/rule-text';
import {
  areEqual,
  hasItem,
  hasText,
  hasWholeName,
  isBetween,
  isBooleanField,
  isIn,
  isNull,
  isOrdered,
  isPresent,
  type Term,
  UnfitValue,
} from './field-tests';
import { type Located, Relations } from './relations';
import { RowPaths } from './row-paths';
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
    private readonly paths = new RowPaths((name) => compiler.isFunction(name)),
    private readonly relations = new Relations(),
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
    if (!this.paths.readsRow(node)) {
      const test = this.compiler.compileTest(node, helps);
      return () => constant(asBoolean(test(this.scope), node.text));
    }
    const isFunction = (name: string): boolean => this.compiler.isFunction(name);
    const existence = existenceIn(node, isFunction);
    if (existence && this.paths.pathOf(existence.list)?.steps.length)
      return this.#existence(existence, helps);
    if (this.paths.pathOf(node)) return this.#test([node], isBooleanField);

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
      default:
        return this.#method(node, methodCallIn(node, isFunction), helps);
    }
  }

  #binary(node: NodeOf<'binary'>, helps: Helps): () => Truth {
    const { operator, left, right, text } = node;
    switch (operator) {
      case '==':
      case '!=': {
        const tested = isNullLiteral(right) ? left : isNullLiteral(left) ? right : undefined;
        const equalHelps = operator === '==' ? helps : opposite(helps);
        const equal = tested
          ? this.#test([tested], (it) => ('field' in it ? isNull(it.field) : constant(true)))
          : this.#test([left, right], (a, b) => areEqual(a, b, equalHelps));
        return operator === '==' ? equal : () => negation(equal());
      }
      case '<':
      case '<=':
      case '>':
      case '>=':
        return this.#test([left, right], (a, b) => isOrdered(a, operator, b));
      case 'between':
        if (this.paths.readsRow(right)) throw this.#refuse(right);
        return this.#test([left, right], (value, range) =>
          isBetween(value, boundsOf((range as { value: unknown }).value, text)),
        );
      case 'in':
        return this.#test([left, right], (item, list) =>
          'field' in list
            ? hasItem(list, item)
            : isIn(item, requireList(listIn(right, list.value), text), helps),
        );
      default:
        throw this.#refuse(node);
    }
  }

  #method(node: Node, call: MethodCall | undefined, helps: Helps): () => Truth {
    const isSupported =
      call?.args.length === 1 &&
      /^(?:startsWith|endsWith|contains|includes|has|equals)$/.test(call.name) &&
      !/^(?:bean|type)$/.test(call.object.type);
    if (!isSupported) throw this.#refuse(node);
    const { object, name, args } = call;

    return this.#test([object, args[0]!], (subject, part) => {
      if (name === 'equals') return provided(isPresent(subject), areEqual(subject, part, helps));
      const isAffix = name === 'startsWith' || name === 'endsWith';
      if ('value' in subject) {
        const list = !isAffix && asList(listIn(object, subject.value));
        if (list) return isIn(part, list, helps);
        if (typeof subject.value === 'object' && subject.value !== null) throw this.#refuse(node);
        if (name === 'has') return UNDECIDABLE;
        const claim = claimReadBy(object) ?? '';
        if (!isAffix && isListClaim(claim) && typeof subject.value === 'string')
          return hasWholeName(subject.value, namesInClaim(claim, subject.value), part, helps);
      } else if (
        name === 'has' ||
        (!isAffix && 'value' in part && typeof part.value !== 'string')
      ) {
        return hasItem(subject, part);
      }
      return hasText(subject, isAffix ? name : 'contains', part);
    });
  }

  #existence({ list, selections, search, isNegated }: Existence, helps: Helps): () => Truth {
    const { compiler, source, scope, paths, relations } = this;
    const inner = new RuleTranslator(compiler, source, scope, paths.inSelection, relations);
    const itemHelps = isNegated ? opposite(helps) : helps;
    const tests = selections.map(({ each }) => inner.translate(each, itemHelps));
    const projection = search && inner.#term(search.projection, true);
    const terms = [list, ...(search ? [search.wanted] : [])].map((it) => this.#term(it));

    const matches = (wanted: Located): Truth =>
      relations.follow([projection!(), wanted], ([a, b]) =>
        areEqual(relations.termOf(a!), relations.termOf(b!), helps),
      );
    const exists = (): Truth =>
      relations.follow(
        terms.map((term) => term()),
        ([items, wanted]) => {
          if ('value' in items!) return UNDECIDABLE;
          const all = wanted ? [...tests, () => matches(wanted)] : tests;
          return relations.someItem(items!, () => conjunction(all));
        },
      );
    return isNegated ? () => negation(exists()) : exists;
  }

  /** A test of these operands, each of which is a path from the row or is known. */
  #test(operands: readonly Node[], test: (first: Term, second: Term) => Truth): () => Truth {
    const terms = operands.map((node) => this.#term(node));
    const { relations } = this;
    return () =>
      relations.follow(
        terms.map((term) => term()),
        (ends) => test(...(ends.map((it) => relations.termOf(it)) as [Term, Term])),
      );
  }

  #term(node: Node, mustBePath = false): () => Located {
    if (!mustBePath && !this.paths.readsRow(node)) {
      const evaluate = this.compiler.compile(node);
      return () => ({ value: evaluate(this.scope) });
    }
    const path = this.paths.pathOf(node);
    if (!path?.steps.length) throw this.#refuse(node);
    return () => this.relations.locate(path);
  }

  #refuse(node: Node, why = 'a query has no faithful counterpart for it'): Error {
    const at = Math.max(0, this.source.text.indexOf(node.text));
    return this.source.error(`Cannot translate ${node.text}: ${why}.`, at, 'NOT_TRANSLATABLE');
  }
}

/** A token's `aud` may be a lone string. */
function listIn(node: Node, value: unknown): unknown {
  return claimReadBy(node) === 'aud' ? asClaimList(value) : value;
}
