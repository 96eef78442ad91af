import type { OrderOperator, Scalar, TextTest } from '../condition';
import { notTranslatable } from '../fold';
import { byValueType, twinsOf, type ValueType, valueTypeOf } from '../scalars';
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

/** SQLite keeps a type for each value, so each test also asks for that. A boolean is 1 or 0. */
export class Sqlite implements Dialect {
  constructor(private readonly bind: Bind) {}

  /** SQLite reads a double-quoted name that is no column as a string, which `!=` would then grant. */
  quote(name: string): string {
    return `\`${name.replaceAll('`', '``')}\``;
  }

  isOneOf(column: Column, values: readonly Scalar[]): SqlTest {
    const tests = byValueType(values).map(([type, group]) =>
      this.#typed(column, type, () => this.#isIn(comparable(column, type), group)),
    );
    return anySql(...tests);
  }

  printsLike(column: Column, values: readonly Scalar[]): SqlTest {
    const tests = byValueType(values).flatMap(([type, group]) => {
      if (type !== 'text') {
        const isTwin = type === 'boolean' ? `${column.sql} COLLATE BINARY` : numberIn(column.sql);
        const twins = type === 'boolean' ? group.map(String) : group;
        return allSql(holdsType(column, 'text'), this.#isIn(isTwin, twins));
      }
      const twins = twinsOf(group as string[]).filter((it) => typeof it !== 'object');
      return this.isOneOf(column, twins);
    });
    return anySql(...tests);
  }

  printAlike({ sql: left }: Column, { sql: right }: Column): SqlTest {
    return anySql(`${numberIn(left)} = +${right}`, `${numberIn(right)} = +${left}`);
  }

  compare(column: Column, operator: OrderOperator, value: Scalar): SqlTest {
    const type = valueTypeOf(value);
    return this.#typed(
      column,
      type,
      () => `${comparable(column, type)} ${operator} ${this.#value(value)}`,
    );
  }

  /** A unary plus takes away a column's affinity, and with it the conversions. */
  compareColumns({ sql: left }: Column, operator: string, { sql: right }: Column): SqlTest {
    return allSql(
      `+${left} COLLATE BINARY ${operator} +${right}`,
      `(typeof(${left}) = 'text') = (typeof(${right}) = 'text')`,
    );
  }

  hasText(subject: SqlOperand, test: TextTest, part: SqlOperand, isNegated: boolean): SqlTest {
    const [whole, piece] = [subject, part].map((it) =>
      'value' in it ? this.#value(it.value) : comparable(it, 'text'),
    );
    const search = textSearch('instr', whole!, test, piece!);
    const areTexts = [subject, part].map((it) => 'value' in it || holdsType(it, 'text'));
    return allSql(isNegated ? `NOT (${search})` : search, ...areTexts);
  }

  hasItem(list: Column): SqlTest {
    if (!list.type?.isList) return false;
    throw notTranslatable('toSql()', `Cannot translate ${list.field}: SQLite has no arrays.`);
  }

  #typed(column: Column, type: ValueType, test: () => SqlTest): SqlTest {
    if (type === 'date') {
      const advice =
        'SQLite has no date type. Compare with the text or number that the column holds.';
      throw notTranslatable('toSql()', `Cannot translate ${column.field}: ${advice}`);
    }
    const isPossible = column.type?.holds === 'date' || mayHold(column, type);
    return isPossible && allSql(test(), holdsType(column, type));
  }

  #isIn(expression: string, values: readonly Scalar[]): SqlTest {
    if (values.length <= MAX_LISTED) return isListed(expression, values.map(this.#value));
    const items = values.map((it) => (typeof it === 'bigint' ? String(it) : JSON.stringify(it)));
    return `${expression} IN (SELECT value FROM json_each(${this.bind(`[${items.join()}]`)}))`;
  }

  readonly #value = (value: Scalar): string =>
    typeof value === 'bigint'
      ? `CAST(${this.bind(String(value))} AS NUMERIC)`
      : this.bind(typeof value === 'boolean' ? Number(value) : value);
}

function comparable({ sql }: Column, type: ValueType): string {
  return type === 'text' ? `${sql} COLLATE BINARY` : sql;
}

function holdsType({ sql }: Column, type: ValueType): string {
  return `typeof(${sql}) ${type === 'text' ? "= 'text'" : "IN ('integer', 'real')"}`;
}

/** The number that a text stands for, or NULL. */
function numberIn(column: string): string {
  const digits = `substr(${column}, 1 + (${column} GLOB '[+-]*'))`;
  return (
    `CASE WHEN typeof(${column}) <> 'text' THEN NULL ` +
    `WHEN ${digits} GLOB '[0-9]*' AND ${column} GLOB '*[0-9]' AND ${column} NOT GLOB '*.*.*' ` +
    `AND ${digits} NOT GLOB '*[^0-9.]*' THEN +CAST(${column} AS NUMERIC) END`
  );
}
