import type { Properties } from '../support/reflection';
import type { EntityKind, Orm } from './orm';

const MODEL: EntityKind = {
  fields: (entity) => (entity as { dataValues: Properties }).dataValues,
  innerCopies: ['dataValues', '_previousDataValues'],
  internals: /^_(?:options|changed)$/,
  readers: ['get', 'getDataValue', 'previous'],
  writers: ['set', 'setDataValue', 'setAttributes', 'update', 'increment', 'decrement'],
  replacers: [],
  printers: [],
};

export const sequelize: Orm = {
  kindOf: (value) => ('dataValues' in value && '_previousDataValues' in value ? MODEL : undefined),
};
