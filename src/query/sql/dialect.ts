import type { OrderOperator, Scalar, TextTest } from '../condition';
import { joined } from '../fold';
import type { ValueType } from '../scalars';
import type { ColumnType } from './column-types';
import type { SqlColumn, SqlValue } from './options';

/** SQL for a test, or its answer where that is the same for all rows. */
export type SqlTest = string | boolean;

/** One column of the query. */
export interface Column extends Pick<SqlColumn, 'values' | 'utc'> {
  /** Its property, for messages. */
  readonly field: string;
  /** Its quoted name. */
  readonly sql: string;
  readonly type: ColumnType | undefined;
}

/** Adds a parameter, and gives a mark for it that may be written any number of times. */
export type Bind = (value: SqlValue) => string;

export type SqlOperand = Column | { readonly value: Scalar };

/**
 * What differs between databases. Both would convert `'7'` to `7`, and may ignore case, where a rule
 * does neither. A test may be NULL where it does not hold.
 */
export interface Dialect {
  quote(name: string): string;
  /** `isNegated`: the caller goes on to take the rows for which this does not hold. */
  isOneOf(column: Column, values: readonly Scalar[], isNegated: boolean): SqlTest;
  /** That the column is of another type than one of the values, and prints like it. */
  printsLike(column: Column, values: readonly Scalar[]): SqlTest;
  printAlike(left: Column, right: Column): SqlTest;
  compare(column: Column, operator: OrderOperator, value: Scalar): SqlTest;
  compareColumns(left: Column, operator: OrderOperator | '=', right: Column): SqlTest;
  hasText(subject: SqlOperand, test: TextTest, part: SqlOperand, isNegated: boolean): SqlTest;
  /** That the column is a list, which has the item or has it not. */
  hasItem(list: Column, item: SqlOperand, isNegated: boolean): SqlTest;
}

/** A longer list is one parameter, since a driver takes only so many. */
export const MAX_LISTED = 100;

export const SQL_JOIN = {
  join: (type: 'and' | 'or', parts: string[]): string =>
    `(${parts.join(` ${type.toUpperCase()} `)})`,
};

export const allSql = (...tests: SqlTest[]): SqlTest => joined('and', tests, SQL_JOIN);
export const anySql = (...tests: SqlTest[]): SqlTest => joined('or', tests, SQL_JOIN);

/** Unlike NOT, this holds where the test is NULL. */
export function notSql(test: SqlTest): SqlTest {
  return typeof test === 'boolean' ? !test : `(${test}) IS NOT TRUE`;
}

export function isListed(expression: string, values: readonly string[]): SqlTest {
  if (values.length === 0) return false;
  return values.length === 1
    ? `${expression} = ${values[0]}`
    : `${expression} IN (${values.join(', ')})`;
}

/** Whether its declared type lets a column hold a single value of this type. */
export function mayHold({ type }: Column, valueType: ValueType): boolean {
  return !type || (!type.isList && (type.holds ?? valueType) === valueType);
}

/** No LIKE, which ignores case in SQLite. `position` is the function that finds text in text. */
export function textSearch(position: string, whole: string, test: TextTest, piece: string): string {
  return test === 'endsWith'
    ? `substr(${whole}, length(${whole}) - length(${piece}) + 1) = ${piece}`
    : `${position}(${whole}, ${piece}) ${test === 'contains' ? '> 0' : '= 1'}`;
}
