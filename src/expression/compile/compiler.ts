import { ANONYMOUS } from '../../authentication/authentication';
import { WhenHot } from '../../support/generated-code';
import { propertyNameOf } from '../../support/getter-names';
import { type Callable, hasMethod, type Properties } from '../../support/reflection';
import { ROOT_FUNCTIONS } from '../runtime/built-in-functions';
import { VALUE_METHOD_NAMES } from '../runtime/built-in-methods';
import type { Environment } from '../runtime/environment';
import { negate, OPERATIONS } from '../runtime/operators';
import { callMethod, type Place, readIndex, suggestMember } from '../runtime/properties';
import type { Evaluator } from '../runtime/scope';
import { admit, asString } from '../runtime/type-checks';
import { type Ambiguous, type Helps, opposite, Undecidable } from '../runtime/undecidable';
import { childrenOf, isNullLiteral, type Node, type NodeOf, someNode } from '../syntax/ast';
import { rootNameOf } from '../syntax/claim-nodes';
import { existenceIn } from '../syntax/existence';
import { literalIndex, type RuleText } from '../syntax/rule-text';
import {
  binary,
  logical,
  negated,
  overItems,
  property,
  ternary,
  traced,
  unlessAmbiguous,
  withOperand,
  withOperands,
} from './closures';
import { isScopeValue, Names, type Site } from './names';
import { generateTest, isQuick, type QuickTest } from './quick-test';
import { SpringIdioms } from './spring-idioms';

/** Looking for a typo is slow, and `this.deletedAt == null` finds nothing on most rows. */
const TYPO_SEARCHES = 10;

/** Turns the syntax tree of one rule into closures. */
export class Compiler {
  readonly #names: Names;
  readonly #idioms: SpringIdioms;
  /** Whether the node at hand is inside a selection or a projection. */
  #hasItem = false;
  #whole: Node | undefined;
  #isInQuickTest = false;
  /** For a selection that only asks if there is a match: the answer for an item that helps to grant. */
  readonly #itemHelps = new Map<Node, Helps>();

  constructor(
    private readonly environment: Environment,
    private readonly site: Site,
    private readonly source: RuleText,
    private readonly isTraced = false,
  ) {
    this.#names = new Names(environment, site, source);
    this.#idioms = new SpringIdioms(this, this.#names, source);
  }

  /** Compiles a node whose answer decides the rule. `7 == '7'` gives the answer that does not help. */
  compileTest(node: Node, helps: Helps): Evaluator {
    const quick = this.#isInQuickTest ? undefined : this.quickTest(node);
    if (!quick) return this.#test(node, helps);
    // Only a name can be wrong in it, so its closures can wait for their first use.
    this.#checkNames(node);
    let test: Evaluator | undefined;
    return (scope) => quick.get()?.(scope) ?? (test ??= this.#behindQuickTest(node, helps))(scope);
  }

  #checkNames(node: Node): void {
    if (node.type === 'variable' || node.type === 'function' || rootNameOf(node))
      this.compile(node);
    else for (const child of childrenOf(node)) this.#checkNames(child);
  }

  #behindQuickTest(node: Node, helps: Helps): Evaluator {
    this.#isInQuickTest = true;
    const test = this.#test(node, helps);
    this.#isInQuickTest = false;
    return test;
  }

  /** Generated code for a test that has been compiled, if it has only the common shapes. */
  quickTest(node: Node): WhenHot<QuickTest> | undefined {
    if (this.isTraced || this.#hasItem || !isQuick(node)) return undefined;
    const { variables } = this.site;
    return new WhenHot(() =>
      generateTest(node, {
        environment: this.environment,
        variables,
        compile: (it) => this.compile(it),
      }),
    );
  }

  #test(node: Node, helps: Helps): Evaluator {
    const { type, text } = node;
    this.#whole ??= node;
    const report = ({ reason }: Ambiguous): void => {
      const problem = `The rule "${this.source.text}" ${reason}. Parse the value where it comes in, or compare as text with toString().`;
      this.environment.strictness.warnOnce(text, problem);
    };
    if (type === 'and' || type === 'or') {
      const operands = node.operands.map((operand) => this.compileTest(operand, helps));
      return this.#traced(node, logical(operands, type === 'or', text));
    }
    if (type === 'not')
      return this.#traced(node, negated(this.compileTest(node.operand, opposite(helps)), text));
    if (type === 'ternary') {
      const test = this.compileTest(node.test, undefined);
      const ifTrue = this.compileTest(node.ifTrue, helps);
      return this.#traced(node, ternary(test, ifTrue, this.compileTest(node.ifFalse, helps), text));
    }
    const existence = existenceIn(node, (name) => this.isFunction(name));
    for (const selection of existence?.selections ?? [])
      this.#itemHelps.set(selection, existence!.isNegated ? opposite(helps) : helps);
    if (!someNode(node, mayCompare)) return this.compile(node);
    // `explain` shows a plain `7 == '7'` as false, and any other such test with its reason.
    return type === 'binary' && node.operator === '==' && helps
      ? this.#traced(node, unlessAmbiguous(this.#closure(node, false), false, report))
      : unlessAmbiguous(this.compile(node), opposite(helps), report);
  }

  compile(node: Node, mayBeAbsent = false): Evaluator {
    this.#whole ??= node;
    return this.#traced(node, this.#closure(node, mayBeAbsent));
  }

  #traced(node: Node, evaluate: Evaluator): Evaluator {
    // A constant explains nothing, and a selection would give a step for each item.
    const isConstant = node !== this.#whole && /^(?:literal|bean|type)$/.test(node.type);
    if (!this.isTraced || this.#hasItem || isConstant) return evaluate;
    return traced(evaluate, node.text, /^(?:and|or|ternary)$/.test(node.type));
  }

  isFunction(name: string): boolean {
    return this.#names.isFunction(name);
  }

  #closure(node: Node, mayBeAbsent: boolean): Evaluator {
    const { text } = node;
    switch (node.type) {
      case 'literal': {
        const { value } = node;
        return () => value;
      }
      case 'list':
        return withOperands(this.#each(node.items), (items) => items);
      case 'map':
        return withOperands(this.#each(node.values), (values) =>
          Object.fromEntries(node.keys.map((key, index) => [key, values[index]])),
        );
      case 'name':
        return this.#hasItem && !isScopeValue(node.name)
          ? property(currentItem, node.name, false, this.#place(node, mayBeAbsent))
          : this.#names.value(node.name, node.at);
      case 'variable':
        if (node.name === 'this' && this.#hasItem) return currentItem;
        return this.#isRoot(node) ? this.#names.root() : this.#names.variable(node);
      case 'bean':
      case 'type': {
        const value = this.#names.registered(node);
        return () => value;
      }
      case 'function':
        return this.#function(node);
      case 'property':
      case 'method': {
        const ordinary = (): Evaluator =>
          node.type === 'method' ? this.#method(node) : this.#property(node, mayBeAbsent);
        return this.#idioms.compile(node, ordinary) ?? ordinary();
      }
      case 'index': {
        const place = this.#place(node, true);
        return withOperands(this.#each([node.object, node.index]), ([object, key], scope) =>
          admit(readIndex(object, key, place), scope, text),
        );
      }
      case 'select':
      case 'first':
      case 'last':
      case 'project':
        return this.#overItems(node);
      case 'not':
        return negated(this.compile(node.operand), text);
      case 'negate':
        return withOperand(this.compile(node.operand), (value) => negate(value, text));
      case 'and':
      case 'or':
        return logical(this.#each(node.operands), node.type === 'or', text);
      case 'binary':
        return this.#binary(node);
      case 'matches':
        return withOperand(this.compile(node.operand), (value) =>
          node.pattern.test(asString(value, text)),
        );
      case 'ternary':
        return ternary(
          this.compile(node.test),
          this.compile(node.ifTrue),
          this.compile(node.ifFalse),
          text,
        );
      case 'elvis': {
        const [first, fallback] = [this.compile(node.value, true), this.compile(node.fallback)];
        return withOperand(first, (value, scope) =>
          value === null || value === '' ? fallback(scope) : value,
        );
      }
    }
  }

  #each(nodes: readonly Node[]): Evaluator[] {
    return nodes.map((node) => this.compile(node));
  }

  #binary({ operator, left, right, text }: NodeOf<'binary'>): Evaluator {
    if (operator !== '==' && operator !== '!=') {
      const [second, first] = this.#idioms.operandsOfContains(
        operator === 'in' ? 'contains' : '',
        [right, left],
        text,
      );
      return binary(first!, second!, OPERATIONS[operator], text);
    }
    const wanted = operator === '==';
    const tested = isNullLiteral(right) ? left : isNullLiteral(left) ? right : undefined;
    if (!tested) return binary(this.compile(left), this.compile(right), OPERATIONS[operator], text);
    return withOperand(this.compile(tested, true), (value) => (value === null) === wanted);
  }

  #property(node: NodeOf<'property'>, mayBeAbsent: boolean): Evaluator {
    const { object, name, safe } = node;
    if (this.#isRoot(object)) return this.#names.value(name, node.at);
    if (object.text === 'authentication' && !(name in ANONYMOUS)) {
      const rule = this.source.text;
      const hint = suggestMember(ANONYMOUS, name) || ` Did you mean principal.${name}?`;
      const problem = `The rule "${rule}" finds no "${name}".${hint}`;
      this.environment.strictness.warnOrThrow(rule, problem, 'UNKNOWN_NAME');
    }
    if (object.type === 'bean' || object.type === 'type') this.#names.requireMember(object, node);
    return property(this.compile(object, safe), name, safe, this.#place(node, mayBeAbsent));
  }

  #function(node: NodeOf<'function'>): Evaluator {
    const { name, args, text } = node;
    if (!this.#names.isFunction(name)) {
      const value = args.length === 0 ? propertyNameOf(name) : undefined;
      if (value && isScopeValue(value)) return this.#names.value(value, node.at);
      if (node.piped && VALUE_METHOD_NAMES.has(name))
        return invocation(this.#idioms.operandsOfContains(name, args, text), name, text);
      if (this.#hasItem && !node.piped) {
        return invocation([currentItem, ...this.#each(args)], name, text);
      }
    }
    return this.#names.function(node, this.#each(args));
  }

  #method(node: NodeOf<'method'>): Evaluator {
    const { object, name, text } = node;
    if (this.#isRoot(object)) return this.#function({ ...node, type: 'function' });
    if (object.type === 'bean' || object.type === 'type') {
      this.#names.requireMember(object, node);
      const owner = this.#names.registered(object) as Properties;
      // The application registered it, so its built-in methods are meant too: T(Math).abs(…).
      if (hasMethod(owner, name) && !(name in Function.prototype && typeof owner === 'function')) {
        return withOperands(this.#each(node.args), (args, scope) =>
          admit((owner[name] as Callable)(...args), scope, text),
        );
      }
    }
    const [receiver, ...args] = this.#idioms.operandsOfContains(
      name,
      [object, ...node.args],
      text,
      node.safe,
    );
    if (!node.safe) return invocation([receiver!, ...args], name, text);
    return withOperand(receiver!, (value, scope) =>
      value === null ? null : invocation([() => value, ...args], name, text)(scope),
    );
  }

  #overItems(node: NodeOf<'select' | 'first' | 'last' | 'project'>): Evaluator {
    const collection = this.compile(node.object, node.safe);
    const hadItem = this.#hasItem;
    this.#hasItem = true;
    const each = this.#itemHelps.has(node)
      ? this.compileTest(node.each, this.#itemHelps.get(node))
      : this.compile(node.each);
    const apply = overItems(node.type, each, node.text);
    this.#hasItem = hadItem;
    return withOperand(collection, (value, scope) =>
      node.safe && value === null ? null : apply(value, scope),
    );
  }

  #isRoot(node: Node): boolean {
    if (node.type !== 'variable') return false;
    return node.name === 'root' || (node.name === 'this' && !this.#hasItem);
  }

  #place(node: Node, mayBeAbsent: boolean): Place {
    // A computed key is data, and must not reach a log.
    const isData = node.type === 'index' && literalIndex(node) === undefined;
    const { strictness } = this.environment;
    // A denial must not depend on how often the rule has run.
    let searches = isData ? 0 : strictness.isStrict ? Infinity : TYPO_SEARCHES;
    const rule = this.source.text;
    const onAbsent = (object: object, name: string): void => {
      const hint = searches-- > 0 && suggestMember(object, name);
      if (hint && !strictness.tolerates(rule, `The rule "${rule}" finds no "${name}".${hint}`)) {
        throw new Undecidable(node.text, `there is no "${name}".${hint}`);
      }
    };
    return { expression: node.text, mayBeAbsent, onAbsent };
  }
}

function mayCompare(node: Node): boolean {
  return (
    /^(?:binary|method|index)$/.test(node.type) ||
    (node.type === 'function' && !ROOT_FUNCTIONS.has(node.name))
  );
}

const currentItem: Evaluator = (scope) => admit(scope.item, scope, '#this');

/** Calls a method of the first operand with the others. */
function invocation(operands: readonly Evaluator[], name: string, text: string): Evaluator {
  return withOperands(operands, ([object, ...args], scope) =>
    admit(callMethod(object, name, args, text), scope, text),
  );
}
