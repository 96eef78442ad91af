import { hasMethod, type Properties } from '../support/reflection';
import { type EntityKind, type Orm, writesNamedBy } from './orm';

interface Helper {
  readonly __serializationContext: object;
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
  content: (collection) => (collection as { getItems(check: false): unknown }).getItems(false),
};

const REFERENCE: EntityKind = {
  stores: [],
  internals: /^(?:__(?!proto__$).*|property)$/,
  readers: ['getProperty', 'loadProperty'],
  mutators: ['set'],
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
};
