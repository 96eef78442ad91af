import { propertyNameOf } from '../../support/getter-names';
import type { Node } from './ast';
import { literalIndex } from './rule-text';

/** The name in `principal` and in `#root.principal`, which is how JEXL's `principal` is parsed. */
export function rootNameOf(node: Node): string | undefined {
  if (node.type === 'name') return node.name;
  const isOfRoot =
    node.type === 'property' && node.object.type === 'variable' && node.object.name === 'root';
  return isOfRoot ? node.name : undefined;
}

/** The name that `x.name`, `x.getName()` or `x['name']` reads. */
export function nameReadBy(node: Node): string | undefined {
  if (node.type === 'property') return node.name;
  if (node.type !== 'method') return literalIndex(node);
  const [first] = node.args;
  if (!first) return propertyNameOf(node.name);
  const isClaim = /^get(?:Claim\w*|Attribute)?$/.test(node.name) && first.type === 'literal';
  return isClaim ? String(first.value) : undefined;
}

/** `principal`, `authentication.principal`, or Spring's `authentication.token`. */
export function isPrincipal(node: Node): boolean {
  if (rootNameOf(node) === 'principal') return true;
  const isBehind = /^(?:principal|token)$/.test(nameReadBy(node) ?? '');
  return isBehind && 'object' in node && rootNameOf(node.object) === 'authentication';
}

/** The claim that a node such as `principal.claims.aud` reads from the caller. */
export function claimReadBy(node: Node): string | undefined {
  let root = node;
  while ('object' in root && !isPrincipal(root) && rootNameOf(root) !== 'authentication')
    root = root.object;
  return isPrincipal(root) || rootNameOf(root) === 'authentication' ? nameReadBy(node) : undefined;
}
