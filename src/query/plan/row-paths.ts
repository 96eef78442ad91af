import { isScopeValue } from '../../expression/compile/names';
import { VALUE_METHOD_NAMES } from '../../expression/runtime/built-in-methods';
import { childrenOf, type Node, someNode } from '../../expression/syntax/ast';
import { literalIndex } from '../../expression/syntax/rule-text';
import { propertyNameOf } from '../../support/getter-names';
import { OUTER } from '../condition';

/** A path such as `filterObject.team?.name`, or `name` inside a selection. */
export interface RowPath {
  readonly from: 'row' | 'item';
  /** `isSafe`: the step is written with `?.`, and so gives null where what is before it is null. */
  readonly steps: readonly { readonly name: string; readonly isSafe: boolean }[];
}

/** Tells the parts of a rule that read the row from those that are known before the query runs. */
export class RowPaths {
  constructor(
    private readonly isFunction: (name: string) => boolean,
    /** Whether the nodes are inside a selection over one of the row's relations. */
    private readonly hasItem = false,
  ) {}

  get inSelection(): RowPaths {
    return new RowPaths(this.isFunction, true);
  }

  readsRow(node: Node): boolean {
    if (isFilterObject(node, this.hasItem) || this.#isOfItem(node)) return true;
    // A selection over a known list has items of its own.
    if ('each' in node)
      return this.readsRow(node.object) || someNode(node.each, (it) => isFilterObject(it, true));
    return childrenOf(node).some((child) => this.readsRow(child));
  }

  /** `filterObject.owner`, `filterObject['owner']` and `filterObject.getOwner()` are one path. */
  pathOf(node: Node): RowPath | undefined {
    if (isFilterObject(node, this.hasItem)) return { from: 'row', steps: [] };
    const isOfItem = this.#isOfItem(node);
    if (isOfItem && node.type === 'variable') return { from: 'item', steps: [] };
    const outer: RowPath | undefined = isOfItem
      ? { from: 'item', steps: [] }
      : 'object' in node
        ? this.pathOf(node.object)
        : undefined;
    const name = outer && stepIn(node, outer.steps.length === 0);
    if (!outer || name === undefined || name.startsWith(OUTER)) return undefined;
    return { ...outer, steps: [...outer.steps, { name, isSafe: 'safe' in node && node.safe }] };
  }

  #isOfItem(node: Node): boolean {
    if (!this.hasItem) return false;
    if (node.type === 'name') return !isScopeValue(node.name);
    if (node.type === 'variable') return node.name === 'this';
    if (node.type !== 'function' || node.piped || this.isFunction(node.name)) return false;
    return !isScopeValue(propertyNameOf(node.name) ?? '');
  }
}

/** `created.getTime()` and `title.length` are about a column's value, and follow no relation. */
function stepIn(node: Node, isFirst: boolean): string | undefined {
  if (node.type === 'method' || node.type === 'function') {
    const isGetter = node.args.length === 0 && (isFirst || !VALUE_METHOD_NAMES.has(node.name));
    return isGetter ? propertyNameOf(node.name) : undefined;
  }
  if (node.type !== 'property' && node.type !== 'name') return literalIndex(node);
  return isFirst || node.name !== 'length' ? node.name : undefined;
}

/** `#this` is the root too, except inside a selection. */
function isFilterObject(node: Node, hasItem: boolean): boolean {
  if (node.type === 'name') return node.name === 'filterObject';
  if (node.type !== 'property' || node.name !== 'filterObject' || node.object.type !== 'variable')
    return false;
  return node.object.name === 'root' || (node.object.name === 'this' && !hasItem);
}
