import { recordOf } from '../support/proxy-registry';
import {
  type Callable,
  hasMethod,
  isObject,
  type Key,
  type Properties,
} from '../support/reflection';
import { type EntityKind, type Orm, type Write, writesNamedBy } from './orm';

interface Association {
  readonly as: string;
  readonly associationType: string;
  readonly foreignKey: string;
  /** Such as `{ get: 'getBooks', add: 'addBook' }`. */
  readonly accessors?: Record<string, string>;
}

interface ModelClass {
  readonly associations?: Record<string, Association>;
  readonly rawAttributes?: Record<string, { readonly field?: string }>;
}

const STORES = ['dataValues', '_previousDataValues'];
const WRITERS = /^(?:set|setDataValue|setAttributes|update|increment|decrement)$/;
const READING_ACCESSORS = /^(?:get|count|hasSingle|hasAll)$/;

const MODEL: EntityKind = {
  stores: STORES,
  internals: /^_(?:options|changed|customGetters|initValues|setInclude)$/,
  readers: ['get', 'getDataValue', 'previous', 'where'],

  writes(row, method, [first, value]) {
    if (WRITERS.test(String(method))) {
      return writesNamedBy(isRow(first) ? first.dataValues : first, value);
    }
    // `setAuthor(user)` also writes `AuthorId`.
    return associationsWith(row, method, false).flatMap(({ as, associationType, foreignKey }) =>
      (associationType === 'BelongsTo' ? [as, foreignKey] : [as]).map((it): Write => [it, first]),
    );
  },

  hasField: (row, key) =>
    [modelOf(row).rawAttributes, modelOf(row).associations].some((it) =>
      Object.hasOwn(it ?? {}, key),
    ),

  reads: (row, method) => associationsWith(row, method, true).map(({ as }) => as),

  onMask(row, key, { compute }) {
    if (key === '_changed') return new Set(row._changed as Set<string>);
    if (key !== '_customGetters') return row[key];
    const getters = Object.entries(row._customGetters as Record<string, Callable>);
    const masked = getters.map(([name, getter]): [string, Callable] => [
      name,
      function (...args) {
        return compute(this, name, function () {
          return getter.apply(this, args);
        });
      },
    ]);
    return Object.fromEntries(masked);
  },
};

export const sequelize: Orm = {
  kindOf: (value) => (isRow(value) ? MODEL : undefined),

  // `raw` SQL and `underscored` can put a value under its column's name.
  otherNames(prototype, key) {
    const attributes = hasMethod(prototype, 'getDataValue') && modelOf(prototype).rawAttributes;
    return Object.entries(attributes || {})
      .filter(([name, { field }]) => field === key && name !== key)
      .map(([name]) => name);
  },

  stateInCopy(value) {
    if (value._previousDataValues === undefined || isRow(value)) return undefined;
    if (recordOf(value._previousDataValues)) return undefined;
    const { includeNames = [] } = (value._options ?? {}) as { includeNames?: string[] };
    return [...STORES, '_options', '_changed', ...includeNames];
  },
};

function isRow(value: unknown): value is { dataValues: Properties } {
  return isObject(value) && 'dataValues' in value && hasMethod(value, 'getDataValue');
}

function modelOf(row: object): ModelClass {
  return row.constructor as ModelClass;
}

/** The associations for which Sequelize made this method, such as `Books` for `addBook`. */
function associationsWith(row: object, method: Key, isReading: boolean): Association[] {
  return Object.values(modelOf(row).associations ?? {}).filter(({ accessors = {} }) =>
    Object.entries(accessors).some(
      ([use, name]) => name === method && READING_ACCESSORS.test(use) === isReading,
    ),
  );
}
