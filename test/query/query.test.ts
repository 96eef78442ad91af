import fc from 'fast-check';
import createKnex from 'knex';
import { allOf, anyOf, createAuthentication, createSecurity, jexl, not } from 'method-security';
import { queryPlan, toSql } from 'method-security/query';
import { Client } from 'pg';
import initSqlJs from 'sql.js';
import {
  ada,
  ADMIN,
  admin,
  anonymous,
  as,
  captureWarnings,
  OWN_ITEM,
  thrownBy,
} from '../support/callers';
import { startPostgres } from '../support/postgres';

captureWarnings();

const security = createSecurity({
  beans: {
    b: {
      fail() {
        throw new Error('asked');
      },
      peek: (root) => root.filterObject.owner === 'x',
      later: async () => true,
    },
  },
});

let postgres, sqlite;
beforeAll(async () => {
  postgres = await startPostgres();
  sqlite = new (await initSqlJs()).Database();
});
afterAll(() => postgres.stop());

const run = {
  postgres: async (text, values) =>
    (await postgres.db.query(text, values, { rowMode: 'array' })).rows.flat(),
  sqlite: async (text, values) => sqlite.exec(text, values)[0]?.values.flat() ?? [],
};

describe('queryPlan', () => {
  const plan = (caller, rule, options) => as(caller, () => queryPlan(security, rule, options));

  it('folds in what is known of the caller', () => {
    const rule = `${ADMIN} or isAuthenticated() and ${OWN_ITEM}`;
    expect([admin, anonymous, ada].map((caller) => plan(caller, rule))).toEqual([
      { kind: 'always' },
      { kind: 'never' },
      {
        kind: 'conditional',
        condition: { type: 'in', field: 'owner', values: ['ada'], negated: false },
      },
    ]);
  });

  it('takes JEXL and combined rules', () => {
    expect(
      plan(
        ada,
        allOf(not(ADMIN), anyOf('false', jexl('filterObject.owner in [authentication.name]'))),
      ),
    ).toEqual(plan(ada, OWN_ITEM));
  });

  it('asks a bean only where the rule would, and never takes a promise for an answer', () => {
    expect(plan(admin, `${ADMIN} or @b.fail()or ${OWN_ITEM}`)).toEqual({ kind: 'always' });
    expect(() => plan(ada, `${OWN_ITEM} or @b.fail()`)).toThrow('asked');
    expect(thrownBy(() => plan(ada, `${OWN_ITEM} or @b.later()`)).code).toBe('ASYNC_RULE');
  });

  it.each([
    ["filterObject.owner matches 'a.*'"],
    ["hasPermission(filterObject, 'read')"],
    ['@b.peek(filterObject)'],
    ['filterObject.at.getTime() > 0', 'filterObject.at.getTime()'],
    ['filterObject.members.?[active].size() > 1', 'filterObject.members.?[active].size()'],
    ["filterObject.members.?[name matches 'a'].isEmpty()", "name matches 'a'"],
    ["filterObject.tags.?[#this == 'a'].isEmpty()", '#this'],
    ['filterObject.n + 1 > 2', 'filterObject.n + 1'],
    ["filterObject.owner.toLowerCase() == 'a'", 'filterObject.owner.toLowerCase()'],
    ['filterObject == null', 'filterObject'],
  ])(
    'names what it cannot translate in %s, even for a caller who would not get there',
    (rule, part = rule) => {
      expect(thrownBy(() => plan(admin, `${ADMIN} or ${rule}`))).toMatchObject({
        code: 'NOT_TRANSLATABLE',
        message: expect.stringContaining(`Cannot translate ${part}:`),
      });
    },
  );

  it.each([
    [() => true],
    [anyOf()],
    ['not @b.peek(#root)'],
    ['filterObject.a != #it', 'ada\0x'],
    ['filterObject.a != #it', '\ud800'],
    ['filterObject.a != #it', NaN],
    ['filterObject.a != #it', {}],
  ])('refuses row %#', (rule, it = null) =>
    expect(thrownBy(() => plan(ada, rule, { variables: { it } })).code).toBe('NOT_TRANSLATABLE'),
  );

  it('refuses to go around an expression handler', () => {
    expect(() =>
      queryPlan(createSecurity({ expressionHandler: { compile: () => () => false } }), 'true'),
    ).toThrow(/expressionHandler/);
  });
});

const TEXTS = [
  '',
  'ada',
  'Ada',
  'ADA',
  'ad',
  'da',
  "o'x",
  'a"b',
  '%',
  'a%',
  '_da',
  'a\\',
  '*',
  '7',
  '07',
  '-1',
  '2.50',
  '7.',
  ' ada',
  'é',
  '\uffee',
  '😀',
  '?',
  '$1',
];
const NUMBERS = [-1, 0, 1, 7, 2.5];

describe.each(['postgres', 'sqlite'])('on %s', (dialect) => {
  const query = run[dialect];
  const orNull = (values) => fc.option(fc.constantFrom(...values), { freq: 4 });
  const rows = fc
    .sample(
      fc.record({
        owner: orNull(TEXTS),
        title: orNull(TEXTS),
        n: orNull([-1, 0, 1, 7]),
        x: orNull(NUMBERS),
        open: orNull([true, false]),
      }),
      { seed: 1, numRuns: 120 },
    )
    .map((row, id) => ({ id, ...row }));

  beforeAll(async () => {
    // Collations that would ignore case, or sort as a language does.
    const collation = dialect === 'sqlite' ? 'NOCASE' : '"unicode"';
    await query(
      `CREATE TABLE doc (id integer, "who ""owns"" \`it\`" text COLLATE ${collation}, title varchar(9), n integer, x double precision, open boolean)`,
    );
    for (const row of rows)
      await query(
        `INSERT INTO doc VALUES (${[1, 2, 3, 4, 5, 6].map((at) => (dialect === 'sqlite' ? '?' : `$${at}`))})`,
        Object.values(row),
      );
  });

  const select = (rule, variables) => {
    const { text, values } = toSql(queryPlan(security, rule, { variables }), {
      dialect,
      columns: { owner: 'who "owns" `it`' },
    });
    return query(`SELECT id FROM doc WHERE ${text} ORDER BY id`, values);
  };

  it('selects exactly the rows that the rule grants in memory', async () => {
    const pick = (...options) =>
      fc.oneof(...options.map((it) => (Array.isArray(it) ? fc.constantFrom(...it) : it)));
    const join = (...parts) =>
      fc
        .tuple(...parts.map((it) => (typeof it === 'string' ? fc.constant(it) : pick(it))))
        .map((it) => it.join(''));
    const textField = ['filterObject.owner', "filterObject['title']"];
    const numberField = ['filterObject.n', 'filterObject.getX()'];
    const text = pick(
      textField,
      TEXTS.map((it) => `'${it.replaceAll("'", "''")}'`),
      ['authentication.name', 'principal.tenant', '#none'],
    );
    const number = pick(numberField, NUMBERS.map(String), ['principal.id', '#big', '#none']);
    const operators = [' == ', ' != ', ' < ', ' <= ', ' > ', ' >= '];
    // PostgreSQL refuses to compare text with a number, which fails closed in its own way.
    const unlike = [
      join(numberField, operators, text),
      ...(dialect === 'sqlite' ? [join(textField, operators, number)] : []),
    ];
    const atom = pick(
      join(text, operators, text),
      join(number, operators, number),
      ...unlike,
      join(text, ['.startsWith(', '.endsWith(', '.contains(', '.equals('], text, ')'),
      join([...textField, ...numberField, 'filterObject.open'], [' == null', ' != null']),
      join(['#names', "{'ada', '%'}", '{}', "{'7', null}", '#none'], '.contains(', textField, ')'),
      join(['{1, 2.5}', "{'7', 0}"], '.contains(', numberField, ')'),
      join(numberField, [' between {0, 2.5}', " between {1, 'a'}"]),
      [
        'filterObject.open',
        'filterObject.open != true',
        ADMIN,
        'isAuthenticated()',
        'principal.id == 7',
      ],
    );
    const { rule } = fc.letrec((tie) => ({
      rule: fc.oneof(
        { maxDepth: 3 },
        atom,
        join('!(', tie('rule'), ')'),
        join('(', tie('rule'), [' and ', ' or '], tie('rule'), [' and ', ' or '], atom, ')'),
        join('(', atom, ' ? ', tie('rule'), ' : ', tie('rule'), ')'),
      ),
    }));
    const caller = pick(
      [admin, anonymous],
      fc
        .record({
          name: fc.constantFrom(...TEXTS.slice(1)),
          principal: fc.record({ id: orNull(NUMBERS), tenant: orNull(TEXTS) }),
        })
        .map(createAuthentication),
    );
    const variables = { none: null, big: 7n, names: new Set(['Ada', "o'x"]) };

    let partial = 0;
    await fc.assert(
      fc.asyncProperty(rule, caller, (text, who) =>
        as(who, async () => {
          const granted = rows
            .filter((filterObject) => security.check(text, { variables, filterObject }))
            .map(({ id }) => id);
          if (granted.length > 0 && granted.length < rows.length) partial++;
          expect(await select(text, variables)).toEqual(granted);
        }),
      ),
      { seed: 6, numRuns: 1500 },
    );
    expect(partial).toBeGreaterThan(500);
  }, 120_000);

  it('selects no row by a test of values that print alike', async () => {
    const idsWhere = (test) => rows.filter(test).map(({ id }) => id);
    expect(await select("filterObject.n != '7'")).toEqual(idsWhere(({ n }) => n !== 7));
    expect(await select("not {'true'}.contains(filterObject.open)")).toEqual(
      idsWhere(({ open }) => open !== true),
    );
    expect(await select("filterObject.n == '7' or filterObject.open == true")).toEqual(
      idsWhere(({ open }) => open),
    );
  });

  it('keeps values out of the text', () => {
    const name = "x'); DROP TABLE doc; --";
    const { text, values } = toSql(
      queryPlan(security, 'filterObject.owner == #name', { variables: { name } }),
      { dialect },
    );
    expect([text.includes('DROP'), values]).toEqual([false, [name]]);
  });

  it('fails on a column that is not there', async () => {
    await expect(select('filterObject.ownr != null')).rejects.toThrow(/column/);
  });
});

describe('beside other parameters', () => {
  const TEAM = '0b0e7a54-0000-4000-8000-00000000000a';
  const rule = `${OWN_ITEM} or filterObject.team == #team and filterObject.at > #since`;
  const sql = (options, team = TEAM) =>
    as(ada, () =>
      toSql(queryPlan(security, rule, { variables: { team, since: new Date(1000) } }), {
        dialect: 'postgres',
        table: 'n',
        columns: { team: { name: 'team_id', type: 'uuid' } },
        ...options,
      }),
    );

  beforeAll(() =>
    postgres.db.exec(`CREATE TABLE note (id int, owner text, team_id uuid, at timestamptz);
      INSERT INTO note VALUES (1, 'ada', NULL, NULL), (2, 'ada', NULL, NULL), (3, 'bob', '${TEAM}', now()), (4, 'bob', '${TEAM}', 'epoch')`),
  );

  it('works with node-postgres', async () => {
    const client = new Client(postgres.url);
    await client.connect();
    const ids = async ({ text, values }) =>
      (
        await client.query(`SELECT id FROM note n WHERE id > $1 AND ${text} ORDER BY id`, [
          1,
          ...values,
        ])
      ).rows;
    expect(await ids(sql({ offset: 1 }))).toEqual([{ id: 2 }, { id: 3 }]);
    expect(await ids(sql({ offset: 1 }, 'no uuid'))).toEqual([{ id: 2 }]);
    await client.end();
  });

  it('works with Knex', async () => {
    const knex = createKnex({ client: 'pg', connection: postgres.url, pool: { min: 0, max: 1 } });
    const { text, values } = sql({ placeholder: () => '?' });
    expect(
      await knex({ n: 'note' })
        .where('id', '>', 1)
        .whereRaw(text, values)
        .orderBy('id')
        .pluck('id'),
    ).toEqual([2, 3]);
    await knex.destroy();
  });

  it('does not take a timestamp for unequal to its own text', async () => {
    const plan = queryPlan(security, "filterObject.at != '1970-01-01T00:00:00.000Z'");
    const { text, values } = toSql(plan, { dialect: 'postgres' });
    expect(await run.postgres(`SELECT id FROM note WHERE ${text} ORDER BY id`, values)).toEqual([
      1, 2, 3,
    ]);
  });

  it('refuses a date on SQLite, which has no such type', () => {
    expect(thrownBy(() => sql({ dialect: 'sqlite' })).code).toBe('NOT_TRANSLATABLE');
  });
});
