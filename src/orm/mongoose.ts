import { obtain } from '../support/obtain';
import { recordOf } from '../support/proxy-registry';
import {
  type Callable,
  type Class,
  findDescriptor,
  hasMethod,
  isMap,
  isPlainObject,
  type Properties,
} from '../support/reflection';
import { isNode } from '../support/values';
import { isDocument, isUnselected, placeInDocument } from './mongoose-parts';
import { relationsIn } from './mongoose-relations';
import {
  type Field,
  isReference,
  type Schema,
  schemaOfModel,
  settersOf,
  unaliased,
} from './mongoose-schema';
import { castByPath, castItem, foreseeCollection, writesOfDocument } from './mongoose-writes';
import type { EntityKind, MaskTools, Orm } from './orm';

interface Populated {
  readonly options?: { readonly options?: { readonly lean?: unknown } };
}

const STATE = /^(?:\$__.*|\$?errors|__parentArray|_applyVersion.*|_exec.*)$/;
const OF_EACH_MODEL =
  /^(?:\$.*|_middleware|base|collection|db|discriminators|events|hooks|model|modelName|schema|Query)$/;
const PRINTERS = ['toString', 'inspect'];

const DOCUMENT: EntityKind = {
  stores: ['_doc', '$$populatedVirtuals'],
  // `user.equals(proxy)` asks the proxy for its id with `$__getValue`.
  internals: { test: (key: string) => key !== '$__getValue' && STATE.test(key) },
  // prettier-ignore
  readers: [
    'get', '$get', '$__getValue', 'toObject', '$toObject', 'toBSON', 'getChanges', '$getChanges', 'populated',
    '$populated', '$isEmpty', '$getAllSubdocs', '$getPopulatedDocs',
  ],
  printers: PRINTERS,
  hasField: (document, key) =>
    (document as { $__schema: Schema }).$__schema.pathType(key) !== 'adhocOrUndefined',
  cast: castByPath,
  isUnselected,
  unaliased,
  settersOf,
  isDefault(entity, key) {
    const document = entity as { $isDefault(path: string): boolean; _doc: Properties };
    // After `set('roles.0', …)`, Mongoose still takes `roles` for a default.
    const value = document._doc[key];
    const isEmpty = !isNode(value) || (Array.isArray(value) && value.length === 0);
    return isEmpty && document.$isDefault(key);
  },
  isReference,
  spreadsFields: true,
  standsForId: true,
  parentOf: (document) => (document as { $parent?(): unknown }).$parent?.(),

  writes: writesOfDocument,
  placeGivenBy: (part, method) => (method === 'parentArray' ? placeInDocument(part) : undefined),
  leavesList: (part, method) => method === 'deleteOne' && !!(part as Properties).__parentArray,
  onMask(document, key, { self, mask, compute }) {
    const value = document[key];
    if (key === '$__') return stateOnMask(document, self);
    if (key === '$__schema') return schemaOnMask(value as Schema, compute);
    if (key === '__parentArray') return mask(value, true);
    return key === '$__parent' ? mask(value) : value;
  },
};

/** `user.address`. It has accessors for its fields, and what it inherits works on all of `user`. */
const NESTED_PATH: EntityKind = {
  stores: [],
  internals: {
    test: (key: string) => key === '_doc' || STATE.test(key) || WHOLE_DOCUMENT.test(key),
  },
  readers: ['toObject'],
  cast: castByPath,
  isUnselected,
  unaliased,
  settersOf,
  isReference,
  hasField: (path, key) => Object.prototype.propertyIsEnumerable.call(path, key),
  parentOf: (path) => placeInDocument(path)?.[0],
  flatteners: ['toObject', 'toJSON'],
  printers: PRINTERS,
  onMask: (path, key) => (key === '$__isNested' ? path[key] : undefined),
  virtualOf(nested, key) {
    const [document, outer] = placeInDocument(nested)!;
    const path = `${outer}.${String(key)}`;
    if (!Object.hasOwn((document as { $__schema: Schema }).$__schema.virtuals, path))
      return undefined;
    return (mask) => (mask(document) as { get(path: string): unknown }).get(path);
  },
};

const WHOLE_DOCUMENT =
  /^(?:\$(?!isEmpty$).*|[gs]et|toBSON|getChanges|overwrite|init|updateOne|replaceOne|populated)$/;

const ARRAY_OR_MAP: EntityKind = {
  stores: [],
  // Without its marks, Mongoose copies a proxied list item by item, and does not look for `__array`.
  internals:
    /^(?:\$_.*|\$atomics|getAtomics|_[a-z].*|__array|isMongoose(?:Document)?Array(?:Proxy)?)$/,
  readers: ['toObject', '$toObject', 'toBSON'],
  printers: PRINTERS,
  // prettier-ignore
  mutators: [
    'push', 'nonAtomicPush', 'addToSet', 'unshift', 'splice', 'set', '$init', 'pop', '$pop',
    'shift', '$shift', 'pull', 'remove', 'sort', 'reverse', 'fill', 'copyWithin', 'delete', 'clear',
  ],
  foresee: foreseeCollection,
  cast: castItem,
  isReference,
  onMask: (holder, key, { self }) => (key === '__array' ? self : holder[key]),
};

export const mongoose: Orm = {
  kindOf(value) {
    if (isArrayOrMap(value)) return ARRAY_OR_MAP;
    if (!isDocument(value)) return undefined;
    return '$__isNested' in value ? NESTED_PATH : DOCUMENT;
  },

  placeOf(value) {
    // Most objects get no further than this.
    const { $parent, $__parent } = value as Properties;
    if ($parent === undefined && $__parent === undefined) return undefined;
    return mongoose.kindOf!(value) && !recordOf(value) ? placeInDocument(value) : undefined;
  },

  columnPickedBy: (query, method, [path]) =>
    method === 'distinct' && typeof path === 'string' && hasMethod(query, 'getFilter')
      ? path.split('.').filter((key) => !/^\d+$/.test(key))
      : undefined,
  isModel: (type) => !!schemaOfModel(type),
  relationsIn,
  holdsPlainRows(document) {
    const populated = (document as { $__?: { populated?: Record<string, Populated> } }).$__
      ?.populated;
    return !!populated && Object.values(populated).some((it) => it?.options?.options?.lean);
  },
  nameOf: (type) => (schemaOfModel(type) ? (type as { modelName: string }).modelName : undefined),

  supplies(type, key, isStatic) {
    const schema = schemaOfModel(type);
    if (!schema) return false;
    const written = isStatic ? [schema.statics] : [schema.tree, schema.methods];
    if (written.some((it) => Object.hasOwn(it, key))) return false;
    const { Model } = (type as { base: { Model: Class<object> } }).base;
    return (
      typeof key === 'symbol' ||
      OF_EACH_MODEL.test(key) ||
      key in (isStatic ? Model : Model.prototype)
    );
  },
  // `{ e: { alias: 'email' } }` is one field, whichever of the two names has the rule.
  otherNames(prototype, key) {
    const schema = findDescriptor(prototype, '$__schema')?.value as Schema | undefined;
    return Object.entries(schema?.aliases ?? {})
      .filter((names) => names.includes(key))
      .flatMap((names) => names.filter((name) => name !== key));
  },

  // A deep copy of a proxy has the class, and none of the state.
  isLookalike: (value) =>
    '_doc' in value && hasMethod(value, 'toObject') && (!value.$__ || isPlainObject(value)),
  stateInCopy(value) {
    const isCopy = value._doc !== undefined && '$__' in value && !isDocument(value);
    if (!isCopy || recordOf(value._doc)) return undefined;
    return Object.keys(value).filter((key) => DOCUMENT.stores.includes(key) || STATE.test(key));
  },
};

function isArrayOrMap(value: object): boolean {
  const marks = value as Properties;
  return Array.isArray(value)
    ? marks.isMongooseArray === true
    : '$isMongooseMap' in value && isMap(value);
}

/** `$__` remembers the real document for its getters, and those must find the mask. */
function stateOnMask(document: Properties, self: object): object {
  const state = document.$__ as Properties;
  const twin = Object.create(state) as Properties;
  for (const key of Object.getOwnPropertySymbols(state)) {
    if (state[key] === document) Object.defineProperty(twin, key, { value: self });
  }
  // Nested paths are made by the real document, and masked like any value that a getter gives.
  const getters = new Proxy({}, { get: (_, path) => document[path] });
  return Object.defineProperty(twin, 'getters', { value: getters });
}

const schemas = new WeakMap<Schema, Schema>();

/** A virtual such as `this.email.split('@')` gives null when `email` is denied, and no error. */
function schemaOnMask(schema: Schema, compute: MaskTools['compute']): Schema {
  const fieldOnMask = ([path, field]: [string, Field]): [string, Field] => {
    const { getters, options } = field;
    if (!getters?.length && typeof options?.transform !== 'function') return [path, field];
    const applyGetters = (value: unknown, self: unknown): unknown =>
      compute(self, path, function () {
        return unlessNullFails(value, () => field.applyGetters(value, this));
      });
    function transform(this: unknown, value: unknown): unknown {
      return unlessNullFails(value, () => (options!.transform as Callable).call(this, value));
    }
    const changes = typeof options?.transform === 'function' && {
      options: { ...options, transform },
    };
    return [path, Object.assign(Object.create(field) as Field, { applyGetters }, changes)];
  };
  const onMask = (fields: Record<string, Field>): Record<string, Field> =>
    Object.fromEntries(Object.entries(fields).map(fieldOnMask));
  return obtain(schemas, schema, () =>
    Object.assign(Object.create(schema) as Schema, {
      paths: onMask(schema.paths),
      virtuals: onMask(schema.virtuals),
    }),
  );
}

/** The getter of a required path has never met the null that stands for a denied value. */
function unlessNullFails(value: unknown, convert: () => unknown): unknown {
  try {
    return convert();
  } catch (error) {
    if (value === null) return null;
    throw error;
  }
}
