import { ConfigurationError } from '../errors';
import { obtain } from '../support/obtain';
import { originalOf } from '../support/proxy-registry';
import { type Class, isObject, type Key, type Properties } from '../support/reflection';
import { type Declaration, directionOf } from './annotation';

// A "holder" is where members live: a class's prototype, or for statics the class itself.

// Without this, tsc gives standard decorators no `context.metadata`, and so no way to their class.
(Symbol as { metadata?: symbol }).metadata ??= Symbol.for('Symbol.metadata');

/** By holder under `experimentalDecorators`, by metadata object under standard decorators. */
const declarations = new WeakMap<object, Declaration[]>();
/** By function, so that a method keeps its rules when a mixin copies it to another class. */
const byFunction = new WeakMap<object, Declaration[]>();
const parameterNames = new WeakMap<object, Map<Key, string[]>>();
const inspected = new WeakSet<object>();

export const rules = {
  /** Goes up when a class that is already in use gets another rule, which outdates what is cached. */
  revision: 0,
  /** Whether any rule has `{ async: true }`. Until then no body needs to be searched for one. */
  mayWait: false,
  /** Each name that has a rule, in any class. */
  names: new Set<Key | undefined>(),
};

export function noteChange(holder: object): void {
  if (inspected.has(holder)) rules.revision++;
}

export function declare(owner: object, declaration: Declaration, where: string): void {
  const known = obtain(declarations, owner, () => []);
  const twin = known.find((other) => isSamePlace(other, declaration));
  if (twin) {
    throw new ConfigurationError(
      `${where}: @${twin.decorator} is already there, and one place takes one of a kind. ` +
        'Join rules with "and" or allOf().',
      { code: 'INVALID_DECORATOR' },
    );
  }
  known.push(declaration);
  if (!declaration.fn || declaration.place !== 'method') rules.names.add(declaration.key);
  if (declaration.fn) obtain(byFunction, declaration.fn, () => []).push(declaration);
  noteChange(owner);
}

export function declareParameter(holder: object, key: Key, index: number, name: string): void {
  const methods = obtain(parameterNames, holder, () => new Map<Key, string[]>());
  obtain(methods, key, () => [])[index] = name;
}

export function declaredParameters(holder: object, key: Key): readonly string[] | undefined {
  return parameterNames.get(holder)?.get(key);
}

export function classOf(holder: object): Class | undefined {
  if (typeof holder === 'function') return holder;
  const type: unknown = Object.getOwnPropertyDescriptor(holder, 'constructor')?.value;
  return typeof type === 'function' ? originalOf(type) : undefined;
}

/** What the decorators of this holder's own class say, without what it inherits. */
export function declarationsOn(holder: object): Declaration[] {
  inspected.add(holder);
  const isStatic = typeof holder === 'function';
  const own = [holder, ...metadataOf(classOf(holder))]
    .flatMap((owner) => declarations.get(owner) ?? [])
    .filter((it) => it.place === 'class' || it.isStatic === isStatic);
  const mixedIn = Reflect.ownKeys(holder).flatMap((key) => {
    const { value, get, set } = Object.getOwnPropertyDescriptor(holder, key) as Properties;
    return [value, get, set]
      .flatMap((fn) => byFunction.get(fn as object) ?? [])
      .map((declaration) => ({ ...declaration, key, isStatic }));
  });
  return [...own, ...mixedIn.filter((it) => !own.some((other) => isSamePlace(other, it)))];
}

/** Found by value, because another polyfill may have replaced `Symbol.metadata` since. */
function metadataOf(type: Class | undefined): object[] {
  if (!type) return [];
  return Object.getOwnPropertySymbols(type)
    .map((symbol): unknown => Object.getOwnPropertyDescriptor(type, symbol)?.value)
    .filter((value): value is object => isObject(value) && typeof value !== 'function');
}

function isSamePlace(a: Declaration, b: Declaration): boolean {
  return (
    a.kind === b.kind &&
    a.key === b.key &&
    a.isStatic === b.isStatic &&
    directionOf(a) === directionOf(b)
  );
}

export function requireClass(value: Class, user: string): Class {
  const type = originalOf(value);
  if (typeof type === 'function' && isObject((type as Class).prototype)) return type;
  throw new ConfigurationError(`${user} takes a class.`);
}

/** Where a class keeps its instances' members, and its static ones. */
export function holdersOf(type: Class): [object, object] {
  return [type.prototype as object, type];
}
