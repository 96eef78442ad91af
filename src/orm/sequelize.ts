import { originalOf, recordOf } from '../support/proxy-registry';
import {
  type Callable,
  type Class,
  hasMethod,
  isObject,
  isPlainObject,
  type Key,
  type Properties,
} from '../support/reflection';
import { type EntityKind, type Orm, sumOf, UNKNOWN_VALUE, type Write, writesNamedBy } from './orm';

interface Association {
  readonly as: string;
  readonly associationType: string;
  readonly foreignKey: string;
  readonly target: Class;
  readonly targetKey?: string;
  /** Such as `{ get: 'getBooks', add: 'addBook' }`. */
  readonly accessors?: Record<string, string>;
}

interface ModelClass {
  readonly tableAttributes?: Properties;
  readonly associations?: Record<string, Association>;
  readonly rawAttributes?: Record<string, { readonly field?: string }>;
}

const STORES = ['dataValues', '_previousDataValues'];
const WRITERS = /^(?:set|setDataValue|setAttributes|update)$/;
const READING_ACCESSORS = /^(?:get|count|hasSingle|hasAll)$/;

const MODEL: EntityKind = {
  stores: STORES,
  internals: /^_(?:options|changed|customGetters|initValues|setInclude)$/,
  readers: ['get', 'getDataValue', 'previous', 'where'],

  writes(row, method, [first, value]) {
    if (WRITERS.test(String(method))) {
      const writes = writesNamedBy(isRow(first) ? first.dataValues : first, value);
      const fields = method === 'update' && (value as { fields?: string[] } | undefined)?.fields;
      // `fields` holds back only columns. A virtual attribute or an included row is set all the same.
      const isHeldBack = (key: string): boolean =>
        !!fields && !fields.includes(key) && Object.hasOwn(modelOf(row).tableAttributes ?? {}, key);
      return writes.filter(
        ([path, it]) =>
          !isHeldBack(path.split('.')[0]!) && (method !== 'update' || it !== undefined),
      );
    }
    if (method === 'increment' || method === 'decrement') {
      const { by = 1 } = (value ?? {}) as Properties;
      return writesNamedBy(first, by).map(([key, change]) => [
        key,
        sumOf(
          (row as { dataValues: Properties }).dataValues[key],
          change,
          method === 'increment' ? 1 : -1,
        ),
      ]);
    }
    // `setAuthor(user)` also writes `AuthorId`.
    return associationsWith(row, method, false).flatMap((association): Write[] => {
      const { as, associationType, foreignKey, accessors } = association;
      const isKnown = method === accessors!.set;
      const key = isRow(first) ? first.dataValues[association.targetKey!] : first;
      const writes: Write[] =
        associationType === 'BelongsTo'
          ? [
              [as, first],
              [foreignKey, key],
            ]
          : [[as, first]];
      return isKnown ? writes : writes.map(([path]) => [path, UNKNOWN_VALUE]);
    });
  },
  relatedBy(row, method) {
    const found = Object.values(modelOf(row).associations ?? {}).find(
      ({ accessors }) => accessors?.get === method || accessors?.create === method,
    );
    return (
      found && {
        key: found.as,
        model: found.target,
        isCreating: found.accessors!.create === method,
      }
    );
  },
  hasField: (row, key) =>
    [modelOf(row).rawAttributes, modelOf(row).associations].some((it) =>
      Object.hasOwn(it ?? {}, key),
    ),

  settersOf: (row, key) => [
    row,
    [(row as { _customSetters?: Record<string, Callable> })._customSetters?.[key] ?? []].flat(),
  ],

  isUnselected(row, path) {
    const key = path.split('.')[0]!;
    const { attributes } = (row as { _options: { attributes?: string[] } })._options;
    return (
      Object.hasOwn(modelOf(row).rawAttributes ?? {}, key) && attributes?.includes(key) === false
    );
  },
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

  isModel: (type) => hasMethod(type.prototype as object, 'getDataValue'),
  relationsIn(type, row) {
    if (!sequelize.isModel!(type as Class)) return undefined;
    return Object.values((type as ModelClass).associations ?? {}).map(({ as, target }) => ({
      path: [as],
      rows: [(row as Properties)[as]].flat().map(originalOf).filter(isPlainObject),
      models: [target],
    }));
  },

  isLookalike: (value) => !value._options && isRow(value),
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
