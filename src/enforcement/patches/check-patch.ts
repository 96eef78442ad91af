import { SecurityError } from '../../errors';
import { isForbiddenName } from '../../expression/syntax/rule-text';
import {
  fieldsOf,
  isInternal,
  isOrmOperation,
  isUnloaded,
  loadsLazily,
  mappedProperty,
  ormOf,
  storedAt,
} from '../../orm/supported';
import { nameOfKey } from '../../rules/annotation';
import { isCopyKey } from '../../rules/keep-rules';
import { isThenable } from '../../support/awaitable';
import { leadingToMatches } from '../../support/graph-search';
import {
  findDescriptor,
  isCollection,
  isMethod,
  isObject,
  isPlainObject,
  type Properties,
} from '../../support/reflection';
import { isNode } from '../../support/values';
import type { MemberGuard } from '../member-guard';
import type { ObjectRules } from '../object-rules';
import { dataOf } from '../property-access';

const MAX_DEPTH = 32;

export const OPERATION = "is an ORM's operation";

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

/** Why no patch can put this value in the place of the current one. */
export function whyUnfit(
  target: object,
  key: string,
  current: unknown,
  value: unknown,
): string | undefined {
  if (!isNode(value)) return undefined;
  const getter = findDescriptor(target, key)?.get;
  if (current === undefined && getter && loadsLazily(key, getter))
    return 'is a relation that is not loaded';
  const isRelation = mappedProperty(target, key)?.isRelation;
  // MikroORM would save an empty row for it. TypeORM takes plain data for an entity.
  if (isPatch(value) && ormOf(target) && isRelation)
    return 'is a relation, which must be set in code';
  const isLink = isRelation && Object.keys(value).join() === 'id';
  if (current === undefined && isPatch(value) && !isLink && isUnloaded(target, [key]))
    return 'was not selected when the entity was loaded, so nothing can be merged into it';
  // `{ role: { set: 'ADMIN' } }` and `{ role: ['ADMIN'] }` both get past `#value != 'ADMIN'`.
  if (current != null && !isNode(current)) return 'holds a single value';
  if (isCollection(current) && !isCollection(value)) return 'holds a collection';
  if (isNode(current) && !isCollection(current) && Array.isArray(value)) return 'holds no list';
  return isPlainObject(target) && isOrmOperation(value) ? OPERATION : undefined;
}

/** `get prefs() { return this.settings }` would lead a patch around the rules of `settings`. */
export function guardedHomeOf(
  part: object,
  target: object,
  { guard }: ObjectRules,
  key: string,
): string | undefined {
  if (!guard || storedAt(target, key) !== undefined || !findDescriptor(target, key)?.get)
    return undefined;
  const childrenOf = (it: object): object[] | true =>
    it === part || (isPlainObject(it) || Array.isArray(it) ? Object.values(it).filter(isNode) : []);
  return Object.entries(fieldsOf(target)).find(
    ([name, it]) =>
      isNode(it) &&
      (guard.read(name)?.declaresAs || hasNamedRule(guard.write(name))) &&
      leadingToMatches(it, childrenOf).size > 0,
  )?.[0];
}

export function hasNamedRule(member: MemberGuard | undefined): boolean {
  return !!member?.checks.some(({ applied }) => !applied.isClassWide);
}
