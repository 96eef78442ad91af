import { ConfigurationError } from '../errors';
import { checkOptions } from '../support/check-options';
import { obtain } from '../support/obtain';
import type { Condition, Operand, QueryPlan, Scalar } from './condition';
import { type Dialect, DIALECTS, type SqlValue, typeOf, type ValueType } from './dialects';

/** Options of {@link toSql}. */
export interface SqlOptions {
  readonly dialect: 'postgres' | 'sqlite';
  /**
   * The column of each property whose name differs, as `'owner_id'` or `'a.owner_id'`. Marking a
   * PostgreSQL `uuid` column lets its index be used.
   */
  readonly columns?: Readonly<
    Record<string, string | { readonly name: string; readonly type: 'uuid' }>
  >;
  /** The table or alias of columns that name none. */
  readonly table?: string;
  /** How many parameters come before these in the query. */
  readonly offset?: number;
  /** Writes the placeholder for a 1-based position, for a library with a style of its own. */
  readonly placeholder?: (position: number) => string;
}

/** A condition for a WHERE clause, in brackets, and its parameters in order. */
export interface Sql<Value = SqlValue> {
  readonly text: string;
  readonly values: Value[];
}

type ConditionOf<Type extends Condition['type']> = Condition & { type: Type };

/** A part may be needed both as true and as false, so deep rules can grow quickly. */
const MAX_PARTS = 20_000;
const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/;

/**
 * Writes a plan as SQL that selects the rows that the rule would grant in memory.
 *
 * @example
 * const { text, values } = toSql(plan, { dialect: 'postgres', columns: { owner: 'owner_name' } });
 * await pool.query(`SELECT * FROM account WHERE ${text} ORDER BY id LIMIT 20`, values);
 */
export function toSql<Name extends SqlOptions['dialect']>(
  plan: QueryPlan,
  options: SqlOptions & { readonly dialect: Name },
): Sql<Name extends 'sqlite' ? string | number : SqlValue>;
export function toSql(plan: QueryPlan, options: SqlOptions): Sql {
  checkOptions('toSql()', options, ['dialect', 'columns', 'table', 'offset', 'placeholder']);
  const dialect = DIALECTS.get(options.dialect);
  if (!dialect) throw new ConfigurationError("toSql(): dialect is 'postgres' or 'sqlite'.");
  if (!Number.isInteger(options.offset ?? 0))
    throw new ConfigurationError('toSql(): offset is a count.');

  if (plan.kind === 'always') return { text: '(1 = 1)', values: [] };
  if (plan.kind === 'never') return { text: '(1 = 0)', values: [] };
  if (plan.kind !== 'conditional')
    throw new ConfigurationError('toSql() takes what queryPlan() gives.');
  const writer = new SqlWriter(dialect, options);
  return { text: writer.write(plan.condition), values: writer.values };
}

class SqlWriter {
  readonly values: SqlValue[] = [];
  #parts = 0;

  constructor(
    private readonly dialect: Dialect,
    private readonly options: SqlOptions,
  ) {}

  write(condition: Condition): string {
    if (++this.#parts > MAX_PARTS) {
      throw new ConfigurationError('toSql(): the rule is too intricate for one query.', {
        code: 'NOT_TRANSLATABLE',
      });
    }
    return `(${this.#bare(condition)})`;
  }

  #bare(condition: Condition): string {
    switch (condition.type) {
      case 'and':
      case 'or':
        return condition.conditions
          .map((part) => this.write(part))
          .join(` ${condition.type.toUpperCase()} `);
      case 'null':
        return `${this.#column(condition.field)} IS ${condition.negated ? 'NOT NULL' : 'NULL'}`;
      case 'in': {
        const tests = [
          this.#membership(condition),
          ...(condition.alike
            ? this.dialect.printsLike(this.#column(condition.field), condition.values, this.#value)
            : []),
        ];
        return unless(condition.negated, tests.join(' OR '));
      }
      case 'same': {
        const [left, right] = [this.#column(condition.field), this.#column(condition.other)];
        const alike = condition.alike ? ` OR ${this.dialect.printAlike(left, right)}` : '';
        return unless(condition.negated, this.dialect.compareColumns(left, '=', right) + alike);
      }
      case 'order':
        return this.#order(condition);
      case 'text':
        return this.#text(condition);
    }
  }

  #membership({ field, values }: ConditionOf<'in'>): string {
    const column = this.#column(field);
    if (typeof this.#mapping(field) === 'object' && this.options.dialect === 'postgres') {
      const ids = values.filter(
        (value) => typeof value === 'string' && UUID.test(value),
      ) as string[];
      return isOneOf(
        column,
        ids.map((id) => `CAST(${this.#bind(id)} AS uuid)`),
      );
    }
    const byType = new Map<ValueType, Scalar[]>();
    for (const value of values) obtain(byType, typeOf(value), () => []).push(value);
    const tests = Array.from(byType, ([type, group]) => {
      const test = isOneOf(
        this.dialect.comparable(column, type, 'equality'),
        group.map(this.#value),
      );
      return this.#typed(test, [column], type);
    });
    return tests.join(' OR ');
  }

  #order({ field, operator, other }: ConditionOf<'order'>): string {
    if (!/^[<>]=?$/.test(operator)) throw new ConfigurationError('toSql(): unknown operator.');
    const column = this.#column(field);
    if ('field' in other)
      return this.dialect.compareColumns(column, operator, this.#column(other.field));
    const type = typeOf(other.value);
    const comparable = this.dialect.comparable(column, type, 'order');
    return this.#typed(`${comparable} ${operator} ${this.#value(other.value)}`, [column], type);
  }

  /** No LIKE, whose wildcards would need escaping, and which ignores case in SQLite. */
  #text({ subject, test, part, negated }: ConditionOf<'text'>): string {
    // Called for each use, since a positional parameter serves only once.
    const writer = (operand: Operand) => (): string =>
      'field' in operand
        ? this.dialect.comparable(this.#column(operand.field), 'text', 'order')
        : this.#value(operand.value);
    const [whole, piece] = [writer(subject), writer(part)];
    const sql =
      test === 'endsWith'
        ? `substr(${whole()}, length(${whole()}) - length(${piece()}) + 1) = ${piece()}`
        : `${this.dialect.position}(${whole()}, ${piece()}) ${test === 'contains' ? '> 0' : '= 1'}`;
    const columns = [subject, part].flatMap((it) =>
      'field' in it ? [this.#column(it.field)] : [],
    );
    return this.#typed(negated ? `NOT (${sql})` : sql, columns, 'text');
  }

  #typed(test: string, columns: string[], type: ValueType): string {
    return [test, ...columns.flatMap((column) => this.dialect.holds(column, type) ?? [])].join(
      ' AND ',
    );
  }

  #mapping(field: string): NonNullable<SqlOptions['columns']>[string] | undefined {
    const { columns = {} } = this.options;
    return Object.hasOwn(columns, field) ? columns[field] : undefined;
  }

  #column(field: string): string {
    const mapping = this.#mapping(field);
    const path = (typeof mapping === 'object' ? mapping.name : mapping)?.split('.') ?? [field];
    const table = path.length === 1 ? (this.options.table?.split('.') ?? []) : [];
    return [...table, ...path].map((name) => this.dialect.quote(name)).join('.');
  }

  readonly #value = (value: Scalar): string => this.dialect.value(value, this.#bind);

  readonly #bind = (value: SqlValue): string => {
    const position = (this.options.offset ?? 0) + this.values.push(value);
    return this.options.placeholder?.(position) ?? this.dialect.placeholder(position);
  };
}

function isOneOf(column: string, values: readonly string[]): string {
  if (values.length === 0) return '1 = 0';
  return values.length === 1 ? `${column} = ${values[0]}` : `${column} IN (${values.join(', ')})`;
}

/** Unlike NOT, this holds where the test is NULL. */
function unless(negated: boolean, test: string): string {
  return negated ? `(${test}) IS NOT TRUE` : test;
}
