import type { Properties } from '../support/reflection';
import type { EntityKind, Orm } from './orm';

const DOCUMENT: EntityKind = {
  fields: (entity) => (entity as { _doc: Properties })._doc,
  innerCopies: ['_doc'],
  internals:
    /^(?:\$(?!(?:[gs]et|inc|getChanges|is\w+|locals|parent|session)$).*|errors|_applyVersion.*)$/,
  readers: ['get', '$get', 'toObject', 'toBSON', 'getChanges', '$getChanges'],
  writers: ['set', '$set', '$inc', 'updateOne'],
  replacers: ['overwrite', 'replaceOne', 'init'],
  printers: ['toString', 'inspect'],
};

/** A nested path has accessors for its own fields. What it inherits works on the whole document. */
const NESTED_PATH: EntityKind = {
  fields: (entity) => entity as Properties,
  innerCopies: [],
  internals: /^(?:\$.*|_doc|errors|set|toBSON|getChanges|overwrite|init|updateOne|replaceOne)$/,
  readers: ['get', 'toObject'],
  writers: [],
  replacers: [],
  printers: DOCUMENT.printers,
};

/** Arrays and maps, which can flatten the entities in them. */
const CONTAINER: EntityKind = {
  fields: () => ({}),
  innerCopies: [],
  internals: /^(?:\$(?:_|atomics).*|__(?!proto__$).*|_[a-z].*|snapshot)$/,
  readers: ['toObject', 'toBSON', 'toArray', 'getProperty', 'loadProperty'],
  writers: [],
  replacers: [],
  printers: ['toString', 'inspect'],
};

export const mongoose: Orm = {
  kindOf(value) {
    if ('$__' in value && '$__isNested' in value) return NESTED_PATH;
    if ('$__' in value && '_doc' in value) return DOCUMENT;
    const { isMongooseArray, $isMongooseMap } = value as Properties;
    return isMongooseArray === true || $isMongooseMap === true ? CONTAINER : undefined;
  },
};
