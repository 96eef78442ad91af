import type { Node, NodeOf } from './ast';

/** A test of whether a list has a matching item, such as `members.?[active].size() > 0`. */
export interface Existence {
  readonly list: Node;
  /** The selections that an item must pass, in their order. */
  readonly selections: readonly NodeOf<'select'>[];
  /** For `.![projection].contains(wanted)`. */
  readonly search?: { readonly projection: Node; readonly wanted: Node };
  /** Whether it holds where there is no such item. */
  readonly isNegated: boolean;
}

/** A method's call, which JEXL writes as `object|name(args)`. */
export interface MethodCall {
  readonly object: Node;
  readonly name: string;
  readonly args: readonly Node[];
}

type IsFunction = (name: string) => boolean;

const MEANS_NONE: Readonly<Record<string, boolean>> = {
  '> 0': false,
  '!= 0': false,
  '>= 1': false,
  '== 0': true,
  '<= 0': true,
  '< 1': true,
};

export function methodCallIn(node: Node, isFunction: IsFunction): MethodCall | undefined {
  if (node.type === 'method') return node;
  if (node.type !== 'function' || !node.piped || isFunction(node.name)) return undefined;
  return { object: node.args[0]!, name: node.name, args: node.args.slice(1) };
}

export function existenceIn(node: Node, isFunction: IsFunction): Existence | undefined {
  if (node.type === 'binary') {
    const { operator, left, right } = node;
    if (operator === 'in') return searchIn(right, left);
    const mirrored = operator.replace(/[<>]/, (sign) => (sign === '<' ? '>' : '<'));
    const [count, test, limit] =
      left.type === 'literal' ? [right, mirrored, left] : [left, operator, right];
    const isNumber = limit.type === 'literal' && typeof limit.value === 'number';
    const isNegated = isNumber ? MEANS_NONE[`${test} ${limit.value as number}`] : undefined;
    const list = countedBy(count, isFunction);
    return list && isNegated !== undefined ? { ...selectedFrom(list), isNegated } : undefined;
  }
  if (node.type === 'property' && node.name === 'empty' && node.object.type === 'select')
    return { ...selectedFrom(node.object), isNegated: true };
  const call = methodCallIn(node, isFunction);
  if (call?.name === 'isEmpty' && call.args.length === 0)
    return { ...selectedFrom(call.object), isNegated: true };
  const isSearch = call?.args.length === 1 && /^(?:contains|includes|has)$/.test(call.name);
  return isSearch ? searchIn(call.object, call.args[0]!) : undefined;
}

function searchIn(list: Node, wanted: Node): Existence | undefined {
  if (list.type !== 'project') return undefined;
  const search = { projection: list.each, wanted };
  return { ...selectedFrom(list.object), search, isNegated: false };
}

/** `team.size` may be a column, so as a property it counts only a selection. */
function countedBy(node: Node, isFunction: IsFunction): Node | undefined {
  if (node.type === 'property') {
    const isCount =
      node.name === 'length' || (node.name === 'size' && node.object.type === 'select');
    return isCount ? node.object : undefined;
  }
  const call = methodCallIn(node, isFunction);
  return call?.name === 'size' && call.args.length === 0 ? call.object : undefined;
}

function selectedFrom(node: Node): Pick<Existence, 'list' | 'selections'> {
  if (node.type !== 'select') return { list: node, selections: [] };
  const { list, selections } = selectedFrom(node.object);
  return { list, selections: [...selections, node as NodeOf<'select'>] };
}
