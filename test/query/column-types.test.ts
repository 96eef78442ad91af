import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { PGlite } from '@electric-sql/pglite';
import { citext } from '@electric-sql/pglite/contrib/citext';
import { createSecurity } from 'method-security';
import { queryPlan, toSql } from 'method-security/query';
import initSqlJs from 'sql.js';

const security = createSecurity();

it('selects the rows that memory does on each column type, with Node in New York', () => {
  const output = execFileSync(process.execPath, [join(__dirname, '../fixtures/column-types.cjs')], {
    env: { ...process.env, TZ: 'America/New_York' },
    stdio: 'pipe',
  });
  const { count, misses } = JSON.parse(output);
  expect(misses).toEqual([]);
  expect(count).toBeGreaterThan(1000);
}, 120_000);

describe('on 200,000 rows', () => {
  let db;
  beforeAll(async () => {
    db = await PGlite.create({ extensions: { citext } });
    await db.exec(`CREATE EXTENSION citext; CREATE TYPE stage AS ENUM ('new', 'done');
      CREATE TABLE team AS SELECT id FROM generate_series(0, 9999) id;
      CREATE TABLE member AS SELECT id % 10000 team_id, id / 3 user_id, 'u' || id / 3 AS name FROM generate_series(1, 30000) id;
      CREATE TABLE doc AS SELECT id, id % 3 org, id % 10000 team_id, 'u' || id % 1000 AS owner,
        CASE WHEN id % 2 = 0 THEN 'public' ELSE 'private' END visibility,
        CAST(CASE WHEN id % 5000 = 0 THEN 'new' ELSE 'done' END AS stage) stage,
        CAST('u' || id % 5000 || '@x' AS citext) e_mail, ARRAY['u' || id % 5000] readers,
        timestamp '2020-01-01' + id * interval '1 day' published
        FROM generate_series(1, 200000) id;
      ALTER TABLE doc ADD PRIMARY KEY (id); ALTER TABLE team ADD PRIMARY KEY (id);
      CREATE INDEX ON doc (org, visibility, id); CREATE INDEX ON doc (stage); CREATE INDEX ON doc (e_mail);
      CREATE INDEX ON doc (owner, id); CREATE INDEX ON doc (team_id); CREATE INDEX ON doc (published);
      CREATE INDEX ON doc USING gin (readers); CREATE INDEX ON member (user_id); CREATE INDEX ON member (name);
      CREATE INDEX ON member (team_id); SET default_statistics_target = 700; ANALYZE`);
  }, 120_000);
  afterAll(() => db.close());

  const members = {
    table: 'member',
    on: { team_id: 'id' },
    many: true,
    columns: { userId: { name: 'user_id', type: 'integer' }, name: { type: 'text' } },
  };
  const options = {
    dialect: 'postgres',
    table: 'doc',
    columns: {
      id: { type: 'integer' },
      org: { type: 'integer' },
      owner: { type: 'text' },
      visibility: { type: 'text' },
      stage: { type: 'enum', values: ['new', 'done'] },
      mail: { name: 'e_mail', type: 'citext' },
      readers: { type: 'text[]' },
      published: { type: 'timestamp', utc: true },
    },
    relations: { team: { table: 'team', on: { id: 'team_id' }, relations: { members } } },
  };
  const ids = Array.from({ length: 65_536 }, (_, at) => at * 3);
  const variables = { ids, now: new Date('2020-01-10') };
  const sqlOf = (rule, given = options) => toSql(queryPlan(security, rule, { variables }), given);

  function rowsRead(node) {
    const own = node['Relation Name']
      ? node['Actual Rows'] + (node['Rows Removed by Filter'] ?? 0)
      : 0;
    return (node.Plans ?? []).reduce((sum, it) => sum + rowsRead(it), own * node['Actual Loops']);
  }
  async function run({ text, values }) {
    const query = `SELECT * FROM doc WHERE ${text} ORDER BY id LIMIT 20`;
    const [explained] = (await db.query(`EXPLAIN (ANALYZE, FORMAT JSON) ${query}`, values)).rows;
    return {
      read: rowsRead(explained['QUERY PLAN'][0].Plan),
      rows: (await db.query(query, values)).rows,
    };
  }
  const inTeams = (test) =>
    `team_id IN (SELECT team.id FROM team JOIN member ON member.team_id = team.id WHERE ${test})`;

  it.each(
    [
      [
        "filterObject.org == 1 and filterObject.visibility == 'public'",
        "org = 1 AND visibility = 'public'",
      ],
      ["filterObject.stage == 'new'", "stage = 'new'"],
      ["filterObject.mail == 'u7@x'", "e_mail = 'u7@x'"],
      ["filterObject.owner == 'u7'", "owner = 'u7'"],
      ["filterObject.readers.contains('u7')", "readers @> '{u7}'"],
      ['filterObject.published <= #now', "published <= '2020-01-10'"],
      ['#ids.contains(filterObject.id)', `id = ANY('{${ids}}')`],
      ['filterObject.team.members.?[userId == 7].size() > 0', inTeams('user_id = 7')],
      ["filterObject.team.members.![name].contains('u7')", inTeams("name = 'u7'")],
    ].map(([rule, text]) => ({ rule, text })),
  )('reads no more rows for $rule than hand-written SQL', async ({ rule, text }) => {
    const [ours, byHand] = [await run(sqlOf(rule)), await run({ text, values: [] })];
    expect(ours.rows).toEqual(byHand.rows);
    expect(ours.rows.length).toBeGreaterThan(0);
    expect(ours.read).toBeLessThanOrEqual(byHand.read);
    expect(byHand.read).toBeLessThan(1000);
  });

  it('makes one parameter of a long list, with no declared type and on SQLite too', async () => {
    const rule = '#ids.contains(filterObject.id)';
    const untyped = sqlOf(rule, { dialect: 'postgres' });
    expect([untyped.values.length, (await run(untyped)).rows[0].id]).toEqual([1, 3]);
    const { text, values } = sqlOf(rule, { dialect: 'sqlite' });
    const sqlite = new (await initSqlJs()).Database();
    const query = `WITH doc(id) AS (VALUES (3), (4), ('6')) SELECT id FROM doc WHERE ${text}`;
    expect([values.length, sqlite.exec(query, values)[0].values]).toEqual([1, [[3]]]);
  });
});
