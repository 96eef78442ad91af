import { ConfigurationError } from '../../errors';
import { checkOptions } from '../../support/check-options';
import { isPlainObject } from '../../support/reflection';
import { columnTypeOf } from './column-types';

/** What is known of one column. With a `type`, its tests can use an index as hand-written ones do. */
export interface SqlColumn {
  /** As `'owner_id'` or `'a.owner_id'`. Defaults to the name of the property. */
  readonly name?: string;
  /** The type in the database, such as `'integer'`, `'text'`, `'uuid'`, `'enum'` or `'text[]'`. */
  readonly type?: string;
  /** The labels of an `'enum'`. */
  readonly values?: readonly string[];
  /** For a `'timestamp'` or a `'date'` that the ORM reads as UTC. node-postgres reads local time. */
  readonly utc?: boolean;
}

/** What a rule may read of one table's rows. */
export interface SqlTable {
  /** For each property, its column's name or its description. Others have their own name. */
  readonly columns?: Readonly<Record<string, string | SqlColumn>>;
  /** The properties that lead to other tables. */
  readonly relations?: Readonly<Record<string, SqlRelation>>;
}

/** A property that leads to another table. */
export interface SqlRelation extends SqlTable {
  readonly table: string;
  /** Each of its columns, with the one of ours that it equals: `{ id: 'team_id' }`. */
  readonly on: Readonly<Record<string, string>>;
  /** Whether the property is a list. */
  readonly many?: boolean;
  /** A join table. Its `on` then leads to our row, and the relation's `on` leads to it. */
  readonly through?: { readonly table: string; readonly on: Readonly<Record<string, string>> };
}

/** Options of {@link toSql}. */
export interface SqlOptions extends SqlTable {
  readonly dialect: 'postgres' | 'sqlite';
  /** The table or alias of columns that name none. Relations need it. */
  readonly table?: string;
  /** How many parameters come before these in the query. */
  readonly offset?: number;
  /** Writes the placeholder for a 1-based position, for a library with a style of its own. */
  readonly placeholder?: (position: number, value: SqlValue) => string;
}

/** A value as a driver takes it. */
export type SqlValue = string | number | boolean | Date;

/** A condition for a WHERE clause, in brackets, and its parameters in order. */
export interface Sql<Value = SqlValue> {
  readonly text: string;
  readonly values: Value[];
}

/** The arguments that each kind of query builder takes, to be spread into its call. */
export interface SqlForms<Value = SqlValue> {
  /** For the `sql` tag of Drizzle and Kysely. */
  template: [strings: TemplateStringsArray, ...values: Value[]];
  /** For Knex's `whereRaw`. */
  positional: [text: string, values: Value[]];
  /** For TypeORM's `where` and `andWhere`. */
  named: [text: string, parameters: Record<string, Value>];
}

export function checkSqlOptions(options: SqlOptions & { readonly form?: string }): void {
  const keys = ['dialect', 'table', 'offset', 'placeholder', 'form'] as const;
  checkOptions('toSql()', options, [...keys, 'columns', 'relations']);
  const { dialect, form, offset, placeholder, relations = {}, table } = options;
  const problem =
    (dialect !== 'postgres' && dialect !== 'sqlite' && "dialect is 'postgres' or 'sqlite'") ||
    (!Number.isInteger(offset ?? 0) && 'offset is a count') ||
    (![undefined, 'template', 'positional', 'named'].includes(form) &&
      "form is 'template', 'positional' or 'named'") ||
    (form && (offset || placeholder) && 'a form has placeholders of its own') ||
    // In a subquery, a bare `id` would be the inner table's.
    (Object.keys(relations).length > 0 && !table && 'relations need the table of the query');
  if (problem) throw new ConfigurationError(`toSql(): ${problem}.`);
  checkTable(options, new Set());
}

/** A self-relation may be described by an object that holds itself. */
function checkTable(table: SqlTable, seen: Set<SqlTable>): void {
  if (seen.has(table)) return;
  seen.add(table);
  for (const [name, column] of Object.entries(table.columns ?? {})) {
    if (typeof column === 'string' || column === undefined) continue;
    checkOptions(`toSql(): the column "${name}"`, column, ['name', 'type', 'values', 'utc']);
    columnTypeOf(column.type);
  }
  for (const [name, relation] of Object.entries(table.relations ?? {})) {
    const owner = `toSql(): the relation "${name}"`;
    checkOptions(owner, relation, ['table', 'on', 'many', 'through', 'columns', 'relations']);
    for (const join of [relation, relation.through ?? relation]) {
      if (!join.table || !isPlainObject(join.on) || Object.keys(join.on).length === 0)
        throw new ConfigurationError(`${owner} needs a table, and on: { its column: ours }.`);
    }
    checkTable(relation, seen);
  }
}
