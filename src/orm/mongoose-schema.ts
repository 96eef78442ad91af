import { type Callable, isCollection, partOf, type Properties } from '../support/reflection';
import { pathOfNested, placeInDocument } from './mongoose-parts';
import type { Write } from './orm';

// What a Mongoose schema says of its paths.

/** A path of a schema, or a virtual. */
export interface Field {
  readonly options?: {
    readonly transform?: unknown;
    readonly ref?: unknown;
    readonly refPath?: unknown;
  };
  readonly instance?: string;
  readonly getters?: readonly unknown[];
  readonly setters?: readonly Callable[];
  readonly schema?: Schema;
  /** What Mongoose 7 has in place of the next. */
  readonly $embeddedSchemaType?: Field;
  getEmbeddedSchemaType?(): Field | undefined;
  applySetters(value: unknown): unknown;
  cast(value: unknown): unknown;
  applyGetters(value: unknown, document: unknown): unknown;
}

export interface Schema {
  readonly paths: Record<string, Field>;
  readonly virtuals: Record<string, Field>;
  path(name: string): Field | undefined;
  pathType(path: string): string;
  readonly aliases?: Record<string, string>;
  readonly discriminators?: Record<string, Schema>;
  readonly tree: Properties;
  readonly methods: Properties;
  readonly statics: Properties;
}

export function schemaOfModel(type: object): Schema | undefined {
  const { modelName, prototype } = type as {
    modelName?: unknown;
    prototype?: { $__schema?: Schema };
  };
  return typeof modelName === 'string' ? prototype?.$__schema : undefined;
}

/** A nested path has no schema of its own: its document's knows it by the whole path. */
export function inDocument(
  part: object,
  key: string,
): [document: object, schema: Schema, path: string] {
  const outer = pathOfNested(part);
  const document = outer ? placeInDocument(part)![0] : part;
  return [document, (document as { $__schema: Schema }).$__schema, outer ? `${outer}.${key}` : key];
}

/** With `billing: { plan: { alias: 'plan' } }`, setting `plan` sets `billing.plan`. */
export function unaliased(part: object, [key, value]: Write): [object, Write[]] {
  const [document, { aliases = {} }, path] = inDocument(part, key);
  const writes = Object.entries(aliases).flatMap(([alias, real]): Write[] => {
    // Two names on one object share their rules anyway.
    if (!`${alias}${real}`.includes('.')) return [];
    if (`${path}.`.startsWith(`${alias}.`)) return [[real + path.slice(alias.length), value]];
    if (!alias.startsWith(`${path}.`)) return [];
    const inner = alias
      .slice(path.length + 1)
      .split('.')
      .reduce(partOf, value);
    return inner === undefined ? [] : [[real, inner]];
  });
  return [document, writes];
}

export function isReference(part: object, key: string): boolean {
  if (isCollection(part)) {
    const place = placeInDocument(part as object);
    return !place || isReference(...place);
  }
  const [, schema, path] = inDocument(part, key);
  const { aliases = {}, virtuals } = schema;
  const real = Object.hasOwn(aliases, path) ? aliases[path]! : path;
  const field = schema.path(real);
  // A virtual's setter is the application's code, which may link it.
  return field ? holdsId(field) : Object.hasOwn(virtuals, real);
}

/** Whether a path, or each item of it, may be populated. */
export function holdsId(field: Field): boolean {
  const { ref, refPath } = optionsOf(field);
  return !!(ref ?? refPath) || (itemOf(field) ?? field).instance === 'ObjectId';
}

function itemOf(field: Field): Field | undefined {
  return field.getEmbeddedSchemaType?.() ?? field.$embeddedSchemaType;
}

export function optionsOf(field: Field): NonNullable<Field['options']> {
  return { ...itemOf(field)?.options, ...field.options };
}

export function settersOf(part: object, key: string): [object, readonly Callable[]] {
  const [document, { virtuals, paths }, path] = inDocument(part, key);
  return [document, (virtuals[path] ?? paths[path])?.setters ?? []];
}
