import { inspect } from 'node:util';
import fc from 'fast-check';
import { createSecurity, jexl } from 'method-security';
import { queryPlan, toMongo, toPrisma, toSql } from 'method-security/query';
import { Query } from 'mingo';
import mongoose from 'mongoose';
import { Client } from 'pg';
import initSqlJs from 'sql.js';
import { ada, as, captureWarnings } from '../support/callers';
import { startPostgres } from '../support/postgres';
import { startPrisma } from '../support/prisma';
import { createTables, DATES, DOCS, KEYS, NAMES, PRISMA_OPTIONS, sqlOptions } from './documents';

captureWarnings();
const security = createSecurity();
const variables = { none: null, names: NAMES.slice(0, 3), early: DATES[1], key: KEYS[0] };

let postgres, pg, sqlite, orm;
beforeAll(async () => {
  postgres = await startPostgres();
  pg = await new Client(postgres.url).connect();
  sqlite = new (await initSqlJs()).Database();
  await createTables('postgres', (text, values) => pg.query(text, values));
  await createTables('sqlite', (text, values) => sqlite.run(text, values));
  orm = startPrisma(postgres.url);
});
afterAll(async () => {
  await orm.stop();
  await pg.end();
  await postgres.stop();
});

const idsOf = (rows) => rows.map(({ id }) => id);
const onSql = (dialect, isTyped) => async (plan) => {
  const { text, values } = toSql(plan, { dialect, ...sqlOptions(isTyped) });
  const query = `SELECT id FROM doc WHERE ${text} ORDER BY id`;
  if (dialect === 'postgres') return idsOf((await pg.query(query, values)).rows);
  return sqlite.exec(query, values)[0]?.values.flat() ?? [];
};
const onPrisma = async (plan) => {
  const where = toPrisma(plan, PRISMA_OPTIONS);
  return idsOf(
    await orm.prisma.doc.findMany({ where, select: { id: true }, orderBy: { id: 'asc' } }),
  );
};
const matching = (filter) => idsOf(new Query(filter).find(DOCS).all());

const { Schema } = mongoose;
const members = [new Schema({ name: String, level: Number, active: Boolean })];
const fields = {
  ...{ org: Number, owner: String, score: Number, open: Boolean, stage: String, key: String },
  ...{ at: Date, readers: [String], team: new Schema({ name: String, org: Number, members }) },
};
const Doc = new mongoose.Mongoose({ autoCreate: false, autoIndex: false }).model(
  'Doc',
  new Schema({ ...fields, parent: new Schema(fields), children: [new Schema(fields)] }),
);

// Each with the kinds of test that it refuses or fails on, which a test below names one by one.
const TARGETS = [
  ['PostgreSQL', onSql('postgres', false), ['textAsNumber', 'emptyList']],
  ['PostgreSQL with types', onSql('postgres', true), []],
  ['SQLite', onSql('sqlite', false), ['dates', 'lists']],
  ['SQLite with types', onSql('sqlite', true), ['dates', 'lists']],
  ['Prisma', onPrisma, ['textAsNumber', 'numberAsText', 'textOrder', 'columns', 'outer']],
  ['mingo', (plan) => matching(toMongo(plan)), ['outer']],
  [
    'mingo after Mongoose',
    (plan) => matching(Doc.find(toMongo(plan)).cast(Doc)),
    ['outer', 'textAsNumber'],
  ],
];

const pick = (...options) =>
  fc.oneof(...options.map((it) => (Array.isArray(it) ? fc.constantFrom(...it) : it)));
const join = (...parts) =>
  fc
    .tuple(...parts.map((it) => (typeof it === 'string' ? fc.constant(it) : pick(it))))
    .map((it) => it.join(''));
const combined = (atom, maxDepth) =>
  fc.letrec((tie) => ({
    rule: fc.oneof(
      { maxDepth },
      atom,
      join('!(', tie('rule'), ')'),
      join('(', tie('rule'), [' and ', ' or '], tie('rule'), ')'),
      join('(', atom, ' ? ', tie('rule'), ' : ', atom, ')'),
    ),
  })).rule;

function rulesWithout(omitted) {
  const unless = (kind, ...atoms) => (omitted.includes(kind) ? [] : atoms);
  const [equal, order] = [
    [' == ', ' != '],
    [' < ', ' <= ', ' > ', ' >= '],
  ];
  const text = [...NAMES.map((it) => `'${it}'`), 'authentication.name', '#none'];
  const number = ['-1.5', '0', '1', '1.5', '7', 'principal.id', '#none'];
  const scalars = (texts, numbers, flags) => [
    join(texts, equal, text),
    join(numbers, [...equal, ...order], number),
    join(texts, ['.startsWith(', '.endsWith(', '.contains(', '.equals('], text, ')'),
    join(['#names', "{'7', null}", '{}'], '.contains(', texts, ')'),
    join(['{1.5, 7}', '{0, 1, 1.5}'], '.contains(', numbers, ')'),
    join(numbers, ' between {0.5, 2}'),
    join([...texts, ...numbers, ...flags], [' == null', ' != null']),
    join(flags, ['', ' != true']),
    ...unless('textOrder', join(texts, order, text)),
    ...unless('numberAsText', join(numbers, equal, ["'7'", "'01'"])),
  ];
  const exists = (lists, test) =>
    join(lists, '.?[', test, ']', ['.size() > 0', '.isEmpty()', '.length == 0']);
  const onRow = (...paths) => paths.map((it) => `filterObject.${it}`);

  const member = pick(
    ...scalars(['name', '#this.name'], ['level', 'getLevel()'], ['active']),
    ...unless('outer', [
      'name == filterObject.owner',
      'level < filterObject.team.org',
      'filterObject.open',
    ]),
    ["hasRole('USER')"],
  );
  const members = onRow('team.members', 'team?.members', 'parent.team.members');
  const child = pick(
    ...scalars(['owner', 'team.name'], ['org', 'team?.org'], ['open']),
    exists(['team.members'], member),
  );
  const texts = onRow(
    'owner',
    'team.name',
    'team?.name',
    'parent?.team.name',
    'parent?.team?.name',
  );
  const numbers = onRow('org', 'score', 'team.org', 'parent.parent?.score');
  return combined(
    pick(
      ...scalars(texts, numbers, onRow('open', 'parent.open')),
      exists(members, combined(member, 1)),
      exists(members, combined(member, 1)),
      exists(onRow('children'), combined(child, 1)),
      join(members, ['', '.?[active]'], '.![name].contains(', text, ')'),
      join(
        'filterObject.children.![',
        ['owner', 'team.name', 'team?.name'],
        '].contains(',
        text,
        ')',
      ),
      join([...members, 'filterObject.children'], ['.isEmpty()', '.size() > 0']),
      join(onRow('team', 'parent', 'parent?.team'), [' == null', ' != null']),
      join('filterObject.stage', equal, ["'new'", "'done'"]),
      join('filterObject.key', equal, '#key'),
      ...unless('textAsNumber', join(texts, equal, ['7', '0'])),
      ...unless('dates', join(onRow('at', 'parent.at'), [...equal, ...order], '#early')),
      ...unless(
        'lists',
        join('filterObject.readers', ['.contains(', '.has('], text.slice(0, -1), ')'),
        ...unless('emptyList', ['filterObject.readers.isEmpty()']),
      ),
      ...unless('columns', join(numbers, [...equal, ...order], numbers), join(texts, equal, texts)),
      ...unless('outer', join(members, '.![name].contains(', texts, ')')),
    ),
    2,
  );
}

const granted = (rule) =>
  idsOf(DOCS.filter((filterObject) => security.check(rule, { variables, filterObject })));
const planOf = (rule) => queryPlan(security, rule, { variables });

describe.each(TARGETS)('%s', (_, select, omitted) => {
  it('selects exactly the rows that the rule grants in memory', async () => {
    let partial = 0;
    const check = (rule) =>
      as(ada, async () => {
        const ids = granted(rule);
        if (ids.length > 0 && ids.length < DOCS.length) partial++;
        expect(await select(planOf(rule))).toEqual(ids);
      });
    const numRuns = Number(process.env.QUERY_RUNS ?? 300);
    await fc.assert(fc.asyncProperty(rulesWithout(omitted), check), { seed: 16, numRuns });
    expect(partial).toBeGreaterThan(numRuns / 3);
  }, 600_000);

  it("takes JEXL's spelling of a membership", () =>
    as(ada, async () => {
      const rule = jexl('filterObject.team.members[.name == authentication.name]|size > 0');
      expect(granted(rule)).not.toEqual([]);
      expect(await select(planOf(rule))).toEqual(granted(rule));
    }));
});

describe('toPrisma', () => {
  const count = (where) => orm.prisma.doc.count({ where });

  it('keeps "never" empty and "always" full, wherever they are nested', async () => {
    const [never, always] = ['denyAll', 'permitAll'].map((rule) => toPrisma(planOf(rule)));
    const nestings = [
      (it) => it,
      (it) => ({ AND: [it, { org: { gte: 0 } }] }),
      (it) => ({ OR: [it, { org: -1 }] }),
      (it) => ({ ...it, id: { gte: 0 } }),
      (it) => ({ NOT: { NOT: it } }),
    ];
    for (const nest of nestings)
      expect([await count(nest(never)), await count(nest(always))]).toEqual([0, DOCS.length]);
  });

  it.each([
    ['filterObject.org == filterObject.score', 'org'],
    ["filterObject.team.name < 'b'", 'team.name'],
    ["'ada'.startsWith(filterObject.owner)", 'owner'],
    ['filterObject.team.members.?[filterObject.open].isEmpty()', 'open'],
  ])('names what it cannot translate in %s', (rule, part) => {
    expect(() => toPrisma(planOf(rule))).toThrow(`Cannot translate ${part}:`);
  });

  it.each([
    "filterObject.org == '7'",
    "filterObject.at == '1970-01-01T00:00:00.000Z'",
    `filterObject.key == '${KEYS[0].toUpperCase()}'`,
  ])('has Prisma refuse %s, where it would convert the text', (rule) =>
    expect(count(toPrisma(planOf(rule)))).rejects.toThrow(),
  );
});

describe('toMongo', () => {
  const select = (rule, docs, values = {}, options = undefined) => {
    const filter = toMongo(queryPlan(security, rule, { variables: values }), options);
    return idsOf(new Query(filter).find(docs.map((it, id) => ({ ...it, id }))).all());
  };

  it('matches no list by one of its items, and no missing key unless it is told to', () => {
    const docs = [{ a: 'x' }, { a: ['x'] }, { a: null }, {}, { a: [null] }];
    expect(select("filterObject.a == 'x'", docs)).toEqual([0]);
    expect(select('filterObject.a == null', docs)).toEqual([2, 3]);
    expect(select("filterObject.a != 'y'", docs)).toEqual([0, 1, 2, 4]);
    expect(select("filterObject.a != 'x'", docs.slice(2), {}, { missingIsNull: true })).toEqual([
      0, 1, 2,
    ]);
    expect(
      select('filterObject.a == filterObject.b', [{}, { a: null, b: null }, { a: 1, b: 1 }]),
    ).toEqual([2]);
  });

  it('does not take a list of references, or no list, for one in which nothing matches', () => {
    const docs = [{ m: [] }, { m: ['id'] }, {}, { m: [{ banned: false }] }, { m: [{}] }];
    expect(select('filterObject.m.?[banned].isEmpty()', docs)).toEqual([0, 3]);
  });

  it("passes an ObjectId on, and lets Mongoose cast an id's text", () => {
    const id = new mongoose.Types.ObjectId();
    const { ObjectId } = Schema.Types;
    const Post = Doc.base.model('Post', new Schema({ by: ObjectId, readers: [ObjectId] }));
    for (const rule of ['filterObject.by == #id', 'not filterObject.readers.contains(#id)']) {
      const filterFor = (value) => toMongo(queryPlan(security, rule, { variables: { id: value } }));
      const filters = [filterFor(id), Post.find(filterFor(id.toHexString())).cast(Post)];
      for (const filter of filters) expect(inspect(filter, { depth: 20 })).toContain(inspect(id));
    }
  });

  it('keeps "never" empty beside other keys, and takes no name for an operator', () => {
    const never = toMongo(planOf('denyAll'));
    expect(matching({ ...never, _id: { $exists: false } })).toEqual([]);
    expect(matching({ $or: [never, never] })).toEqual([]);
    expect(() => toMongo(planOf('filterObject.id != 1'), { missingIsNull: true })).toThrow('_id');
    expect(() => toMongo(planOf("filterObject['$where'] == 'true'"))).toThrow(
      'Cannot translate $where',
    );
    expect(() =>
      toMongo(planOf('filterObject.children.?[org == filterObject.org].isEmpty()')),
    ).toThrow('Cannot translate org');
  });
});

describe('toSql', () => {
  it.each([
    ["filterObject.author.name == 'a'", 'author'],
    ["filterObject.children.owner == 'a'", 'children'],
    ['filterObject.team.?[org == 1].isEmpty()', 'team'],
    ['filterObject.team == 1', 'team'],
  ])('names what it cannot translate in %s', (rule, part) => {
    const options = { dialect: 'postgres', ...sqlOptions(true) };
    expect(() => toSql(planOf(rule), options)).toThrow(`Cannot translate ${part}:`);
  });

  it('follows a join table', async () => {
    const through = { table: 'member', on: { level: 'org' } };
    const teams = { table: 'team', on: { id: 'team_id' }, through, many: true };
    const plan = planOf('filterObject.teams.![org].contains(2)');
    const { text, values } = toSql(plan, {
      dialect: 'postgres',
      table: 'doc',
      relations: { teams },
    });
    const select = async (where, given) =>
      (await pg.query(`SELECT id FROM doc WHERE ${where} ORDER BY id`, given)).rows;
    const expected = await select(
      'org IN (SELECT level FROM member JOIN team ON team.id = team_id WHERE team.org = 2)',
    );
    expect(expected).not.toEqual([]);
    expect(await select(text, values)).toEqual(expected);
  });

  it.each([
    [{ relations: sqlOptions(false).relations }, /need the table/],
    [{ table: 'doc', relations: { team: { table: 'team', on: {} } } }, /its column: ours/],
    [{ columns: { org: { type: 'intger' } } }, /Did you mean.*integer/],
    [{ columns: { org: { typ: 'integer' } } }, /no option "typ"/],
  ])('refuses the options %#', (options, message) => {
    expect(() => toSql(planOf('permitAll'), { dialect: 'postgres', ...options })).toThrow(message);
  });
});
