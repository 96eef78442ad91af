import { types } from 'node:util';
import { ConfigurationError } from '../errors';

const MAX_DEPTH = 1_500;

/**
 * A cycle goes on for ever, so it can be looked for late, and ordinary data pays nothing for it.
 */
export const TRACKED_DEPTH = 24;

/**
 * The objects that a walk is inside of. It stops a cycle, and nesting that would overflow the
 * stack.
 */
export class CycleCheck {
  #objects: Set<object> | undefined;

  enter(object: object, depth: number): void {
    this.#objects ??= new Set();
    if (this.#objects.has(object)) throw new TypeError('Converting circular structure to JSON');
    if (depth >= MAX_DEPTH) throw tooDeep();
    this.#objects.add(object);
  }

  leave(object: object): void {
    this.#objects?.delete(object);
  }
}

/** The stack can run out before the limit, if it was deep when the walk began. */
export function explainingOverflow(error: unknown): unknown {
  const isOverflow = types.isNativeError(error) && /call stack size/.test(error.message);
  return isOverflow ? tooDeep(error) : error;
}

function tooDeep(cause?: Error): ConfigurationError {
  const message = `The value nests too deeply to be serialised. The limit is ${MAX_DEPTH} levels.`;
  return new ConfigurationError(message, { code: 'NOT_SERIALIZABLE', cause });
}
