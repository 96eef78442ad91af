import { SecurityError } from '../../errors';
import { isForbiddenName } from '../../expression/syntax/rule-text';
import { isInternal, ormOf, storedAt } from '../../orm/supported';
import { nameOfKey } from '../../rules/annotation';
import { isCopyKey } from '../../rules/keep-rules';
import { isThenable } from '../../support/awaitable';
import {
  findDescriptor,
  isCollection,
  isMethod,
  isObject,
  isPlainObject,
  type Properties,
} from '../../support/reflection';
import { isNode } from '../../support/values';
import { dataOf } from '../property-access';

const MAX_DEPTH = 32;

/** A request's mistake, and so a 400. The path is cut short, since the request chose it. */
export function invalidPatch(path: readonly string[], problem: string): SecurityError {
  const where = path.length > 0 ? JSON.stringify(path.join('.').slice(0, 200)) : 'it';
  return new SecurityError(`The patch is refused: ${where} ${problem}.`, {
    code: 'INVALID_PATCH',
    status: 400,
  });
}

/** A literal, or an instance of a class that a validator has made of a request's body. */
export function isPatch(value: unknown): value is Properties {
  if (!isNode(value) || isCollection(value) || isThenable(value) || ormOf(value)) return false;
  // `Prisma.DbNull` is one value, which has only a symbol for a key.
  const keys = Reflect.ownKeys(value);
  return (
    isPlainObject(value) ||
    keys.length === 0 ||
    keys.some((key) => typeof key === 'string' || isCopyKey(key))
  );
}

/** Refuses what is no data, wherever in the patch it is. */
export function checkPatch(value: unknown, path: readonly string[] = []): void {
  if (typeof value === 'function') throw invalidPatch(path, 'is a function');
  if (!isPatch(value) && !Array.isArray(value)) return;
  if (path.length >= MAX_DEPTH)
    throw invalidPatch(path.slice(0, 1), `nests more than ${MAX_DEPTH} levels deep`);
  const data = (Array.isArray(value) ? value : dataOf(value)) as Properties;
  for (const key of Reflect.ownKeys(data)) {
    if (isCopyKey(key) || !Object.prototype.propertyIsEnumerable.call(data, key)) continue;
    const item = data[key];
    if (
      typeof key === 'symbol' ||
      key.startsWith('$') ||
      isForbiddenName(key) ||
      key === 'toJSON'
    ) {
      throw invalidPatch([...path, nameOfKey(key)], 'is not the name of a property');
    }
    if (isObject(item)) checkPatch(item, [...path, key]);
  }
}

/** Why no patch can set this key, whoever sends it. */
export function whyUnassignable(target: object, key: string): string | undefined {
  const kind = ormOf(target);
  const descriptor = findDescriptor(target, key);
  if (isMethod(descriptor?.value) || (!descriptor && key in Object.prototype)) return 'is a method';
  const isBacking =
    key.startsWith('_') &&
    !kind?.hasField &&
    !!findDescriptor(target, key.replace(/^__(?:has_|promise_)?|^_|__$/g, ''));
  if (
    key.includes('.') ||
    isBacking ||
    isInternal(kind, key) ||
    kind?.hasField?.(target, key) === false
  ) {
    return 'is not the name of a property';
  }
  const isWritable = descriptor
    ? descriptor.writable || descriptor.set
    : Object.isExtensible(target);
  if (!isWritable) return 'is read-only';
  const current = storedAt(target, key);
  return isNode(current) && ormOf(current)?.content
    ? 'is a relation, which must be set in code'
    : undefined;
}
