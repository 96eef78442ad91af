import { hasMethod, isMethod, isObject, type Properties } from '../support/reflection';
import { type EntityKind, type Orm, UNKNOWN_VALUE, writesNamedBy } from './orm';

interface Helper {
  readonly __serializationContext: object;
  readonly __meta: { readonly properties: Record<string, { readonly kind: string }> };
  readonly __managed?: boolean;
  /** Set on an entity that was inserted, and not loaded. */
  readonly __identifier?: object;
  readonly __loadedProperties: Set<string>;
}

const ENTITY: EntityKind = {
  stores: [],
  internals: /^__(?!proto__$)/,
  readers: ['toObject', 'toPOJO', 'serialize'],
  writes: (_, method, [data]) => (method === 'assign' ? writesNamedBy(data) : []),

  // `wrap(entity).toJSON()` goes through the helper, and back to the entity that the helper knows.
  onMask(entity, key, { self }) {
    const helper = entity[key] as Helper | undefined;
    if (key !== '__helper' || !helper) return helper;
    const __serializationContext = { ...helper.__serializationContext };
    return Object.assign(Object.create(helper) as Helper, { entity: self, __serializationContext });
  },
};

const COLLECTION: EntityKind = {
  stores: [],
  internals: /^(?:_(?!_proto__$).*|snapshot|getSnapshot|property)$/,
  readers: ['toArray', 'getIdentifiers', 'indexBy'],
  // prettier-ignore
  mutators: [
    'add', 'set', 'remove', 'removeAll', 'hydrate', 'modify', 'addWithoutPropagation',
    'removeWithoutPropagation',
  ],
  foresee(collection, method, args) {
    const items = this.content!(collection) as unknown[];
    const [first] = args;
    const given = args
      .flatMap((it) => (isObject(it) && Symbol.iterator in it ? [...(it as unknown[])] : [it]))
      .map((it) =>
        isObject(it) && mikroOrm.kindOf!(it) === REFERENCE ? REFERENCE.content!(it) : it,
      );
    if (method === 'set') return given;
    if (method === 'add') return [...new Set([...items, ...given])];
    if (method === 'removeAll') return [];
    if (method !== 'remove') return UNKNOWN_VALUE;
    return items.filter((it, at) => !(isMethod(first) ? first(it, at) : given.includes(it)));
  },
  content: (collection) => (collection as { getItems(check: false): unknown }).getItems(false),
};

const REFERENCE: EntityKind = {
  stores: [],
  internals: /^(?:__(?!proto__$).*|property)$/,
  readers: ['getProperty', 'loadProperty'],
  mutators: ['set'],
  foresee: (_reference, _method, [entity]) => entity,
  content: (reference) => (reference as { unwrap(): unknown }).unwrap(),
  onMask: (reference, key, { self }) =>
    key === '__helper' ? (self as { entity?: Properties }).entity?.[key] : reference[key],
};

export const mikroOrm: Orm = {
  kindOf(value) {
    if (hasMethod(value, 'getItems') && hasMethod(value, 'getIdentifiers')) return COLLECTION;
    if (hasMethod(value, 'unwrap') && hasMethod(value, 'isInitialized')) return REFERENCE;
    return '__helper' in value && '__meta' in value ? ENTITY : undefined;
  },

  propertyOf(entity, key) {
    const helper = '__meta' in entity ? (entity as { __helper?: Helper }).__helper : undefined;
    const kind = helper?.__meta.properties[key]?.kind;
    if (!kind) return undefined;
    const isLoaded =
      !helper.__managed ||
      !!helper.__identifier ||
      helper.__loadedProperties.has(key) ||
      (entity as Properties)[key] !== undefined;
    return { isRelation: kind !== 'scalar' && kind !== 'embedded', isLoaded };
  },
};
