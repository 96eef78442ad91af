import { ConfigurationError } from '../../errors';
import { OUTER } from '../condition';
import { fold, type Leaf, type LeafOf, notTranslatable, type Target } from '../fold';
import { columnTypeOf } from './column-types';
import {
  allSql,
  anySql,
  type Column,
  type Dialect,
  notSql,
  SQL_JOIN,
  type SqlOperand,
  type SqlTest,
} from './dialect';
import type { SqlRelation, SqlTable } from './options';

/** Writes the conditions on the rows of one table. Each subquery has a writer of its own. */
export class SqlWriter implements Target<string> {
  readonly join = SQL_JOIN.join;

  constructor(
    private readonly dialect: Dialect,
    private readonly table: SqlTable,
    /** The table's name or alias in the query. */
    private readonly name: string | undefined,
    private readonly outer?: SqlWriter,
    private readonly aliases = { count: 0 },
  ) {}

  leaf(leaf: Leaf, isInverted: boolean): SqlTest {
    const { dialect } = this;
    const unless = (isNegated: boolean, test: SqlTest): SqlTest =>
      isNegated ? notSql(test) : test;
    switch (leaf.type) {
      case 'related':
      case 'some':
      case 'every':
        return this.#related(leaf, isInverted);
      case 'null': {
        const isNegated = leaf.negated !== isInverted;
        const { relation } = this.#find(leaf.field);
        if (!relation)
          return `${this.#column(leaf.field).sql} IS ${isNegated ? 'NOT NULL' : 'NULL'}`;
        if (relation.many) return isNegated;
        return this.#related(
          { type: 'related', relation: leaf.field, condition: true },
          !isNegated,
        );
      }
      case 'in': {
        const [column, isNegated] = [this.#column(leaf.field), leaf.negated !== isInverted];
        const isEqual = dialect.isOneOf(column, leaf.values, isNegated);
        const isAlike = leaf.alike === true && dialect.printsLike(column, leaf.values);
        return unless(isNegated, anySql(isEqual, isAlike));
      }
      case 'same': {
        const [left, right] = [this.#column(leaf.field), this.#column(leaf.other)];
        const isAlike = leaf.alike === true && dialect.printAlike(left, right);
        const test = anySql(dialect.compareColumns(left, '=', right), isAlike);
        return unless(leaf.negated !== isInverted, test);
      }
      case 'order': {
        const { field, operator, other } = leaf;
        if (!/^[<>]=?$/.test(operator)) throw new ConfigurationError('toSql(): unknown operator.');
        const test =
          'field' in other
            ? dialect.compareColumns(this.#column(field), operator, this.#column(other.field))
            : dialect.compare(this.#column(field), operator, other.value);
        return unless(isInverted, test);
      }
      case 'text':
        return unless(isInverted, this.#text(leaf));
    }
  }

  #text({ test, negated, list, ...operands }: LeafOf<'text'>): SqlTest {
    const [subject, part] = [operands.subject, operands.part].map((it) =>
      'field' in it ? this.#column(it.field) : it,
    ) as [SqlOperand, SqlOperand];
    const mayBeList = 'sql' in subject && (!subject.type?.holds || subject.type.isList);
    return anySql(
      !list && this.dialect.hasText(subject, test, part, negated),
      test === 'contains' && mayBeList && this.dialect.hasItem(subject, part, negated),
    );
  }

  #related(leaf: LeafOf<'related' | 'some' | 'every'>, isInverted: boolean): SqlTest {
    const { owner, name, relation } = this.#find(leaf.relation);
    const isMany = leaf.type !== 'related';
    if (!relation && isMany && typeof leaf.condition === 'boolean') {
      const { type, sql } = this.#column(leaf.relation);
      const size = leaf.type === 'some' ? '> 0' : leaf.condition ? '>= 0' : '= 0';
      if (type?.isList) return (isInverted ? notSql : String)(`cardinality(${sql}) ${size}`);
    }
    if (!relation || (relation.many === true) !== isMany) {
      const advice = `describe it in relations, ${isMany ? 'with many: true, or declare it as an array' : 'without many'}`;
      throw notTranslatable('toSql()', `Cannot translate ${name}: ${advice}.`);
    }

    // Each table gets an alias, or in a self-relation it would hide the outer one.
    const [tables, joins] = [[] as string[], [] as string[]];
    let previous = owner.name;
    for (const { table, on } of relation.through ? [relation.through, relation] : [relation]) {
      const alias = `related_${++this.aliases.count}`;
      tables.push(`${this.#quoted(table)} ${this.#quoted(alias)}`);
      for (const [its, ours] of Object.entries(on))
        joins.push(`${this.#quoted(its, alias)} = ${this.#quoted(ours, previous)}`);
      previous = alias;
    }
    // "Every item passes" is "there is none that does not".
    const isEvery = leaf.type === 'every';
    const inner = new SqlWriter(this.dialect, relation, previous, this, this.aliases);
    const where = allSql(...joins, fold(leaf.condition, inner, isEvery));
    if (where === false) return isEvery !== isInverted;
    const exists = `EXISTS (SELECT 1 FROM ${tables.join(', ')} WHERE ${where})`;
    return isEvery === isInverted ? exists : `NOT ${exists}`;
  }

  #find(field: string): { owner: SqlWriter; name: string; relation: SqlRelation | undefined } {
    if (field.startsWith(OUTER) && this.outer) return this.outer.#find(field.slice(OUTER.length));
    const { relations = {} } = this.table;
    const relation = Object.hasOwn(relations, field) ? relations[field] : undefined;
    return { owner: this, name: field, relation };
  }

  #column(path: string): Column {
    const { owner, name: field, relation } = this.#find(path);
    if (relation) {
      const advice = 'it is a relation, so compare one of its properties';
      throw notTranslatable('toSql()', `Cannot translate ${field}: ${advice}.`);
    }
    const { columns = {} } = owner.table;
    const given = Object.hasOwn(columns, field) ? columns[field] : undefined;
    const { name, type, ...rest } = typeof given === 'string' ? { name: given } : (given ?? {});
    const table = owner.name === undefined ? '' : `${this.#quoted(owner.name)}.`;
    const sql =
      name === undefined ? table + this.dialect.quote(field) : this.#quoted(name, owner.name);
    return { ...rest, field, sql, type: columnTypeOf(type) };
  }

  /** A name that has a dot says its own table. */
  #quoted(name: string, table?: string): string {
    const path = table === undefined || name.includes('.') ? name : `${table}.${name}`;
    return path
      .split('.')
      .map((part) => this.dialect.quote(part))
      .join('.');
  }
}
