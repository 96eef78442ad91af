import { randomUUID } from 'node:crypto';
import { obtain } from '../../support/obtain';
import type { QueryPlan, Test } from '../condition';
import { fold, testOf } from '../fold';
import type { Bind } from './dialect';
import {
  checkSqlOptions,
  type Sql,
  type SqlForms,
  type SqlOptions,
  type SqlValue,
} from './options';
import { Postgres } from './postgres';
import { SqlWriter } from './sql-writer';
import { Sqlite } from './sqlite';

type ValueOn<Name> = Name extends 'sqlite' ? string | number : SqlValue;

/** Stands around a parameter's index until the text is whole. No name can hold it by chance or design. */
const MARK = randomUUID();

/** So that the named parameters of two conditions in one query do not clash. */
let conditionCount = 0;

/**
 * Writes a plan as SQL that selects the rows that the rule would grant in memory. With `form`, it
 * gives the arguments for a query builder.
 *
 * @example
 * const { text, values } = toSql(plan, { dialect: 'postgres', columns: { owner: 'owner_name' } });
 * await pool.query(`SELECT * FROM account WHERE ${text} ORDER BY id LIMIT 20`, values);
 * await knex('account').whereRaw(...toSql(plan, { dialect: 'postgres', form: 'positional' }));
 */
export function toSql<Name extends SqlOptions['dialect'], Form extends keyof SqlForms>(
  plan: QueryPlan,
  options: SqlOptions & { readonly dialect: Name; readonly form: Form },
): SqlForms<ValueOn<Name>>[Form];
export function toSql<Name extends SqlOptions['dialect']>(
  plan: QueryPlan,
  options: SqlOptions & { readonly dialect: Name },
): Sql<ValueOn<Name>>;
export function toSql(
  plan: QueryPlan,
  options: SqlOptions & { readonly form?: keyof SqlForms },
): Sql | SqlForms[keyof SqlForms] {
  checkSqlOptions(options);
  const { form, offset = 0, placeholder } = options;
  const { strings, values } = templateOf(testOf('toSql()', plan), options);
  const write = (mark: (value: SqlValue, at: number) => string): string =>
    strings.reduce((text, next, at) => text + mark(values[at - 1]!, at) + next);

  if (form === 'template') return [Object.assign(strings, { raw: [...strings] }), ...values];
  if (form === 'positional') return [write(() => '?'), values];
  if (form === 'named') {
    const prefix = `rule${++conditionCount}_`;
    const parameters = Object.fromEntries(values.map((value, at) => [prefix + (at + 1), value]));
    return [write((_, at) => `:${prefix}${at}`), parameters];
  }
  if (placeholder) return { text: write((value, at) => placeholder(offset + at, value)), values };
  if (options.dialect === 'sqlite') return { text: write(() => '?'), values };

  // A numbered parameter serves again, but only where it has the same type.
  const [distinct, positions] = [[] as SqlValue[], new Map<string, number>()];
  const text = write((value, at) => {
    const cast = /^ AS [\w[\]]+\)/.exec(strings[at]!)?.[0] ?? at;
    const key = `${cast} ${JSON.stringify(value)}`;
    return `$${offset + obtain(positions, key, () => distinct.push(value))}`;
  });
  return { text, values: distinct };
}

/** The text between the parameters, and the parameters. */
function templateOf(test: Test, options: SqlOptions): { strings: string[]; values: SqlValue[] } {
  const bound: SqlValue[] = [];
  const bind: Bind = (value) => `${MARK}${bound.push(value) - 1}${MARK}`;
  const dialect = options.dialect === 'postgres' ? new Postgres(bind) : new Sqlite(bind);
  const sql = fold(test, new SqlWriter(dialect, options, options.table));
  const parts = `(${typeof sql === 'boolean' ? `1 = ${+sql}` : sql})`.split(MARK);
  return {
    strings: parts.filter((_, at) => at % 2 === 0),
    values: parts.filter((_, at) => at % 2 === 1).map((index) => bound[+index]!),
  };
}
