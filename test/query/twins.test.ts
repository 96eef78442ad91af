// Values that only print alike help no rule to grant, in a query as in memory.
import { PGlite } from '@electric-sql/pglite';
import { createSecurity } from 'method-security';
import { queryPlan, toSql } from 'method-security/query';
import { captureWarnings } from '../support/callers';

captureWarnings();
const security = createSecurity();
const EPOCH = '1970-01-01T00:00:00.000Z';

let db;
beforeAll(async () => {
  db = await PGlite.create();
  await db.exec(`CREATE TABLE t (id int, texts text[], numbers int[], times timestamptz[], n int, s text);
    INSERT INTO t VALUES (1, '{07}', '{7}', '{${EPOCH}}', 7, '7'), (2, '{x}', '{8}', '{}', 7, '1.5'), (3, '{}', '{}', '{}', 1, 'x')`);
});
afterAll(() => db.close());

const TYPES = {
  texts: 'text[]',
  numbers: 'integer[]',
  times: 'timestamptz[]',
  n: 'integer',
  s: 'text',
};

it.each([
  ['!filterObject.texts.contains(filterObject.n)', [2, 3]],
  ['!filterObject.numbers.contains(filterObject.s)', [2, 3]],
  ['!filterObject.texts.contains(7)', [2, 3]],
  [`!filterObject.times.contains('${EPOCH}')`, [2, 3]],
  ['filterObject.s != 1.5', [1, 3]],
  ["#other.filterObject.s == 'x'", []],
  ["#this.filterObject.s == 'x'", [3]],
])('selects what memory grants for %s', async (rule, ids) => {
  const variables = { other: { filterObject: { s: 'y' } } };
  const { rows } = await db.query('SELECT * FROM t ORDER BY id');
  expect(
    rows
      .filter((filterObject) => security.check(rule, { filterObject, variables }))
      .map(({ id }) => id),
  ).toEqual(ids);

  const declared = Object.fromEntries(
    Object.entries(TYPES).map(([name, type]) => [name, { type }]),
  );
  for (const columns of [{}, declared]) {
    const { text, values } = toSql(queryPlan(security, rule, { variables }), {
      dialect: 'postgres',
      columns,
    });
    const selected = await db.query(`SELECT id FROM t WHERE ${text} ORDER BY id`, values);
    expect(selected.rows.map(({ id }) => id)).toEqual(ids);
  }
});

it("takes an item's own filterObject for no row", () => {
  const variables = { items: [{ filterObject: { s: 'y' } }] };
  const plan = queryPlan(security, "#items.?[#this.filterObject.s == 'x'].size() > 0", {
    variables,
  });
  expect(plan).toEqual({ kind: 'never' });
  const related = queryPlan(
    security,
    "filterObject.items.?[#this.filterObject.s == 'x'].size() > 0",
  );
  expect(JSON.stringify(related)).not.toContain('../s');
});
