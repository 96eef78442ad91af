import type { Operand, Tree } from 'mozjexl/lib/parser/Parser';
import { type BinaryOperator, childrenOf, type Node, type NodeBody } from './ast';
import { CURRENT_ITEM, parseJexl } from './jexl-parser';
import { MAX_DEPTH, type RuleText } from './rule-text';

type TreeOf<Type extends Tree['type']> = Tree & { type: Type };

/** Turns JEXL into the tree that SpEL gives, so that one compiler serves both. */
export function jexlToAst(source: RuleText): Node {
  const node = new AstBuilder(source).lower(parseJexl(source));
  if (readsCurrentItem(node)) {
    throw source.error('A leading dot belongs inside a filter: list[.name == "x"].', 0);
  }
  return node;
}

class AstBuilder {
  #depth = 0;

  constructor(private readonly source: RuleText) {}

  lower(tree: Operand): Node {
    if (!tree) throw this.source.error('A value is missing.', this.source.text.length);
    if (this.#depth++ > MAX_DEPTH) throw this.source.tooDeep(0);
    const [body, text] = this.#bodyOf(tree);
    this.#depth--;
    // mozjexl keeps no positions, so the caret goes to the name's first appearance.
    const at = 'name' in body ? Math.max(0, this.source.text.indexOf(body.name)) : 0;
    return this.source.node(body, text, at);
  }

  #bodyOf(tree: Tree): [NodeBody, string] {
    switch (tree.type) {
      case 'Literal': {
        const { value } = tree;
        return [{ type: 'literal', value }, typeof value === 'string' ? `'${value}'` : `${value}`];
      }
      case 'Identifier':
        return this.#identifier(tree);
      case 'ArrayLiteral': {
        const items = tree.value.map((item) => this.lower(item));
        return [{ type: 'list', items }, `[${listed(items)}]`];
      }
      case 'ObjectLiteral': {
        const keys = Object.keys(tree.value);
        const values = keys.map((key) => this.lower(tree.value[key]));
        const entries = keys.map((key, index) => `${key}: ${values[index]!.text}`);
        return [{ type: 'map', keys, values }, `{${entries.join(', ')}}`];
      }
      case 'UnaryExpression': {
        const operand = this.lower(tree.right);
        return [{ type: 'not', operand }, `!${grouped(operand)}`];
      }
      case 'BinaryExpression':
        return this.#binary(tree);
      case 'ConditionalExpression':
        return this.#conditional(tree);
      case 'FilterExpression':
        return this.#filter(tree);
      case 'Transform': {
        const subject = this.lower(tree.subject);
        const rest = tree.args.filter(Boolean).map((arg) => this.lower(arg));
        const text = `${grouped(subject)}|${tree.name}${rest.length ? `(${listed(rest)})` : ''}`;
        return [{ type: 'function', name: tree.name, args: [subject, ...rest], piped: true }, text];
      }
    }
  }

  #identifier({ value: name, from, relative }: TreeOf<'Identifier'>): [NodeBody, string] {
    if (relative) throw this.source.error(`Nothing here has a property "${name}".`, 0);
    if (isArgs(from)) return [{ type: 'variable', name }, `args.${name}`];
    if (from) {
      const subject = this.lower(from);
      // In JEXL, a property of a filtered list is that of its first match.
      const object: Node = subject.type === 'select' ? { ...subject, type: 'first' } : subject;
      return [{ type: 'property', object, name, safe: false }, `${grouped(object)}.${name}`];
    }
    if (name === CURRENT_ITEM) return [{ type: 'variable', name: 'this' }, ''];
    if (name === 'null') return [{ type: 'literal', value: null }, name];
    // A bare name is the root's even inside a filter, where SpEL would look at the item.
    const object = this.source.node({ type: 'variable', name: 'root' }, '', 0);
    return [{ type: 'property', object, name, safe: false }, name];
  }

  #binary(tree: TreeOf<'BinaryExpression'>): [NodeBody, string] {
    const { operator } = tree;
    if (operator !== '&&' && operator !== '||') {
      const [left, right] = [this.lower(tree.left), this.lower(tree.right)];
      const text = `${grouped(left)} ${operator} ${grouped(right)}`;
      return [{ type: 'binary', operator: operator as BinaryOperator, left, right }, text];
    }
    const chain: Operand[] = [];
    let rest: Operand = tree;
    for (; rest?.type === 'BinaryExpression' && rest.operator === operator; rest = rest.left) {
      chain.push(rest.right);
    }
    const operands = [rest, ...chain.reverse()].map((operand) => this.lower(operand));
    const text = operands.map(grouped).join(` ${operator} `);
    return [{ type: operator === '&&' ? 'and' : 'or', operands }, text];
  }

  #conditional(tree: TreeOf<'ConditionalExpression'>): [NodeBody, string] {
    const [test, ifFalse] = [this.lower(tree.test), this.lower(tree.alternate)];
    if (!tree.consequent) {
      const text = `${grouped(test)} ?: ${grouped(ifFalse)}`;
      return [{ type: 'elvis', value: test, fallback: ifFalse }, text];
    }
    const ifTrue = this.lower(tree.consequent);
    const text = `${grouped(test)} ? ${grouped(ifTrue)} : ${grouped(ifFalse)}`;
    return [{ type: 'ternary', test, ifTrue, ifFalse }, text];
  }

  #filter({ subject, expr }: TreeOf<'FilterExpression'>): [NodeBody, string] {
    const inner = this.lower(expr);
    if (isArgs(subject) && expr?.type === 'Literal') {
      const name = typeof expr.value === 'number' ? `p${expr.value}` : String(expr.value);
      return [{ type: 'variable', name }, `args[${inner.text}]`];
    }
    const object = this.lower(subject);
    const text = `${grouped(object)}[${inner.text}]`;
    return readsCurrentItem(inner)
      ? [{ type: 'select', object, each: inner, safe: false }, text]
      : [{ type: 'index', object, index: inner }, text];
  }
}

function isArgs(tree: Operand): boolean {
  return tree?.type === 'Identifier' && tree.value === 'args' && !tree.from;
}

/** Whether the node reads an item that no filter inside it supplies. */
function readsCurrentItem(node: Node): boolean {
  if (node.type === 'variable') return node.name === 'this';
  return 'each' in node ? readsCurrentItem(node.object) : childrenOf(node).some(readsCurrentItem);
}

function grouped(node: Node): string {
  return /^(?:binary|and|or|ternary|elvis)$/.test(node.type) ? `(${node.text})` : node.text;
}

function listed(nodes: readonly Node[]): string {
  return nodes.map((node) => node.text).join(', ');
}
