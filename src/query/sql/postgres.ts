import { isIP } from 'node:net';
import { NUMBER_TEXT } from '../../expression/runtime/print-alike';
import type { OrderOperator, Scalar, TextTest } from '../condition';
import { notTranslatable } from '../fold';
import {
  byValueType,
  CANONICAL_UUID,
  escapeLike,
  twinsOf,
  type ValueType,
  valueTypeOf,
} from '../scalars';
import { columnTypeOf } from './column-types';
import {
  allSql,
  anySql,
  type Bind,
  type Column,
  type Dialect,
  isListed,
  MAX_LISTED,
  mayHold,
  type SqlOperand,
  type SqlTest,
  textSearch,
} from './dialect';
import { pgHolds, pgInstant, pgMayBeDigits, pgNumber, pgRecheck, pgText } from './postgres-columns';

/** Each test is one that an index can serve, and where that may find too much, an exact one too. */
export class Postgres implements Dialect {
  constructor(private readonly bind: Bind) {}

  quote(name: string): string {
    return `"${name.replaceAll('"', '""')}"`;
  }

  isOneOf(column: Column, values: readonly Scalar[], isNegated: boolean): SqlTest {
    const tests = byValueType(values).map(([type, group]) => {
      if (type === 'text') return this.#isOneOfTexts(column, group as string[], isNegated);
      if (!mayHold(column, type)) return false;
      if (type === 'number') return this.#isOneOfNumbers(column, group);
      if (type === 'boolean') return this.#isIn(column.sql, group, 'boolean');
      return anySql(
        ...group.map((it) =>
          allSql(this.compare(column, '>=', it), this.compare(column, '<=', it)),
        ),
      );
    });
    return anySql(...tests);
  }

  printsLike(column: Column, values: readonly Scalar[]): SqlTest {
    const tests = byValueType(values).flatMap(([type, group]) => {
      if (type === 'text') {
        const twins = byValueType(twinsOf(group as string[]));
        return twins.map(([twinType, it]) => this.#printsAs(column, twinType, twinType, it));
      }
      // Without a declared type, PostgreSQL refuses to compare a text column with these at all.
      const isRefused = !column.type && (type !== 'number' || group.every(isInt64));
      return !isRefused && this.#printsAs(column, 'text', type, group);
    });
    return anySql(...tests);
  }

  printAlike(left: Column, right: Column): SqlTest {
    const iso = (it: Column): string =>
      `to_char(${pgInstant(it)} AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24":"MI":"SS.MS"Z"')`;
    const oneWay = (text: Column, other: Column): SqlTest =>
      allSql(
        pgHolds(text, 'text'),
        anySql(
          allSql(pgHolds(other, 'boolean'), `${pgText(text)} = ${pgText(other)}`),
          allSql(pgHolds(other, 'number'), `${pgNumber(text)} = ${pgNumber(other)}`),
          allSql(pgHolds(other, 'date'), `${pgText(text)} = ${iso(other)}`),
        ),
      );
    return anySql(oneWay(left, right), oneWay(right, left));
  }

  compare(column: Column, operator: OrderOperator, value: Scalar): SqlTest {
    const type = valueTypeOf(value);
    if (!mayHold(column, type)) return false;
    if (type === 'date') return this.#compareDate(column, operator, value as Date);
    if (type === 'text')
      return allSql(
        `${pgText(column)} ${operator} ${this.#cast(value, 'text')}`,
        pgHolds(column, type),
      );
    const cast = numberCast(column, [value]);
    const test = `${cast ? column.sql : pgNumber(column)} ${operator} ${this.#cast(value, cast ?? 'numeric')}`;
    // PostgreSQL puts NaN above all numbers, and a rule cannot compare it.
    const mayBeNaN =
      /^(?:numeric|double|real)$/.test(column.type?.name ?? '') && operator[0] === '>';
    return allSql(test, !mayBeNaN || `${column.sql} <> 'NaN'`, pgHolds(column, type));
  }

  compareColumns(left: Column, operator: OrderOperator | '=', right: Column): SqlTest {
    const isWhole = ({ type }: Column): boolean => /^(?:integer|bigint)$/.test(type?.name ?? '');
    const as = (type: ValueType | 'list', read: (column: Column) => string): SqlTest =>
      allSql(pgHolds(left, type), pgHolds(right, type), `${read(left)} ${operator} ${read(right)}`);
    return anySql(
      as('text', pgText),
      as('number', (it) => (isWhole(it) ? it.sql : pgNumber(it))),
      as('date', pgInstant),
      operator === '=' && as('boolean', pgText),
      operator === '=' && as('list', ({ sql }) => `to_jsonb(${sql})`),
    );
  }

  hasText(subject: SqlOperand, test: TextTest, part: SqlOperand, isNegated: boolean): SqlTest {
    const text = (it: SqlOperand): string =>
      'value' in it ? this.#cast(it.value, 'text') : pgText(it);
    const pattern = (piece: string): string =>
      (test === 'startsWith' ? '' : '%') + escapeLike(piece) + (test === 'endsWith' ? '' : '%');
    const search =
      'value' in part
        ? `${text(subject)} LIKE ${this.#cast(pattern(part.value as string), 'text')}`
        : textSearch('strpos', text(subject), test, text(part));
    const areTexts = [subject, part].map((it) => 'value' in it || pgHolds(it, 'text'));
    return allSql(isNegated ? `NOT (${search})` : search, ...areTexts);
  }

  hasItem(list: Column, item: SqlOperand, isNegated: boolean): SqlTest {
    const json = `to_jsonb(${list.sql})`;
    const has = (element: string): string => `${json} @> jsonb_build_array(${element})`;
    const isList = pgHolds(list, 'list');
    if (!('value' in item)) {
      const test = isNegated ? `NOT (${has(item.sql)})` : has(item.sql);
      return allSql(
        isList,
        `${item.sql} IS NOT NULL`,
        test,
        !isNegated || this.#hasNoTwin(list, item),
      );
    }
    const { value } = item;
    const type = valueTypeOf(value);
    if (type === 'date')
      throw notTranslatable(
        'toSql()',
        `Cannot translate ${list.field}: it is searched for a date.`,
      );
    const element = (it: Scalar): string => has(this.#cast(it, SQL_TYPES[valueTypeOf(it)]));
    if (isNegated) {
      // `7` and `'7'` are not unequal.
      const twins = typeof value === 'string' ? twinsOf([value]) : [String(value)];
      const given = {
        field: list.field,
        sql: this.#cast(value, 'numeric'),
        type: columnTypeOf('numeric'),
      };
      return allSql(
        isList,
        ...[value, ...twins].map((it) => `NOT (${element(it)})`),
        type !== 'number' || this.#hasNoTwin(list, given),
      );
    }
    const isIndexed = list.type?.isList && list.type.holds === type && fits(list, value);
    if (!isIndexed) return allSql(isList, element(value));
    return allSql(`${list.sql} @> ${this.bind(arrayText([value]))}`, pgRecheck(element(value)));
  }

  /** That no item of the list only prints like `other`, as `'007'` does like 7. */
  #hasNoTwin(list: Column, other: Column): SqlTest {
    if (list.type?.holds && list.type.holds === other.type?.holds) return true;
    const json = `to_jsonb(${list.sql})`;
    const items = `jsonb_array_elements(CASE WHEN jsonb_typeof(${json}) = 'array' THEN ${json} END)`;
    const isTwin = this.printAlike(
      { field: list.field, sql: 'list_item.value', type: undefined },
      other,
    );
    return `NOT EXISTS (SELECT 1 FROM ${items} list_item WHERE ${String(isTwin)})`;
  }

  #isOneOfTexts(column: Column, texts: readonly string[], isNegated: boolean): SqlTest {
    const { type, sql } = column;
    const digits = texts.filter((text) => NUMBER_TEXT.test(text));
    const isExactly = (list: readonly string[]): SqlTest =>
      this.#isIn(pgText(column), list, 'text');
    if (type?.holds === 'number') {
      const numbers = this.#isOneOfNumbers(column, twinsOf(digits));
      return allSql(pgMayBeDigits(column), numbers, pgRecheck(isExactly(digits)));
    }
    if (!mayHold(column, 'text')) return false;

    if (!type?.holds) {
      const isText = anySql(pgHolds(column, 'text'), digits.length > 0 && pgMayBeDigits(column));
      const exact = allSql(isExactly(texts), isText);
      const castsFaithfully = !type && texts.every((text) => !text.endsWith(' ') && !isIP(text));
      if (isNegated || !castsFaithfully) return exact;
      return allSql(this.#isIn(`CAST(${sql} AS text)`, texts, 'text'), pgRecheck(exact));
    }
    const fitting = texts.filter((text) => fits(column, text));
    if (type.name === 'uuid') return this.#isIn(sql, fitting, 'uuid');
    // An enum may have gained a label since it was declared, and `!=` must still see that one.
    const isListKnown = type.name === 'enum' && column.values !== undefined && !isNegated;
    if (fitting.length < texts.length && !isListKnown) return isExactly(texts);
    // citext, and any nondeterministic collation, would take 'ADA' for 'ada'.
    return allSql(this.#isIn(sql, fitting), type.name === 'enum' || pgRecheck(isExactly(fitting)));
  }

  #isOneOfNumbers(column: Column, values: readonly Scalar[]): SqlTest {
    const isWholeColumn = /^(?:integer|bigint)$/.test(column.type?.name ?? '');
    const numbers = isWholeColumn ? values.filter(isInt64) : values;
    const cast = numberCast(column, numbers);
    const test = this.#isIn(cast ? column.sql : pgNumber(column), numbers, cast ?? 'numeric');
    return allSql(test, cast !== undefined || pgHolds(column, 'number'));
  }

  /** That the column is of `type`, and prints as one of the values, which are of `valueType`. */
  #printsAs(column: Column, type: ValueType, valueType: ValueType, values: Scalar[]): SqlTest {
    const isOfType = pgHolds(column, type);
    if (isOfType === false) return false;
    if (valueType === 'number')
      return allSql(isOfType, this.#isIn(pgNumber(column), values, 'numeric'));
    if (type === 'date' && column.type) return this.isOneOf(column, values, true);
    const texts = values.map((it) => (typeof it === 'object' ? it.toJSON() : String(it)));
    const [read, cast] = type === 'date' ? [pgInstant, 'timestamptz'] : [pgText, 'text'];
    return allSql(isOfType, this.#isIn(read(column), texts, cast));
  }

  /** A Date has whole milliseconds, so it is equal to all timestamps up to the next one. */
  #compareDate(column: Column, operator: OrderOperator, date: Date): SqlTest {
    const bound = operator === '<' || operator === '>=' ? date : new Date(+date + 1);
    const given = this.bind(column.utc ? bound.toISOString() : bound);
    // The parameter takes the column's type, so that the driver writes a timestamp with no zone in the
    // zone in which it reads one. The interval keeps the time of day where the column is a date.
    const typed =
      column.type?.name === 'timestamptz'
        ? `CAST(${given} AS timestamptz)`
        : column.type
          ? `CAST(${given} AS timestamp)`
          : `COALESCE(${given}, CASE WHEN false THEN ${column.sql} + INTERVAL '0' END)`;
    return `${column.sql} ${operator[0] === '<' ? '<' : '>='} ${typed}`;
  }

  /** Without a `cast`, each parameter takes the type of the column. */
  #isIn(expression: string, values: readonly Scalar[], cast?: string): SqlTest {
    if (values.length > MAX_LISTED)
      return `${expression} = ANY(${this.#cast(arrayText(values), cast && `${cast}[]`)})`;
    return isListed(
      expression,
      values.map((value) => this.#cast(value, cast)),
    );
  }

  #cast(value: Scalar, type: string | undefined): string {
    const mark = this.bind(typeof value === 'bigint' ? String(value) : value);
    return type ? `CAST(${mark} AS ${type})` : mark;
  }
}

const SQL_TYPES = { text: 'text', number: 'numeric', boolean: 'boolean', date: 'timestamptz' };

function isInt64(value: Scalar): boolean {
  return typeof value === 'bigint'
    ? BigInt.asIntN(64, value) === value
    : Number.isSafeInteger(value);
}

/** The type in which numbers can be compared with the bare column, if there is one. */
function numberCast({ type }: Column, values: readonly Scalar[]): string | undefined {
  // A real has six reliable digits, and may be any undeclared column.
  const isShort = (it: Scalar): boolean =>
    typeof it === 'number' &&
    +it.toPrecision(6) === it &&
    (it === 0 || Math.abs(Math.log10(Math.abs(it))) < 30);
  if (type?.name === 'real') return values.every(isShort) ? 'real' : undefined;
  if (type?.name === 'other') return undefined;
  // bigint, because a comparison with numeric could not use an integer column's index.
  if (values.every(isInt64)) return 'bigint';
  return type ? 'numeric' : undefined;
}

/** Whether PostgreSQL takes the value for one of the declared type, and does not refuse it. */
function fits({ type, values }: Column, value: Scalar): boolean {
  if (type!.name === 'uuid') return CANONICAL_UUID.test(value as string);
  if (type!.name === 'enum') return values?.includes(value as string) ?? false;
  if (type!.name === 'inet') return isIP(value as string) > 0 && !(value as string).includes('%');
  if (type!.holds !== 'number') return true;
  return isInt64(value) && (type!.name !== 'integer' || Math.abs(Number(value)) < 2 ** 31);
}

/** An array as text, which every driver and builder passes on as one parameter. */
function arrayText(values: readonly Scalar[]): string {
  return `{${values.map((it) => `"${String(it).replace(/["\\]/g, '\\$&')}"`).join()}}`;
}
