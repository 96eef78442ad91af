import { ConfigurationError } from '../errors';
import { obtain } from '../support/obtain';
import { originalOf } from '../support/proxy-registry';
import { isPlainObject, type Key, type Properties, prototypeOf } from '../support/reflection';

/** One class's part in its instances' copies. */
export interface KeptRules {
  readonly prototype: object;
  /** Each class has its own, so that `{ ...user, ...account }` keeps the rules of both. */
  readonly key: symbol;
}

const byPrototype = new WeakMap<object, KeptRules>();
const byKey = new WeakMap<symbol, KeptRules>();
/** By a symbol, which `cloneDeep` copies as it is, and which shows nothing when it is printed. */
const originals = new WeakMap<symbol, object>();

/** Until `keepRules` is first called, no object needs to be searched for its symbol. */
export const copies = { mayExist: false };

/**
 * Makes an object's copies keep its rules: spread, rest, `Object.assign`, and deep copies that take
 * symbols. A copy is judged with the original as `this`. It adds an enumerable symbol to the
 * object, which deep equality sees.
 *
 * @example
 * class User {
 *   \@PreAuthorize("hasRole('ADMIN')") email = '';
 *   constructor() { keepRules(this); }
 * }
 * res.json({ ...user, online: true }); // email is null, except for an admin
 */
export function keepRules<T extends object>(object: T): T {
  const original = originalOf(object);
  if (typeof original !== 'object' || original === null) {
    throw new ConfigurationError('keepRules() takes an object: call keepRules(this).');
  }
  if (isPlainObject(original)) return object;
  const { key } = obtain(byPrototype, prototypeOf(original)!, (prototype) => {
    const kept = { prototype, key: Symbol('rules') };
    byKey.set(kept.key, kept);
    return kept;
  });
  if (originalOfCopy(original, key) === original) return object;
  const token = Symbol();
  if (!Reflect.set(original, key, token)) {
    throw new ConfigurationError('Call keepRules() before the object is frozen or sealed.');
  }
  originals.set(token, original);
  copies.mayExist = true;
  return object;
}

export function isCopyKey(key: Key): boolean {
  return typeof key === 'symbol' && byKey.has(key);
}

/** The rules that an object has from the objects that were copied into it. */
export function rulesKeptBy(object: object): KeptRules[] {
  return Object.getOwnPropertySymbols(object)
    .map((key) => byKey.get(key))
    .filter((kept): kept is KeptRules => !!kept && originalOfCopy(object, kept.key) !== object);
}

export function originalOfCopy(copy: unknown, key: symbol): object | undefined {
  return originals.get((copy as Properties)[key] as symbol);
}
