export type Comparison = '==' | '!=' | '<' | '<=' | '>' | '>=';
export type Arithmetic = '+' | '-' | '*' | '/' | '//' | '%' | '^';
export type BinaryOperator = Comparison | Arithmetic | 'between' | 'instanceof' | 'in';

/** The syntax tree that SpEL and JEXL share. */
export type NodeBody =
  | { type: 'literal'; value: unknown }
  | { type: 'list'; items: Node[] }
  | { type: 'map'; keys: string[]; values: Node[] }
  | { type: 'name'; name: string }
  | { type: 'variable'; name: string }
  | { type: 'bean'; name: string }
  | { type: 'type'; name: string }
  /** `piped`: a JEXL transform, which may also name a method of its first argument. */
  | { type: 'function'; name: string; args: Node[]; piped?: boolean }
  | { type: 'property'; object: Node; name: string; safe: boolean }
  | { type: 'method'; object: Node; name: string; args: Node[]; safe: boolean }
  | { type: 'index'; object: Node; index: Node }
  | { type: 'select' | 'first' | 'last' | 'project'; object: Node; each: Node; safe: boolean }
  | { type: 'not' | 'negate'; operand: Node }
  | { type: 'and' | 'or'; operands: Node[] }
  | { type: 'binary'; operator: BinaryOperator; left: Node; right: Node }
  | { type: 'matches'; operand: Node; pattern: RegExp }
  | { type: 'ternary'; test: Node; ifTrue: Node; ifFalse: Node }
  | { type: 'elvis'; value: Node; fallback: Node };

export type Node = NodeBody & {
  /** The sub-expression as the rule writes it. */
  text: string;
  /** Where in the rule an error's caret points. */
  at: number;
  /** The number of levels below this one. */
  height: number;
};

export type NodeOf<Type extends Node['type']> = Node & { type: Type };

export function childrenOf(node: NodeBody): readonly Node[] {
  switch (node.type) {
    case 'list':
      return node.items;
    case 'map':
      return node.values;
    case 'function':
      return node.args;
    case 'property':
      return [node.object];
    case 'method':
      return [node.object, ...node.args];
    case 'index':
      return [node.object, node.index];
    case 'select':
    case 'first':
    case 'last':
    case 'project':
      return [node.object, node.each];
    case 'not':
    case 'negate':
    case 'matches':
      return [node.operand];
    case 'and':
    case 'or':
      return node.operands;
    case 'binary':
      return [node.left, node.right];
    case 'ternary':
      return [node.test, node.ifTrue, node.ifFalse];
    case 'elvis':
      return [node.value, node.fallback];
    default:
      return [];
  }
}

export function someNode(node: Node, test: (node: Node) => boolean): boolean {
  return test(node) || childrenOf(node).some((child) => someNode(child, test));
}

export function isNullLiteral(node: Node): boolean {
  return node.type === 'literal' && node.value === null;
}
