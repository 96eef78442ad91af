import { obtain } from '../support/obtain';
import { isPlainObject } from '../support/reflection';
import { type Edge, hierarchyError, parseHierarchy } from './hierarchy-text';

/** Lines of `HIGHER > LOWER`, or each authority with those that it includes. */
export type RoleHierarchySource = string | Readonly<Record<string, readonly string[]>>;

/**
 * Says which authorities include which others.
 *
 * @example
 * RoleHierarchy.from('ROLE_ADMIN > ROLE_USER > note:read').reachable(['ROLE_USER']);
 * // ['ROLE_USER', 'note:read']
 */
export class RoleHierarchy {
  // Direct edges only: the closure of a long chain would take quadratic memory.
  readonly #edges = new Map<string, Edge[]>();

  private constructor(edges: readonly Edge[]) {
    for (const edge of edges) obtain(this.#edges, edge.higher, () => []).push(edge);
    this.#refuseCycles();
  }

  /**
   * Reads a hierarchy. A cycle or an unclear line is a `ConfigurationError` that names the line.
   */
  static from(source: RoleHierarchySource): RoleHierarchy {
    return new RoleHierarchy(typeof source === 'string' ? parseHierarchy(source) : edgesOf(source));
  }

  /** The given authorities and all that they include, each once. */
  reachable(authorities: Iterable<string>): string[] {
    return [...this.expand(authorities)];
  }

  /** @internal */
  expand(authorities: Iterable<string>): ReadonlySet<string> {
    const reached = new Set(authorities);
    // A Set's iterator also visits what is added on the way.
    for (const authority of reached) {
      for (const { lower } of this.#edges.get(authority) ?? []) reached.add(lower);
    }
    return reached;
  }

  /** A depth-first walk with its own stack, since a chain may be deeper than the call stack. */
  #refuseCycles(): void {
    const state = new Map<string, 'open' | 'done'>();
    for (const start of this.#edges.keys()) {
      if (state.has(start)) continue;
      const path = [{ name: start, next: 0 }];
      state.set(start, 'open');
      for (let step = path.at(-1); step; step = path.at(-1)) {
        const edge = this.#edges.get(step.name)?.[step.next++];
        if (!edge) {
          state.set(step.name, 'done');
          path.pop();
        } else if (state.get(edge.lower) === 'open') {
          throw hierarchyError(edge.origin, `this makes a cycle: ${edge.lower} includes itself.`);
        } else if (!state.has(edge.lower)) {
          state.set(edge.lower, 'open');
          path.push({ name: edge.lower, next: 0 });
        }
      }
    }
  }
}

function edgesOf(source: unknown): Edge[] {
  if (!isPlainObject(source)) {
    throw hierarchyError('its source', 'expected a string, or an object of lists.');
  }
  return Object.entries(source).flatMap(([higher, included]) => {
    const origin = `entry "${higher}"`;
    if (!Array.isArray(included) || !included.every((name) => name && typeof name === 'string')) {
      throw hierarchyError(origin, 'expected a list of names.');
    }
    return included.map((lower: string) => ({ higher, lower, origin }));
  });
}
