// What Mongoose's methods would store, worked out beforehand so that a rule can see it as `#value`.

import { isDeepStrictEqual } from 'node:util';
import { SecurityError } from '../errors';
import {
  type Callable,
  hasMethod,
  isMap,
  isObject,
  isPlainObject,
  type Key,
  type Properties,
  setOwn,
} from '../support/reflection';
import { isDocument, isUnselected, placeInDocument } from './mongoose-parts';
import { type Field, inDocument, type Schema } from './mongoose-schema';
import { sumOf, UNKNOWN_VALUE, type Write, writesNamedBy } from './orm';

interface Document {
  readonly _doc: Properties;
  readonly $__schema: Schema;
  readonly $isSingleNested?: boolean;
  get(path: string, type: null, options: { getters: false }): unknown;
}

export function writesOfDocument(
  given: object,
  method: Key,
  [first, value]: readonly unknown[],
): Write[] {
  const [document, name] = [given as Document, String(method)];
  // An update that is a list is a pipeline, which can write anything.
  const isPipeline = name === 'updateOne' && Array.isArray(first);
  const isRemoval = name === 'deleteOne' && document.$isSingleNested === true;
  if (isPipeline || isRemoval || /^(?:overwrite|replaceOne|\$?init)$/.test(name)) {
    const writes = [first].flat().flatMap((update) => writesIn(document, update));
    const kept = ['_id', ...(isPipeline || isRemoval ? [] : writes.map(([path]) => path))];
    // The database also replaces what the query did not select.
    const isInDatabase = isPipeline || isRemoval || name === 'replaceOne';
    const unselected = Object.keys(isInDatabase ? document.$__schema.paths : {}).filter((path) =>
      isUnselected(given, path),
    );
    const erased = [...Object.keys(document._doc), ...unselected].filter(
      (key) => !kept.includes(key),
    );
    return [
      ...erased.map((key): Write => [key, isPipeline ? UNKNOWN_VALUE : undefined]),
      ...writes,
    ];
  }
  if (name === '$inc')
    return writesNamedBy(first, value ?? 1).flatMap((it) => writesOfOperator(document, name, it));
  return /^(?:\$?set|updateOne)$/.test(name) ? writesIn(document, first, value) : [];
}

/** Looks inside operators: `{ $set: { a } }` writes `a`. */
function writesIn(document: Document, update: unknown, value?: unknown): Write[] {
  const fields = isDocument(update) ? update._doc : update;
  return writesNamedBy(fields, value).flatMap(([key, inner]): Write[] =>
    key.startsWith('$')
      ? writesIn(document, inner).flatMap((it) => writesOfOperator(document, key, it))
      : [[key, inner]],
  );
}

function writesOfOperator(document: Document, operator: string, [path, operand]: Write): Write[] {
  if (operator === '$set') return [[path, operand]];
  if (operator === '$unset') return [[path, undefined]];
  if (operator === '$rename')
    return [
      [path, undefined],
      [String(operand), UNKNOWN_VALUE],
    ];
  const current = path.includes('$') ? undefined : document.get(path, null, { getters: false });
  if (operator === '$inc') return [[path, sumOf(current, operand)]];
  const { $each = [operand], ...modifiers } = hasEach(operand) ? operand : {};
  const isAdding = /^\$(?:push|addToSet)$/.test(operator) && Object.keys(modifiers).length === 0;
  if (isAdding && Array.isArray(current))
    return [
      [
        path,
        foreseeCollection(current, operator.slice(1), operator === '$push' ? [{ $each }] : $each),
      ],
    ];
  // Its operand may still name a guarded field, as in `{ $pull: { cards: { number } } }`.
  return [[path, UNKNOWN_VALUE], ...$each.map((it): Write => [path, it])];
}

function hasEach(value: unknown): value is { $each?: unknown[]; $position?: number } {
  return isPlainObject(value) && Array.isArray(value.$each);
}

export function foreseeCollection(
  holder: object,
  method: string,
  args: readonly unknown[],
): unknown {
  const [first, second] = args;
  if (isMap(holder)) {
    const map = new Map(method === 'clear' ? [] : holder);
    if (method === 'delete') map.delete(first);
    else if (method !== 'clear') map.set(first, second);
    return map;
  }
  const list = [...(holder as unknown[])];
  if (method === 'pull' || method === 'remove') {
    const tests = args.map((it) => testForItem(holder, it));
    return list.filter((item) => !tests.some((test) => test(item)));
  }
  if (method === 'addToSet')
    return args.reduce<unknown[]>(
      (all, it) => (all.some(testForItem(holder, it)) ? all : [...all, it]),
      list,
    );
  if (method === 'set') return Object.assign(list, { [Number(first)]: second });
  if (method === 'push' && hasEach(first))
    return list.toSpliced(first.$position ?? list.length, 0, ...first.$each!);
  const native = method === 'nonAtomicPush' ? 'push' : method.replace('$', '');
  Reflect.apply(Reflect.get(Array.prototype, native) as Callable, list, args);
  return list;
}

/** A subdocument is found by its id, and a single value as the schema casts it. */
function testForItem(list: object, given: unknown): (item: unknown) => boolean {
  // A list inside a Mixed value is a plain one.
  const wanted = (list as { _cast?(value: unknown): unknown })._cast?.(given) ?? given;
  return (item) =>
    isObject(item) && hasMethod(item, 'equals')
      ? (item as { equals(other: unknown): boolean }).equals(wanted)
      : isDeepStrictEqual(item, wanted);
}

export function castItem(holder: object, key: string, value: unknown): unknown {
  const [owner, path] = placeInDocument(holder) ?? [];
  return owner ? castByPath(owner, `${path}.${key}`, value) : value;
}

/** `'yes'` becomes true, and under `lowercase` `'ADMIN'` becomes `'admin'`. */
export function castByPath(document: object, key: string, value: unknown): unknown {
  const [, schema, path] = inDocument(document, key);
  const type = typeAt(schema, path);
  if (isPlainObject(value))
    return type && !type.schema ? value : underRealKeys(value, type?.schema);
  // The setters get no document, which they could change. One that needs it fails, and is passed over.
  for (const convert of ['applySetters', 'cast'] as const) {
    try {
      if (type) return type[convert](value);
    } catch {
      continue;
    }
  }
  return value;
}

/** In a subdocument, `{ approved: true }` may be an alias, and `{ 'review.ok': true }` is a path. */
function underRealKeys(data: Properties, schema: Schema | undefined): Properties {
  const { aliases = {} } = schema ?? {};
  const realOf = (key: string): string => (Object.hasOwn(aliases, key) ? aliases[key]! : key);
  if (Object.keys(data).every((key) => realOf(key) === key && !key.includes('.'))) return data;
  const result: Properties = {};
  const made = new Set<unknown>([result]);
  for (const [key, value] of Object.entries(data)) {
    const names = realOf(key).split('.');
    let holder = result;
    for (const [at, name] of names.entries()) {
      const isLast = at === names.length - 1;
      // Which of the two Mongoose would store is its own affair, so neither can be judged.
      if (Object.hasOwn(holder, name) && (isLast || !made.has(holder[name]))) {
        throw new SecurityError('A subdocument is given one field under two names.', {
          code: 'INVALID_PATCH',
          status: 400,
        });
      }
      if (!Object.hasOwn(holder, name)) setOwn(holder, name, isLast ? value : {});
      holder = holder[name] as Properties;
      if (!isLast) made.add(holder);
    }
  }
  return result;
}

/** Mongoose 7 does not find `wallet.a.limit` in a Map of subdocuments, but does find `wallet.a`. */
function typeAt(schema: Schema, path: string): Field | undefined {
  let type = schema.path(path);
  for (let at = path.indexOf('.'); !type && at > 0; at = path.indexOf('.', at + 1)) {
    const inner = schema.path(path.slice(0, at))?.schema;
    if (inner) type = inner.path(path.slice(at + 1));
  }
  return type;
}
