import { NUMBER_TEXT } from '../expression/runtime/print-alike';
import { checkOptions } from '../support/check-options';
import type { Properties } from '../support/reflection';
import { OUTER, type QueryPlan, type Scalar } from './condition';
import { fold, joined, type Leaf, type LeafOf, notTranslatable, type Target, testOf } from './fold';
import { byValueType, twinsOf, valueTypeOf } from './scalars';

/** Options of {@link toMongo}. */
export interface MongoOptions {
  /** Takes a missing key for null, as a Mongoose document does. On a plain object a rule denies. */
  readonly missingIsNull?: boolean;
}

/** A filter for `find`. It fits any model's type, since a rule's fields are not known to the compiler. */
export interface MongoFilter {
  $and: never[];
}

type Filter = Properties | boolean;

const MONGO_JOIN = {
  join: (type: 'and' | 'or', parts: Properties[]): Properties => ({ [`$${type}`]: parts }),
};
const allFilters = (...parts: Filter[]): Filter => joined('and', parts, MONGO_JOIN);
const anyFilter = (...parts: Filter[]): Filter => joined('or', parts, MONGO_JOIN);
const noFilter = (filter: Filter): Filter =>
  typeof filter === 'boolean' ? !filter : { $nor: [filter] };

const BSON_TYPES = { text: 'string', number: 'number', boolean: 'bool', date: 'date' } as const;
const MONGO_ORDERS = { '<': '$lt', '<=': '$lte', '>': '$gt', '>=': '$gte' } as const;
const OBJECT_ID = /^[\da-f]{24}$/i;

/**
 * Writes a plan as a MongoDB filter that selects the documents that the rule would grant in memory.
 * A relation is an embedded document, or a list of them.
 *
 * @example
 * await Doc.find(toMongo(plan, { missingIsNull: true })).limit(20);
 */
export function toMongo(plan: QueryPlan, options: MongoOptions = {}): MongoFilter {
  checkOptions('toMongo()', options, ['missingIsNull']);
  const filter = fold(testOf('toMongo()', plan), new MongoWriter(options, '', false));
  // Under $and, no key of `{ ...filter, _id }` can replace a part of it.
  const constant = { _id: filter ? { $nin: [] } : { $in: [] } };
  return { $and: [typeof filter === 'boolean' ? constant : filter] as never[] };
}

/** Writes the conditions on one document, which `prefix` leads to. */
class MongoWriter implements Target<Properties> {
  readonly join = MONGO_JOIN.join;

  constructor(
    private readonly options: MongoOptions,
    private readonly prefix: string,
    /** Inside `$elemMatch` there is no `$expr`. */
    private readonly isInList: boolean,
    /** The writer around an embedded document. The one around a list's item cannot be reached. */
    private readonly outer?: MongoWriter,
  ) {}

  leaf(leaf: Leaf, isInverted: boolean): Filter {
    const filter = this.#filter(leaf);
    return isInverted ? noFilter(filter) : filter;
  }

  #filter(leaf: Leaf): Filter {
    switch (leaf.type) {
      case 'related': {
        const inner = new MongoWriter(
          this.options,
          `${this.#path(leaf.relation)}.`,
          this.isInList,
          this,
        );
        return allFilters(
          this.#single(leaf.relation, { $type: 'object' }),
          fold(leaf.condition, inner),
        );
      }
      case 'some':
      case 'every':
        return this.#items(leaf);
      case 'null': {
        const isNull = this.#single(leaf.field, { $eq: null });
        return leaf.negated ? noFilter(isNull) : isNull;
      }
      case 'in':
        return this.#in(leaf);
      case 'same':
        return leaf.negated
          ? this.#differ(leaf.field, leaf.other)
          : this.#compare(leaf.field, '$eq', leaf.other);
      case 'order': {
        const { field, operator, other } = leaf;
        if ('field' in other) return this.#compare(field, MONGO_ORDERS[operator], other.field);
        const $type = BSON_TYPES[valueTypeOf(other.value)];
        return this.#single(field, { [MONGO_ORDERS[operator]]: forMongo(other.value), $type });
      }
      case 'text':
        return this.#text(leaf);
    }
  }

  #items({ type, relation, condition }: LeafOf<'related' | 'some' | 'every'>): Filter {
    const path = this.#path(relation);
    const isList = { [path]: { $type: 'array' } };
    const match = fold(condition, new MongoWriter(this.options, '', true), type === 'every');
    const some =
      typeof match === 'boolean'
        ? match && { [`${path}.0`]: { $exists: true } }
        : { [path]: { $elemMatch: match } };
    if (typeof condition === 'boolean')
      return allFilters(isList, type === 'some' ? some : noFilter(some));
    // A list of references has nothing to test, and must not pass for one in which nothing matches.
    const hasReference = {
      [path]: { $elemMatch: { $type: ['objectId', 'string', 'number', 'null'] } },
    };
    return allFilters(isList, noFilter(hasReference), type === 'some' ? some : noFilter(some));
  }

  #in({ field, values, ids = [], negated, alike }: LeafOf<'in'>): Filter {
    const matches = anyFilter(
      ...equalities(values, ids).map((test) => this.#single(field, test)),
      alike === true && this.#printsLike(field, values),
    );
    if (!negated) return matches;
    return allFilters(noFilter(matches), this.#exists(field), this.#seesIds(field, values, ids));
  }

  #printsLike(field: string, values: readonly Scalar[]): Filter {
    const texts = values.filter((it) => typeof it === 'string');
    const others = values.filter((it) => typeof it !== 'string');
    const printed = others.map((it) => (typeof it === 'object' ? it.toJSON() : String(it)));
    const numbers = printed.filter((it) => NUMBER_TEXT.test(it));
    const tests = equalities([...twinsOf(texts), ...printed]).map((it) => this.#single(field, it));
    return anyFilter(...tests, numbers.length > 0 && this.#isPadded(field, numbers));
  }

  /** `'007'` and `'7.0'` print like 7. Mongoose would refuse a `$regex` on a path of numbers. */
  #isPadded(field: string, numbers: readonly string[]): Filter {
    if (this.isInList)
      return anyFilter(...paddedRanges(numbers).map((it) => this.#single(field, it)));
    const patterns = numbers.map((text) => {
      const sign = text === '0' ? '[+-]?' : text.startsWith('-') ? '-' : '[+]?';
      return `${sign}0*${escapeRegExp(text.replace('-', ''))}${text.includes('.') ? '0*' : '([.]0+)?'}`;
    });
    const value = `$${this.#path(field)}`;
    const input = { $cond: [{ $eq: [{ $type: value }, 'string'] }, value, ''] };
    const isPadded = (part: string[]): Filter => ({
      $expr: { $regexMatch: { input, regex: `^(${part.join('|')})$` } },
    });
    // MongoDB takes a pattern of only so many bytes.
    const parts = Array.from({ length: Math.ceil(patterns.length / 200) }, (_, at) =>
      patterns.slice(at * 200, at * 200 + 200),
    );
    return allFilters(
      { [this.#path(field)]: { $type: 'string' } },
      anyFilter(...parts.map(isPadded)),
    );
  }

  /** Only Mongoose turns an id's text into an id. Without it, a stored id would pass for unequal. */
  #seesIds(field: string, values: readonly Scalar[], ids: readonly object[]): Filter {
    if (values.filter(isIdText).length <= ids.length) return true;
    const path = this.#path(field);
    return anyFilter(noFilter({ [path]: { $type: 'objectId' } }), {
      [path]: { $gte: '0'.repeat(24) },
    });
  }

  #text({ subject, test, part, negated, list, ids = [] }: LeafOf<'text'>): Filter {
    if ('field' in part)
      throw this.#refuse(part.field, 'MongoDB cannot search for the value of a field');
    const { field } = subject as { field: string };
    const { value } = part;
    const path = this.#path(field);

    const twins = !negated ? [] : typeof value === 'string' ? twinsOf([value]) : [String(value)];
    const padded = negated && valueTypeOf(value) === 'number' ? paddedRanges([String(value)]) : [];
    const has = anyFilter(
      ...[...equalities([value, ...twins], ids), ...padded].map(($elemMatch) => ({
        [path]: { $elemMatch },
      })),
    );
    const inList =
      test === 'contains' &&
      allFilters(
        { [path]: { $type: 'array' } },
        negated ? allFilters(noFilter(has), this.#seesIds(field, [value], ids)) : has,
      );
    // Mongoose takes no `$regex` on a list of ids.
    if (list || (test === 'contains' && isIdText(value))) return inList;

    // `$` would also match before a line break at the end.
    const [start, end] = [
      test === 'startsWith' ? '^' : '',
      test === 'endsWith' ? '(?![\\s\\S])' : '',
    ];
    const found = { [path]: { $regex: start + escapeRegExp(value as string) + end } };
    const inText = allFilters(
      this.#single(field, { $type: 'string' }),
      negated ? noFilter(found) : found,
    );
    return anyFilter(inText, inList);
  }

  /** `$expr` orders values of unlike types, and takes two missing ones for equal. */
  #compare(field: string, operator: string, other: string): Filter {
    if (this.isInList)
      throw this.#refuse(
        field,
        `inside a list, MongoDB cannot compare it with ${other.replaceAll(OUTER, '')}`,
      );
    const types = [
      'string',
      'number',
      'date',
      ...(/^\$(?:eq|ne)$/.test(operator) ? ['bool', 'objectId'] : []),
    ];
    const areAlike = types.map(($type) =>
      allFilters(this.#single(field, { $type }), this.#single(other, { $type })),
    );
    const operands = [field, other].map((it) => `$${this.#path(it)}`);
    return allFilters(anyFilter(...areAlike), { $expr: { [operator]: operands } });
  }

  #differ(field: string, other: string): Filter {
    const areNull = [field, other].map((it) => this.#single(it, { $eq: null }));
    const differs = anyFilter(this.#compare(field, '$ne', other), ...areNull);
    return allFilters(differs, this.#exists(field), this.#exists(other));
  }

  #exists(field: string): Filter {
    return this.options.missingIsNull === true || { [this.#path(field)]: { $exists: true } };
  }

  /** Without the `$not`, a list would match for any one of its items. */
  #single(field: string, test: Properties): Properties {
    return { [this.#path(field)]: { ...test, $not: { $type: 'array' } } };
  }

  #path(field: string): string {
    if (field.startsWith(OUTER)) {
      if (this.outer) return this.outer.#path(field.slice(OUTER.length));
      throw this.#refuse(field, 'MongoDB cannot reach it from inside a list');
    }
    if (/^\$|\.|^$/.test(field))
      throw this.#refuse(field, 'MongoDB would take it for an operator or a path');
    if (field === 'id' && this.options.missingIsNull)
      throw this.#refuse(field, "Mongoose's id is not stored. Write _id");
    return this.prefix + field;
  }

  #refuse(field: string, why: string): Error {
    return notTranslatable('toMongo()', `Cannot translate ${field.replaceAll(OUTER, '')}: ${why}.`);
  }
}

/** One test for each type. Mongoose casts `'7'` to 7 for a path of numbers, which `$type` then stops. */
function equalities(values: readonly Scalar[], ids: readonly object[] = []): Properties[] {
  return byValueType(values).map(([type, group]) => {
    if (type !== 'text' || (ids.length === 0 && !group.some(isIdText)))
      return { $in: group.map(forMongo), $type: BSON_TYPES[type] };
    return { $in: [...group, ...ids], $type: ['string', 'objectId', 'binData'] };
  });
}

/** Inside `$elemMatch` there is no `$expr`. These ranges hold each text such as `'007'`, and a few more. */
function paddedRanges(numbers: readonly string[]): Properties[] {
  const ranges = [['+0', '1'], ...numbers.map((it) => [it, it + (it.includes('.') ? '1' : '.1')])];
  return ranges.map(([$gte, $lt]) => ({ $gte, $lt, $type: 'string' }));
}

function isIdText(value: Scalar): boolean {
  return typeof value === 'string' && OBJECT_ID.test(value);
}

function forMongo(value: Scalar): Scalar {
  return typeof value === 'bigint' && Number.isSafeInteger(Number(value)) ? Number(value) : value;
}

function escapeRegExp(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
}
