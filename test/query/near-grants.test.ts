// Rows that a rule denies, and that one slip in a translator would select.
import { allOf, anyOf, createAuthentication, createSecurity, jexl, not } from 'method-security';
import { queryPlan, toMongo, toPrisma, toSql } from 'method-security/query';
import { Context } from 'mingo/core';
import * as expression from 'mingo/operators/expression';
import * as operators from 'mingo/operators/query';
import { Query } from 'mingo/query';
import mongoose from 'mongoose';
import initSqlJs from 'sql.js';
import { ada, as, captureWarnings, thrownBy } from '../support/callers';
import { startPostgres } from '../support/postgres';
import { startPrisma } from '../support/prisma';
import { createTables, DOCS, PRISMA_OPTIONS, sqlOptions } from './documents';

const warnings = captureWarnings();
const security = createSecurity({ beans: { names: ['ada'] } });

const { Decimal128, ObjectId, UUID } = mongoose.Types;
const HEX = 'a'.repeat(24);
const variables = {
  none: null,
  seven: 7,
  big: 7n,
  huge: 2n ** 53n + 1n,
  nan: NaN,
  cut: 'ada\0x',
  empty: [],
  sevens: [7],
  precise: Decimal128.fromString('1.00000000000000000001'),
  epoch: new Date(0),
  user: { name: 'ada', teams: [] },
  digits: Array.from({ length: 200 }, (_, at) => String(at)),
  hex: HEX,
  id: new ObjectId(HEX),
  uuid: new UUID('0b0e7a54-0000-4000-8000-00000000000a'),
};

let postgres, db, sqlite, orm;
beforeAll(async () => {
  postgres = await startPostgres();
  db = postgres.db;
  sqlite = new (await initSqlJs()).Database();
  await createTables('postgres', (text, values) => db.query(text, values));
  orm = startPrisma(postgres.url);
}, 120_000);
afterAll(async () => {
  await orm.stop();
  sqlite.close();
  await postgres.stop();
});

const idsOf = (rows) => rows.map(({ id }) => id);
const numbered = (rows) => rows.map((row, id) => ({ ...row, id }));
const planOf = (rule, caller = ada) => as(caller, () => queryPlan(security, rule, { variables }));
const granted = (rule, rows, caller = ada) =>
  as(caller, () =>
    idsOf(rows.filter((filterObject) => security.check(rule, { variables, filterObject }))),
  );

/** mingo knows no ids, so its `$type` is taught them. */
const ID_TYPES = { objectId: ObjectId, binData: mongoose.mongo.Binary };
const $type = (field, types, options) => (doc) =>
  [types]
    .flat()
    .some((type) =>
      type in ID_TYPES
        ? doc[field] instanceof ID_TYPES[type]
        : operators.$type(field, type, options)(doc),
    );
const context = Context.init({ expression, query: { ...operators, $type } });
const matching = (filter, docs) => idsOf(new Query(filter, { context }).find(docs).all());

function expectSameInMongo(rule, given, caller = ada) {
  const docs = numbered(given);
  expect(matching(toMongo(planOf(rule, caller)), docs)).toEqual(granted(rule, docs, caller));
}

async function selectInPostgres(rule, from, options) {
  const { text, values } = toSql(planOf(rule), { dialect: 'postgres', ...options });
  return idsOf((await db.query(`SELECT id FROM ${from} WHERE ${text} ORDER BY id`, values)).rows);
}

/** A table of one row for each value, in a column `a`. */
const tableOf = (type, values) =>
  `(VALUES ${values.map((it, id) => `(${id}, CAST('${it}' AS ${type}))`)}) t (id, a)`;

describe('queryPlan', () => {
  const ROWS = [
    7,
    '7',
    8,
    true,
    'true',
    false,
    'false',
    'ada',
    'ad',
    'da',
    null,
    ['ada'],
    [7, 8],
  ].map((a) => ({ a, b: 1 }));
  const SEVENS = ROWS.slice(0, 3);
  const IS_TEXT_SEVEN = "filterObject.a == '7'";

  it.each(['filterObject.a', '!filterObject.a'])('takes no text for a boolean in %s', (rule) =>
    expectSameInMongo(rule, ROWS),
  );

  it.each([
    not(IS_TEXT_SEVEN),
    anyOf(IS_TEXT_SEVEN, 'false'),
    allOf(IS_TEXT_SEVEN, 'true'),
    `(${IS_TEXT_SEVEN} or filterObject.b == 1) ? true : false`,
  ])("grants nothing because 7 prints like '7', in rule %#", (rule) =>
    expectSameInMongo(rule, SEVENS),
  );

  it.each([
    "filterObject.a == (#seven == '7')",
    "filterObject.a != (#seven == '7')",
    "!(filterObject.a == (#seven == '7'))",
    "#seven == '7' ? filterObject.b == 1 : filterObject.b == 1",
    "filterObject.a == (#seven == '7') ? true : true",
    'filterObject.b > #none',
    '!(filterObject.b > #none)',
  ])('selects no row where a known part of %s has no answer', (rule) =>
    expect(planOf(rule)).toEqual({ kind: 'never' }),
  );

  it.each([
    "filterObject.team.name != 'ada'",
    "filterObject.team?.name == 'ada'",
    "(filterObject.team?.name == '7' or true) ? true : false",
    "filterObject.team.members.?[name == '7'].size() > 0",
    "filterObject.team.members.?[name == '7'].isEmpty()",
    'filterObject.team.members.?[name != getAuthentication().name].size() > 0',
  ])('follows the relations of %s as memory does', (rule) => {
    const teams = ['ada', 7, '7'].map((name) => ({
      name,
      members: [{ name, authentication: { name: 'bob' } }],
    }));
    expectSameInMongo(
      rule,
      [null, ...teams].map((team) => ({ team })),
    );
  });

  it.each([
    "filterObject.a.equals('ad')",
    "filterObject.a.has('ad')",
    "filterObject.a.startsWith('ada')",
    "filterObject.a.startsWith('da')",
    'filterObject.a.startsWith(7)',
    "'ada'.has(filterObject.a)",
    "!filterObject.a.includes('ada')",
  ])('keeps the methods of texts and of lists apart in %s', (rule) =>
    expectSameInMongo(rule, ROWS),
  );

  it('takes a lone audience for a list of one, and any other text for text', async () => {
    const caller = createAuthentication({ name: 'ada', principal: { aud: 'ada' } });
    expectSameInMongo('principal.aud.contains(filterObject.a)', ROWS.slice(7, 10), caller);
    const from = tableOf('text', ['ada', 'da', 'bob']);
    expect(await selectInPostgres("!'ada'.includes(filterObject.a)", from)).toEqual([2]);
  });

  it.each([
    'filterObject.a.startsWith(#cut)',
    'filterObject.a < #nan',
    "{'ada'}.startsWith(filterObject.a)",
    'filterObject.a == #empty',
    'filterObject.a == #sevens',
    'filterObject.a == #precise',
    "filterObject.getOwner('former') == 'ada'",
    "filterObject.owner.equalsIgnoreCase('ada')",
    'filterObject.owner.length > 1',
    '@names.contains(filterObject.owner)',
    "principal.filterObject.owner == 'ada'",
    "#user.filterObject().owner == 'ada'",
    '{1}.?[#this == filterObject].isEmpty()',
    '#user.teams.?[filterObject.open].isEmpty()',
    "!filterObject.members.![#user.name].contains('ada')",
    "filterObject.members.?[#this['../owner'] == 'ada'].size() > 0",
  ])('does not make a condition on the row out of %s', (rule) => {
    const outcome = () => {
      try {
        return planOf(rule).kind;
      } catch (error) {
        return error.code;
      }
    };
    expect(['never', 'NOT_TRANSLATABLE']).toContain(outcome());
  });
});

describe('toSql on PostgreSQL', () => {
  describe.each(['declared', 'undeclared'])('with the type %s', (mode) => {
    it.each([
      ['integer', [7, 8], ["== '7'", '!= #big']],
      ['boolean', [true, false], ["== 'true'", "!= 'false'"]],
      ['char(3)', ['a', 'ada'], ["== 'a'", "!= 'a  '"]],
      ['jsonb', ['"ada"', '"bob"'], ["!= 'ada'"]],
      ['float8', [0.1, 1], ['< 0.1', '!= 0.1']],
      ['real', [0.1, 1e-45, 1], ['> 0.1', '< 0.1', '!= 0.1', '== 0.10000000001', '== 1.4e-45']],
      ['real', [0.1234567, 1], ['!= 0.1234567']],
      ['text', ['ada', 'dad', 'add'], [".startsWith('da')", ".endsWith('ad')", ".has('ada')"]],
      ['text[]', ['{ada}', '{}'], [".startsWith('ada')"]],
    ])('selects what memory grants of a column of %s', async (type, values, tests) => {
      const from = tableOf(type, values);
      const { rows } = await db.query(`SELECT * FROM ${from}`);
      const columns = mode === 'declared' ? { a: { type } } : {};
      for (const rule of tests.map((it) => `filterObject.a ${it}`))
        expect([rule, await selectInPostgres(rule, from, { columns })]).toEqual([
          rule,
          granted(rule, rows),
        ]);
    });
  });

  it('does not take a text for unequal to the boolean that it spells', async () => {
    const [from, columns] = [tableOf('text', ['true', 'x']), { a: { type: 'text' } }];
    expect(await selectInPostgres('filterObject.a != true', from, { columns })).toEqual([1]);
  });

  it('does not take a number in JSON for its text', async () => {
    const [from, columns] = [tableOf('jsonb', [7, '"7"']), { a: { type: 'jsonb' } }];
    expect(await selectInPostgres("filterObject.a == '7'", from, { columns })).toEqual([1]);
  });

  it('does not take a list for its JSON', async () => {
    const [from, columns] = [tableOf('stage[]', ['{new}']), { a: { type: 'enum[]' } }];
    expect(await selectInPostgres(`filterObject.a == '["new"]'`, from, { columns })).toEqual([]);
  });

  it('sees a label that an enum has gained since it was declared', async () => {
    const from = tableOf('stage', ['new', 'done']);
    const columns = { a: { type: 'enum', values: ['new'] } };
    expect(await selectInPostgres("filterObject.a != 'done'", from, { columns })).toEqual([0]);
  });

  it.each([
    ['filterObject.a > filterObject.b', 'CAST(0.1 AS real), CAST(0.1 AS float8)', []],
    ['filterObject.a > filterObject.b', 'true, false', []],
    ['filterObject.a > filterObject.b', 'ARRAY[3, 4], ARRAY[1, 2]', []],
    ['filterObject.a > filterObject.b', '2, 1', [0]],
    ['filterObject.a == filterObject.b', "7, '7'", []],
    ['filterObject.a.has(filterObject.b)', 'ARRAY[1, 2], 1', [0]],
    ['filterObject.a.has(filterObject.b)', 'ARRAY[1, 2], 3', []],
    ['!filterObject.a.has(filterObject.b)', 'ARRAY[1, 2], 1', []],
  ])('compares two columns in %s, for %s', async (rule, row, ids) =>
    expect(await selectInPostgres(rule, `(VALUES (0, ${row})) t (id, a, b)`)).toEqual(ids),
  );

  it("reads a timestamp in UTC as that, whatever the database's zone", async () => {
    const from = tableOf('timestamp', ['1970-01-01', '1970-01-02']);
    const columns = { a: { type: 'timestamp', utc: true } };
    const select = (test) => selectInPostgres(`filterObject.a ${test}`, from, { columns });
    await db.exec("SET TIME ZONE 'America/New_York'");
    try {
      expect(await select('> #epoch')).toEqual([1]);
      expect(await select("!= '1970-01-01T00:00:00.000Z'")).toEqual([1]);
    } finally {
      await db.exec('RESET TIME ZONE');
    }
  });

  it('leaves the zone of a date to the driver, unless the column is in UTC', () => {
    const valuesFor = (utc) =>
      toSql(planOf('filterObject.a < #epoch'), {
        dialect: 'postgres',
        columns: { a: { type: 'timestamp', utc } },
      }).values;
    expect(valuesFor(false)).toEqual([variables.epoch]);
    expect(valuesFor(true)).toEqual(['1970-01-01T00:00:00.000Z']);
  });

  it('reads the column that a property is mapped to, and not its namesake', async () => {
    const from = "(VALUES (0, 'ada', 'bob'), (1, 'bob', 'ada')) t (id, a, b)";
    const columns = { a: 'b' };
    expect(await selectInPostgres("filterObject.a == 'ada'", from, { columns })).toEqual([1]);
  });

  it('asks whether the arrays of related rows are empty', async () => {
    const rule = 'filterObject.children.?[readers.isEmpty()].isEmpty()';
    expect(await selectInPostgres(rule, 'doc', sqlOptions(true))).toEqual(granted(rule, DOCS));
  });

  it.each([
    '!filterObject.readers.contains(#epoch)',
    "filterObject.readers.?[name == 'ada'].size() > 0",
    '!#empty.contains(filterObject.readers.name)',
  ])('refuses %s of an array', (rule) => {
    const options = { dialect: 'postgres', ...sqlOptions(true) };
    expect(thrownBy(() => toSql(planOf(rule), options)).code).toBe('NOT_TRANSLATABLE');
  });

  it('writes no operator that it does not know', () => {
    const condition = { type: 'order', field: 'a', operator: '<>', other: { value: 1 } };
    expect(() => toSql({ kind: 'conditional', condition }, { dialect: 'postgres' })).toThrow(
      'unknown operator',
    );
  });
});

describe('toSql on SQLite', () => {
  it.each([
    ['filterObject.a != true', "'true'", "'x'"],
    ['filterObject.a != #big', '7', '8'],
    ['filterObject.a != #huge', '9007199254740993', '9007199254740992'],
    ["filterObject.a == 'ada'", "'ADA'", "'ada'"],
    ['!#digits.contains(filterObject.a)', "'7'", "'x'"],
    ["filterObject.a != '2020-01-01'", "'2020-01-01'", "'2020-01-02'", 'date'],
    ['filterObject.a == 1 or filterObject.a == false', 'true', 'false', 'boolean'],
  ])('with %s, leaves out %s and selects %s', (rule, denied, allowed, type = undefined) => {
    const columns = { a: { type } };
    const { text, values } = toSql(planOf(rule), { dialect: 'sqlite', columns });
    sqlite.run(`DROP TABLE IF EXISTS t; CREATE TABLE t (id, a COLLATE NOCASE);
      INSERT INTO t VALUES (0, ${denied}), (1, ${allowed})`);
    expect(sqlite.exec(`SELECT id FROM t WHERE ${text}`, values)[0].values).toEqual([[1]]);
  });
});

describe('toMongo', () => {
  const modelWith = (a) =>
    new mongoose.Mongoose({ autoCreate: false, autoIndex: false }).model(
      'Post',
      new mongoose.Schema({ a }),
    );
  const select = (rule, ...values) =>
    matching(toMongo(planOf(rule)), numbered(values.map((a) => ({ a }))));

  it.each([
    ['7', ['7', '07', '+7', '7.0']],
    ['-7', ['-07']],
    ['0', ['-0']],
    ['1.5', ['1.50']],
    ['true', ['true']],
    ["'false'", [false]],
    ['#epoch', ['1970-01-01T00:00:00.000Z']],
  ])('takes nothing that prints like %s for unequal to it', (value, alike) =>
    expect(select(`filterObject.a != ${value}`, 'x', ...alike)).toEqual([0]),
  );

  it.each([
    ["!filterObject.a.contains('7')", [8], [7]],
    ['!filterObject.a.contains(7)', ['8'], ['7']],
    ['!filterObject.a.contains(true)', ['x'], ['true']],
    ["filterObject.a.contains('7')", ['7'], [7]],
    ['filterObject.a.size() > 0', [1], []],
    ['filterObject.a.?[level == 1].isEmpty()', [{ level: 2 }], [{ level: 2 }, 'id']],
    ['filterObject.a.?[level == 1].size() > 0', [{ level: 1 }], [{ level: 1 }, null]],
  ])('with %s, selects %j and not %j', (rule, allowed, denied) =>
    expect(select(rule, allowed, denied)).toEqual([0]),
  );

  it('does not round a bigint, nor order booleans', () => {
    expect(toMongo(planOf('filterObject.a == #huge'))).toMatchObject({
      $and: [{ a: { $in: [variables.huge] } }],
    });
    expectSameInMongo('filterObject.a > filterObject.b', [
      { a: true, b: false },
      { a: 2, b: 1 },
    ]);
  });

  it.each([
    ['filterObject.a != #id', variables.id],
    ['filterObject.a != #uuid', variables.uuid],
    ['!{#id, 7}.contains(filterObject.a)', 7],
  ])('leaves out the stored value that %s names', (rule, stored) =>
    expect(select(rule, 'x', stored)).toEqual([0]),
  );

  it("does not take '07' in a list for unequal to 7", () => {
    const rule = '!filterObject.a.contains(7)';
    expectSameInMongo(
      rule,
      [['07'], ['7.0'], ['+7'], ['8', 'x'], [8], []].map((a) => ({ a })),
    );
    const Post = modelWith([Number]);
    const filter = Post.find(toMongo(planOf(rule))).cast(Post);
    expect(matching(filter, numbered([[7], [0.5], [7.05]].map((a) => ({ a }))))).toHaveLength(2);
  });

  it('does not match bytes by the text that Mongoose casts to them', () => {
    const Post = modelWith(Buffer);
    const filter = Post.find(toMongo(planOf("filterObject.a == 'ada'"))).cast(Post);
    const [stored] = filter.$and[0].a.$in;
    expect(stored).toBeInstanceOf(mongoose.mongo.Binary);
    expect(matching(filter, numbered([{ a: stored }]))).toEqual([]);
  });

  it('does not take a stored id for unequal to its text, with Mongoose or without', () => {
    const Post = modelWith(mongoose.Schema.Types.ObjectId);
    const filter = () => toMongo(planOf('filterObject.a != #hex'));
    const docs = numbered([{ a: null }, { a: variables.id }]);
    expect(matching(filter(), docs)).toEqual([0]);
    expect(matching(Post.find(filter()).cast(Post), docs)).toEqual([0]);
  });

  it.each(['!filterObject.a.has(filterObject.b)', 'filterObject.a.?[low == high].isEmpty()'])(
    'refuses %s',
    (rule) => expect(thrownBy(() => toMongo(planOf(rule))).code).toBe('NOT_TRANSLATABLE'),
  );
});

describe('toPrisma', () => {
  async function select(rule, options = PRISMA_OPTIONS) {
    const where = toPrisma(planOf(rule), options);
    return idsOf(await orm.prisma.doc.findMany({ where, orderBy: { id: 'asc' } }));
  }

  it.each([
    'owner == null',
    "owner == 'ada'",
    "owner.startsWith('ad')",
    "owner.contains('%')",
    'open',
    'org == 1.5',
    'org < 1.5',
    'org >= 0.5',
    'score > 1',
    'score <= -0.5',
    'team == null',
    "team?.name == 'ada'",
    'team.org > 1',
    "readers.contains('ada')",
    'readers.isEmpty()',
    'readers.size() > 0',
    'team.members.isEmpty()',
    'team.members.?[active].size() > 0',
    'team.members.?[false].isEmpty()',
  ])('selects what memory grants for %s, negated and of related rows too', async (test) => {
    const rules = [
      `filterObject.${test}`,
      `!(filterObject.${test})`,
      `filterObject.children.?[${test}].isEmpty()`,
      `filterObject.children.?[!(${test})].isEmpty()`,
    ];
    for (const rule of rules)
      expect([rule, await select(rule)]).toEqual([rule, granted(rule, DOCS)]);
  });

  it.each([
    ['filterObject.team != null or filterObject.team.org == 1', []],
    ['filterObject.team == null or filterObject.team.org == 1', []],
    ['filterObject.children.?[team != null or team?.org == 1].size() > 0', []],
    ['filterObject.team != null', ['team.name']],
    ['filterObject.team == null', ['team.name']],
    ['filterObject.owner != null', undefined],
  ])('knows what may be null in %s, given %j', async (rule, nullable) =>
    expect(await select(rule, { nullable })).toEqual(granted(rule, DOCS)),
  );

  // It warns only once of each name.
  let warned = 0;
  it('warns where it takes a field for required', () => {
    const field = `unlisted${++warned}`;
    toPrisma(planOf(`filterObject.${field} != null`), { nullable: [] });
    expect(warnings).toEqual([expect.stringContaining(`if ${field} is null`)]);
  });

  it('does not let Prisma convert a text for a column of another type', () =>
    expect(select("filterObject.at == '1970-01-01T00:00:00.000Z'")).rejects.toThrow());

  it('leaves out a whole number that is listed beside a fraction', async () => {
    const rule = '!{1, 1.5}.contains(filterObject.org)';
    expect(await select(rule)).toEqual(granted(rule, DOCS));
  });

  it('does not take a list of scalars for related rows', () =>
    expect(select("filterObject.readers.?[name == 'ada'].size() > 0")).rejects.toThrow());

  it.each(["filterObject.readers.startsWith('ada')", "filterObject.owner.has('ad')"])(
    'keeps texts and lists apart in %s',
    (rule) => expect(select(rule)).rejects.toThrow(),
  );

  it.each([
    "filterObject['NOT'].owner == 'ada'",
    'filterObject.readers.contains(1.5)',
    "filterObject.owner < 'b'",
    'filterObject.org < filterObject.score',
    'filterObject.owner.startsWith(filterObject.stage)',
    jexl('filterObject.owner in filterObject.readers'),
  ])('refuses rule %#', (rule) =>
    expect(thrownBy(() => toPrisma(planOf(rule), PRISMA_OPTIONS)).code).toBe('NOT_TRANSLATABLE'),
  );

  it.each(['nullable', 'lists'])('refuses a lone name for %s', (option) =>
    expect(() => toPrisma(planOf('permitAll'), { [option]: 'readers' })).toThrow('lists of names'),
  );
});
