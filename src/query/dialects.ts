import { ConfigurationError } from '../errors';
import { type Scalar, twinOf } from './condition';

export type ValueType = 'text' | 'number' | 'boolean' | 'date';

/** A value as a driver takes it. */
export type SqlValue = string | number | boolean | Date;

/**
 * What differs between databases. Both would convert `'7'` to `7`, and may ignore case, where a
 * rule does neither, so each comparison also pins the column's type and collation.
 */
export interface Dialect {
  quote(name: string): string;
  placeholder(position: number): string;
  /** A value as an expression. `bind` adds a parameter and gives its placeholder. */
  value(value: Scalar, bind: (value: SqlValue) => string): string;
  /** A column as it is compared with values of a type. */
  comparable(column: string, type: ValueType, use: 'equality' | 'order'): string;
  /** A test that the column holds a value of the type, unless the comparison implies it. */
  holds(column: string, type: ValueType): string | undefined;
  compareColumns(left: string, operator: string, right: string): string;
  /** A test that two columns are of unlike types and print alike. */
  printAlike(left: string, right: string): string;
  /** The same for a column and each of some values. */
  printsLike(column: string, values: readonly Scalar[], write: (value: Scalar) => string): string[];
  /** The name of the function that gives the 1-based position of text in text. */
  readonly position: string;
}

export function typeOf(value: Scalar): ValueType {
  if (typeof value === 'object') return 'date';
  return typeof value === 'string' ? 'text' : typeof value === 'boolean' ? 'boolean' : 'number';
}

const jsonType = (column: string): string => `jsonb_typeof(to_jsonb(${column}))`;

const asText = (column: string): string => `CAST(${column} AS text)`;
const isTimestamp = (column: string): string =>
  `pg_typeof(${column}) IN ('timestamptz', 'timestamp')`;
// NULL for any other value. The pattern has no "?", which Knex would replace.
const asNumeric = (column: string): string =>
  `CAST(CASE WHEN ${asText(column)} ~ '^[+-]{0,1}[0-9]+([.][0-9]+){0,1}$' THEN ${asText(column)} END AS numeric)`;
const asIsoDate = (column: string): string =>
  `to_char(CAST(CASE WHEN ${isTimestamp(column)} THEN ${asText(column)} END AS timestamptz) ` +
  `AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24":"MI":"SS.MS"Z"')`;

// CAST and not ::, which Knex and TypeORM would take for a named parameter.
const postgres: Dialect = {
  quote: (name) => `"${name.replaceAll('"', '""')}"`,
  placeholder: (position) => `$${position}`,
  value(value, bind) {
    if (typeof value === 'bigint') {
      return `CAST(${bind(String(value))} AS ${BigInt.asIntN(64, value) === value ? 'bigint' : 'numeric'})`;
    }
    // bigint, because a comparison with numeric could not use an integer column's index.
    const number = Number.isSafeInteger(value) ? 'bigint' : 'numeric';
    const type = { text: 'text', boolean: 'boolean', date: 'timestamptz', number }[typeOf(value)];
    return `CAST(${bind(value)} AS ${type})`;
  },
  comparable: (column, type, use) =>
    type === 'text' ? `CAST(${column} AS text)${use === 'order' ? ' COLLATE "C"' : ''}` : column,
  holds: (column, type) =>
    type === 'text' || type === 'number'
      ? `${jsonType(column)} = '${type === 'text' ? 'string' : 'number'}'`
      : undefined,
  compareColumns(left, operator, right) {
    const asJson = `to_jsonb(${left}) ${operator} to_jsonb(${right})`;
    if (operator === '=') return asJson;
    const byText = `CAST(${left} AS text) COLLATE "C" ${operator} CAST(${right} AS text)`;
    const byType = `CASE ${jsonType(left)} WHEN 'string' THEN ${byText} WHEN 'number' THEN ${asJson} END`;
    return `${jsonType(left)} = ${jsonType(right)} AND ${byType}`;
  },
  printAlike(left, right) {
    const oneWay = (text: string, other: string): string =>
      `${jsonType(text)} = 'string' AND NOT (${isTimestamp(text)}) AND CASE ${jsonType(other)} ` +
      `WHEN 'boolean' THEN ${asText(text)} = ${asText(other)} ` +
      `WHEN 'number' THEN ${asNumeric(text)} = ${asNumeric(other)} ` +
      `ELSE ${asText(text)} = ${asIsoDate(other)} END`;
    return `${oneWay(left, right)} OR ${oneWay(right, left)}`;
  },
  // PostgreSQL refuses to compare a text column with anything but text, so only text has twins here.
  printsLike(column, values, write) {
    const texts = values.filter((value) => typeof value === 'string');
    const tests = {
      number: (list: string[]) =>
        `${jsonType(column)} = 'number' AND ${asNumeric(column)} IN (${list.map((it) => `CAST(${it} AS numeric)`).join(', ')})`,
      boolean: (list: string[]) =>
        `${jsonType(column)} = 'boolean' AND ${asText(column)} IN (${list.join(', ')})`,
      date: (list: string[]) => `${asIsoDate(column)} IN (${list.join(', ')})`,
    };
    return Object.entries(tests).flatMap(([type, test]) => {
      const twins = texts.filter((text) => twinOf(text) === type);
      return twins.length > 0 ? [test(twins.map(write))] : [];
    });
  },
  position: 'strpos',
};

/** The number that a text stands for, or NULL. A boolean is stored as 1 or 0. */
function sqliteNumberIn(column: string): string {
  const digits = `substr(${column}, 1 + (${column} GLOB '[+-]*'))`;
  return (
    `CASE WHEN typeof(${column}) <> 'text' THEN NULL ` +
    `WHEN ${column} COLLATE BINARY = 'true' THEN 1 WHEN ${column} COLLATE BINARY = 'false' THEN 0 ` +
    `WHEN ${digits} GLOB '[0-9]*' AND ${column} GLOB '*[0-9]' AND ${column} NOT GLOB '*.*.*' ` +
    `AND ${digits} NOT GLOB '*[^0-9.]*' THEN +CAST(${column} AS NUMERIC) END`
  );
}

const sqlite: Dialect = {
  // SQLite reads a double-quoted name that is no column as a string, which `!=` would then grant.
  quote: (name) => `\`${name.replaceAll('`', '``')}\``,
  placeholder: () => '?',
  value(value, bind) {
    if (typeof value === 'object') {
      const problem =
        'SQLite has no date type. Compare with the text or number that the column holds.';
      throw new ConfigurationError(`toSql(): ${problem}`, { code: 'NOT_TRANSLATABLE' });
    }
    if (typeof value === 'bigint') return `CAST(${bind(String(value))} AS NUMERIC)`;
    return bind(typeof value === 'boolean' ? Number(value) : value);
  },
  comparable: (column, type) => (type === 'text' ? `${column} COLLATE BINARY` : column),
  holds: (column, type) =>
    `typeof(${column}) ${type === 'text' ? "= 'text'" : "IN ('integer', 'real')"}`,
  // A unary plus takes away a column's affinity, and with it the conversions.
  compareColumns: (left, operator, right) =>
    `+${left} COLLATE BINARY ${operator} +${right} AND (typeof(${left}) = 'text') = (typeof(${right}) = 'text')`,
  printAlike: (left, right) =>
    `${sqliteNumberIn(left)} = +${right} OR ${sqliteNumberIn(right)} = +${left}`,
  printsLike(column, values, write) {
    const numbers = values.filter((value) => typeof value !== 'string');
    const twins = values
      .filter((value) => typeof value === 'string')
      .filter((text) => twinOf(text) === 'number' || twinOf(text) === 'boolean');
    const asNumber = (text: string): string =>
      twinOf(text) === 'number' ? `CAST(${write(text)} AS NUMERIC)` : write(text === 'true');
    return [
      numbers.length > 0 && `${sqliteNumberIn(column)} IN (${numbers.map(write).join(', ')})`,
      twins.length > 0 && `+${column} IN (${twins.map(asNumber).join(', ')})`,
    ].filter((test) => test !== false);
  },
  position: 'instr',
};

export const DIALECTS: ReadonlyMap<unknown, Dialect> = new Map(
  Object.entries({ postgres, sqlite }),
);
