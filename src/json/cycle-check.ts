import { ConfigurationError } from '../errors';

const MAX_DEPTH = 1_500;

/**
 * A cycle goes on for ever, so it can be looked for late, and ordinary data pays nothing for it.
 */
export const TRACKED_DEPTH = 24;

/**
 * The objects that a walk is inside of. It stops a cycle, and nesting too deep for `JSON.stringify`.
 */
export class CycleCheck {
  #objects: Set<object> | undefined;

  enter(object: object, depth: number): void {
    this.#objects ??= new Set();
    if (this.#objects.has(object)) throw new TypeError('Converting circular structure to JSON');
    if (depth >= MAX_DEPTH) {
      const message = `The value nests too deeply to be serialised. The limit is ${MAX_DEPTH} levels.`;
      throw new ConfigurationError(message, { code: 'NOT_SERIALIZABLE' });
    }
    this.#objects.add(object);
  }

  leave(object: object): void {
    this.#objects?.delete(object);
  }
}
