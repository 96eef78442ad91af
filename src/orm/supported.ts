import { recordOf } from '../support/proxy-registry';
import {
  type Callable,
  type Class,
  isCollection,
  isMap,
  isObject,
  isPlainObject,
  type Key,
  type Properties,
} from '../support/reflection';
import { knex } from './knex';
import { mikroOrm } from './mikro-orm';
import { mongoose } from './mongoose';
import {
  type EntityKind,
  type MappedProperty,
  type Orm,
  type PlaceInEntity,
  type Relation,
  UNKNOWN_VALUE,
} from './orm';
import { prisma } from './prisma';
import { sequelize } from './sequelize';
import { typeOrm } from './typeorm';

const ORMS: readonly Orm[] = [sequelize, mongoose, mikroOrm, typeOrm, knex, prisma];

export function ormOf(value: object): EntityKind | undefined {
  // Only Mongoose has arrays of its own.
  if (Array.isArray(value)) return mongoose.kindOf!(value);
  for (const orm of ORMS) {
    const kind = orm.kindOf?.(value);
    if (kind) return kind;
  }
  return undefined;
}

/** It is asked of each object, so it goes straight to the one ORM whose parts know where they belong. */
export function placeOf(part: object): PlaceInEntity | undefined {
  return mongoose.placeOf!(part);
}

/** Whether `value` is an entity that `part` belongs to, as `card.parent()` is. */
export function isAbove(value: unknown, part: object): boolean {
  // Populated documents may be each other's parents.
  const above = new Set([part]);
  for (const it of above) {
    const owner = placeOf(it)?.[0] ?? ormOf(it)?.parentOf?.(it);
    if (isObject(owner)) above.add(owner);
  }
  return value !== part && above.has(value as object);
}

/** What a collection or a reference holds. Any other value is its own content. */
export function contentOf(value: unknown): unknown {
  const kind = isObject(value) ? ormOf(value) : undefined;
  return kind?.content ? kind.content(value as object) : value;
}

/** The object on which an entity's current values are properties. */
export function fieldsOf(entity: object): Properties {
  const [store] = ormOf(entity)?.stores ?? [];
  return (store === undefined ? entity : (entity as Properties)[store]) as Properties;
}

export function isInternal(kind: EntityKind | undefined, key: Key): boolean {
  return kind !== undefined && typeof key === 'string' && kind.internals.test(key);
}

export function ormNamesOf(prototype: object, key: string): string[] {
  return ORMS.flatMap((orm) => orm.otherNames?.(prototype, key) ?? []);
}

export function isSavingProbe(key: Key): boolean {
  return ORMS.some((orm) => orm.probe === key);
}

/** For messages. Each Mongoose model's class is called `model`. */
export function nameOfClass(type: Class): string {
  return ORMS.map((orm) => orm.nameOf?.(type)).find(Boolean) ?? type.name;
}

export function isSuppliedByOrm(type: Class, key: Key, isStatic: boolean): boolean {
  return ORMS.some((orm) => orm.supplies?.(type, key, isStatic));
}

export function isModel(type: Class): boolean {
  return ORMS.some((orm) => orm.isModel?.(type));
}

/** Gives nothing unless the type is a model whose relations are known. */
export function relationsOfRow(type: Class, row: object): Relation[] | undefined {
  return mongoose.relationsIn!(type, row) ?? sequelize.relationsIn!(type, row);
}

export function mappedProperty(entity: object, key: Key): MappedProperty | undefined {
  if (typeof key !== 'string' || isPlainObject(entity) || isCollection(entity)) return undefined;
  return mikroOrm.propertyOf!(entity, key) ?? typeOrm.propertyOf!(entity, key);
}

/** Whether the database may hold a value at this path which the query left out. */
export function isUnloaded(entity: object, path: readonly string[]): boolean {
  const property = mappedProperty(entity, path[0]!);
  // What is below a relation belongs to another row.
  if (property) return !property.isLoaded && (path.length === 1 || !property.isRelation);
  return ormOf(entity)?.isUnselected?.(entity, path.join('.')) ?? false;
}

/** It is asked of each object too, and only Mongoose puts plain rows into an entity. */
export function holdsPlainRows(entity: object): boolean {
  return mongoose.holdsPlainRows!(entity);
}

/** Mongoose's Buffer knows its document, and `console.log` would print that too. */
export function withoutOwner<T extends object>(value: T): T {
  if ('isMongooseBuffer' in value) {
    for (const key of Object.getOwnPropertySymbols(value))
      Reflect.defineProperty(value, key, { enumerable: false });
  }
  return value;
}

export function loadsLazily(name: string, getter: Callable): boolean {
  return ORMS.some((orm) => orm.loadsLazily?.(name, getter));
}

export function columnPickedBy(
  query: object,
  method: Key,
  args: readonly unknown[],
): string[] | undefined {
  return ORMS.map((orm) => orm.columnPickedBy?.(query, method, args)).find(Boolean);
}

export function isOrmOperation(value: unknown): boolean {
  return isPlainObject(value) && ORMS.some((orm) => orm.isOperation?.(value));
}

export function isEntityLookalike(value: object): boolean {
  return ORMS.some((orm) => orm.isLookalike?.(value as Properties));
}

/** Nothing says which model `{ ...document }` came from, so these keys of it are never shown. */
export function ormStateIn(copy: object): string[] | undefined {
  return sequelize.stateInCopy!(copy as Properties) ?? mongoose.stateInCopy!(copy as Properties);
}

/** Runs no getter of a class, which might be a lazy relation's. */
export function storedAt(holder: object, key: Key): unknown {
  const fields = fieldsOf(holder);
  const keys = typeof key === 'string' ? [key, `_${key}`, `__${key}__`] : [key];
  const stored = keys.find((it) => Object.prototype.propertyIsEnumerable.call(fields, it));
  return stored === undefined ? undefined : fields[stored];
}

/** What a write rule should see as `#value`: the value as the entity will store it. */
export function valueToJudge(entity: object, key: Key, value: unknown): unknown {
  const kind = ormOf(entity);
  if (!kind?.cast || typeof key !== 'string') return value;
  const cast = (path: string, it: unknown, outer: readonly object[]): unknown => {
    if (!isObject(it))
      return it == null || it === UNKNOWN_VALUE ? it : (kind.cast!(entity, path, it) ?? it);
    const isData = !recordOf(it) && (isPlainObject(it) || Array.isArray(it)) && !ormOf(it);
    if (!isData || outer.includes(it)) return it;
    const data = Array.isArray(it) ? it : (kind.cast!(entity, path, it) as object);
    const entries = Object.entries(data).map(([name, part]): [string, unknown] => [
      name,
      cast(`${path}.${name}`, part, [...outer, it]),
    ]);
    if (entries.every(([name, part]) => part === (data as Properties)[name])) return data;
    return Array.isArray(it) ? entries.map(([, part]) => part) : Object.fromEntries(entries);
  };
  return cast(key, value, []);
}

/** What an ORM's collection would hold after a call, with each new item as it will be stored. */
export function contentAfter(holder: object, method: Key, args: readonly unknown[]): unknown {
  const next = ormOf(holder)!.foresee!(holder, String(method), args);
  if (!isCollection(holder) || !isCollection(next)) return next;
  const old = new Set((holder as unknown[]).values());
  const stored = (key: unknown, item: unknown): unknown =>
    old.has(item) ? item : valueToJudge(holder, String(key), item);
  return isMap(next)
    ? new Map(Array.from(next, ([key, item]) => [key, stored(key, item)]))
    : Array.from(next, (item) => stored(0, item));
}
