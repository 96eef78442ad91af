import type { ValueType } from '../scalars';
import { allSql, type Column, type SqlTest } from './dialect';

// A column of any type, as the rule sees it after the driver has read it. A declared type gives the
// short form. These use CAST and not ::, and no "?", since Knex and TypeORM take those for parameters.

const jsonType = ({ sql }: Column): string => `jsonb_typeof(to_jsonb(${sql}))`;

function isOfType({ sql }: Column, ...names: string[]): string {
  return `pg_typeof(${sql}) IN (${names.map((name) => `'${name}'`).join(', ')})`;
}

/** That the column's value reaches a rule as this type. For a declared column it ignores NULL. */
export function pgHolds(column: Column, type: ValueType | 'list'): SqlTest {
  const declared = column.type?.isList ? 'list' : column.type?.holds;
  if (declared) return declared === type;
  const isDate = isOfType(column, 'timestamptz', 'timestamp', 'date');
  if (type === 'date') return isDate;
  if (type === 'text') return allSql(`${jsonType(column)} = 'string'`, `NOT (${isDate})`);
  return `${jsonType(column)} = '${type === 'list' ? 'array' : type}'`;
}

/** node-postgres gives these as strings, and most ORMs as numbers. A rule may compare with either. */
export function pgMayBeDigits(column: Column): SqlTest {
  const { type } = column;
  if (!type) return isOfType(column, 'bigint', 'numeric');
  return !type.isList && (type.name === 'bigint' || type.name === 'numeric');
}

/** A cast to text would add `/32` to an inet, and cut the padding off a char. */
export function pgText({ sql, type }: Column): string {
  const isPlain = type && type.name !== 'inet' && type.name !== 'other' && !type.isList;
  return `${isPlain ? `CAST(${sql} AS text)` : `(to_jsonb(${sql}) #>> '{}')`} COLLATE "C"`;
}

/** The number as it prints, which makes a real's 0.1 equal to a rule's. NULL for anything else. */
export function pgNumber(column: Column): string {
  const text = pgText(column);
  const isNumber = `${text} ~ '^[+-]{0,1}[0-9]+([.][0-9]+){0,1}(e[+-][0-9]{1,3}){0,1}$'`;
  return `CAST(CASE WHEN ${isNumber} THEN ${text} END AS numeric)`;
}

/** As a Date has it: in whole milliseconds. NULL for anything else. */
export function pgInstant(column: Column): string {
  const isDate = pgHolds(column, 'date');
  const text = `CASE WHEN ${String(isDate)} THEN CAST(${column.sql} AS text) END`;
  return `date_trunc('milliseconds', CAST(${text} AS timestamptz))`;
}

/**
 * A second look at the rows that an index has found. Written as a plain test, it would make the
 * planner expect far fewer rows than there are, and choose another index.
 */
export function pgRecheck(test: SqlTest): SqlTest {
  return typeof test === 'boolean' ? test : `NULLIF(${test}, false) IS NOT NULL`;
}
