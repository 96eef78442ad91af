import { and, gt, sql as drizzleSql } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import { integer, pgTable } from 'drizzle-orm/pg-core';
import createKnex from 'knex';
import { Kysely, sql as kyselySql, PostgresDialect } from 'kysely';
import { createSecurity } from 'method-security';
import { queryPlan, toSql } from 'method-security/query';
import { Pool } from 'pg';
import { literal, Op, Sequelize } from 'sequelize';
import { DataSource, EntitySchema } from 'typeorm';
import { ada, as, captureWarnings } from '../support/callers';
import { startPostgres } from '../support/postgres';
import { createTables, DATES, DOCS, sqlOptions } from './documents';

captureWarnings();
const security = createSecurity();
const variables = {
  since: DATES[1],
  odd: "o'x ? :name $1 \\",
  many: ['Ada', ...Array.from({ length: 200 }, (_, at) => `"${at}'`)],
};
const RULES = [
  'denyAll',
  'filterObject.owner == #odd or #many.contains(filterObject.owner) or filterObject.at > #since',
  "filterObject.org != '7' and filterObject.readers.contains('%') or filterObject.score == 1.5",
  'filterObject.team.members.?[name == authentication.name].size() > 0',
];

let postgres, pool;
const closers = [];
beforeAll(async () => {
  postgres = await startPostgres();
  pool = new Pool({ connectionString: postgres.url, max: 1 });
  await createTables('postgres', (text, values) => pool.query(text, values));
});
afterAll(async () => {
  for (const close of closers) await close();
  await pool.end();
  await postgres.stop();
});

// Each selects the documents after the tenth that a plan grants. An OR must not escape that.
const BUILDERS = {
  Drizzle() {
    const doc = pgTable('doc', { id: integer() });
    const db = drizzle(pool, { schema: { doc } });
    return (plan, options) => {
      const granted = drizzleSql(...toSql(plan, { ...options, form: 'template' }));
      return db.query.doc.findMany({ where: and(gt(doc.id, 10), granted) });
    };
  },
  Kysely() {
    const db = new Kysely({ dialect: new PostgresDialect({ pool }) });
    return (plan, options) =>
      db
        .selectFrom('doc')
        .select('id')
        .where('id', '>', 10)
        .where(kyselySql(...toSql(plan, { ...options, form: 'template' })))
        .execute();
  },
  Knex() {
    const knex = createKnex({ client: 'pg', connection: postgres.url, pool: { min: 0, max: 1 } });
    closers.push(() => knex.destroy());
    return (plan, options) =>
      knex('doc')
        .where('id', '>', 10)
        .whereRaw(...toSql(plan, { ...options, form: 'positional' }));
  },
  async TypeORM() {
    const entity = new EntitySchema({
      name: 'doc',
      columns: { id: { type: 'int', primary: true } },
    });
    const source = new DataSource({
      type: 'postgres',
      url: postgres.url,
      entities: [entity],
      poolSize: 1,
    });
    closers.push(() => source.destroy());
    await source.initialize();
    return (plan, options) =>
      source
        .createQueryBuilder(entity, 'doc')
        .where(...toSql(plan, { ...options, form: 'named' }))
        .andWhere('doc.id > :after', { after: 10 })
        .getMany();
  },
  Sequelize() {
    const sequelize = new Sequelize(postgres.url, { logging: false, pool: { max: 1 } });
    closers.push(() => sequelize.close());
    const Doc = sequelize.define('doc', {}, { tableName: 'doc', timestamps: false });
    const placeholder = (_, value) => sequelize.escape(value);
    return (plan, options) => {
      const granted = literal(toSql(plan, { ...options, placeholder }).text);
      return Doc.findAll({ where: { [Op.and]: [{ id: { [Op.gt]: 10 } }, granted] } });
    };
  },
};

it.each(Object.keys(BUILDERS))('%s takes a plan in one line', async (name) => {
  const select = await BUILDERS[name]();
  for (const rule of RULES) {
    const expected = as(ada, () =>
      DOCS.filter(
        (filterObject) => filterObject.id > 10 && security.check(rule, { variables, filterObject }),
      ),
    ).map(({ id }) => id);
    expect(expected.length > 0).toBe(rule !== 'denyAll');
    for (const isTyped of [false, true]) {
      const plan = as(ada, () => queryPlan(security, rule, { variables }));
      const rows = await select(plan, { dialect: 'postgres', ...sqlOptions(isTyped) });
      expect(rows.map(({ id }) => id).sort((a, b) => a - b)).toEqual(expected);
    }
  }
});
