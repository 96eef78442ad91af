import { abandon } from '../support/awaitable';
import type { Callable } from '../support/reflection';

/** What `weave` put a wrapper around, and for whom. */
export interface Woven {
  readonly original: Callable;
  readonly weaver: object;
}

export const wovenFunctions = new WeakMap<object, Woven>();

/** The function as it was written. */
export function unwoven(fn: Callable): Callable {
  const woven = wovenFunctions.get(fn);
  return woven ? unwoven(woven.original) : fn;
}

/** Takes off the weaver's own wrapper, so that a proxy of a woven class checks once, not twice. */
export function unwovenFor(weaver: object, fn: Callable): Callable {
  const woven = wovenFunctions.get(fn);
  return woven?.weaver === weaver ? woven.original : fn;
}

/** The real value, with no check. What cannot be read cannot have been copied either. */
export function peek(object: object, reader: Callable): unknown {
  try {
    const value = unwoven(reader).call(object);
    abandon(value);
    return value;
  } catch {
    return undefined;
  }
}
