import { hasMethod, isObject, type Properties } from '../support/reflection';
import type { EntityKind, Orm } from './orm';

const ENTITY: EntityKind = {
  fields: (entity) => entity as Properties,
  innerCopies: [],
  internals: /^__(?!proto__$)/,
  readers: ['toObject', 'toPOJO', 'serialize'],
  writers: ['assign'],
  replacers: [],
  printers: [],
};

/** Collections and references, which can flatten the entities in them. */
const CONTAINER: EntityKind = {
  fields: () => ({}),
  content: itemsIn,
  innerCopies: [],
  internals: /^(?:\$(?:_|atomics).*|__(?!proto__$).*|_[a-z].*|snapshot)$/,
  readers: ['toObject', 'toBSON', 'toArray', 'getProperty', 'loadProperty'],
  writers: [],
  replacers: [],
  printers: ['toString', 'inspect'],
};

/** What a MikroORM Collection or Reference holds. Any other value is its own content. */
function itemsIn(value: unknown): unknown {
  if (!isObject(value)) return value;
  const holder = value as { getItems(check: false): unknown; unwrap(): unknown };
  if (hasMethod(value, 'getItems') && hasMethod(value, 'getIdentifiers'))
    return holder.getItems(false);
  return hasMethod(value, 'unwrap') && hasMethod(value, 'isInitialized') ? holder.unwrap() : value;
}

export const mikroOrm: Orm = {
  kindOf(value) {
    if (itemsIn(value) !== value) return CONTAINER;
    return '__helper' in value && '__meta' in value ? ENTITY : undefined;
  },
};
