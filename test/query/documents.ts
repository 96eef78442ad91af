import fc from 'fast-check';

// Documents, each of which may have a team with members, a parent and children. The same data is
// given as objects, as SQL for the tables of fixtures/prisma, and as options of each translator.

export const NAMES = ['ada', 'Ada', 'ad', '%', 'a_a', 'a\\', '.*', '$ne', '7', '07', 'ada\n', ''];
export const KEYS = [
  '0b0e7a54-0000-4000-8000-00000000000a',
  '0b0e7a54-0000-4000-8000-00000000000b',
];
export const DATES = [new Date(0), new Date(1500), new Date('2030-01-01')];

const orNull = (...values) => fc.option(fc.constantFrom(...values), { freq: 4 });
const rows = (count, shape) =>
  fc.sample(fc.record(shape), { seed: 16, numRuns: count }).map((row, id) => ({ id, ...row }));
const upTo = (count) => Array.from({ length: count }, (_, at) => at);

const TABLES = {
  team: rows(12, { name: orNull(...NAMES), org: fc.constantFrom(1, 2, 7) }),
  member: rows(24, {
    team_id: fc.constantFrom(...upTo(10)),
    name: orNull(...NAMES),
    level: orNull(-1, 0, 1, 7),
    active: orNull(true, false),
  }),
  doc: rows(70, {
    org: fc.constantFrom(0, 1, 2, 7),
    owner: orNull(...NAMES),
    score: orNull(-1.5, 0, 1, 1.5, 7),
    open: orNull(true, false),
    stage: orNull('new', 'done'),
    key: orNull(...KEYS),
    at: orNull(...DATES),
    readers: fc.subarray(NAMES, { maxLength: 3 }),
    team_id: orNull(...upTo(12)),
    parent_id: orNull(...upTo(30)),
  }),
};

function docAt(id, depth) {
  const doc = TABLES.doc[id];
  const members = TABLES.member.filter((it) => it.team_id === doc.team_id);
  const team = doc.team_id === null ? null : { ...TABLES.team[doc.team_id], members };
  if (depth === 0) return { ...doc, team };
  const parent = doc.parent_id === null ? null : docAt(doc.parent_id, depth - 1);
  const children = TABLES.doc
    .filter((it) => it.parent_id === id)
    .map((it) => docAt(it.id, depth - 1));
  return { ...doc, team, parent, children };
}
export const DOCS = TABLES.doc.map(({ id }) => docAt(id, 2));

/** `run(text, values)` runs one statement. SQLite gets no dates and no lists. */
export async function createTables(dialect, run) {
  const isPostgres = dialect === 'postgres';
  if (isPostgres) await run("CREATE TYPE stage AS ENUM ('new', 'done')");
  const [stage, key, at, readers] = isPostgres
    ? ['stage', 'uuid', 'timestamptz', 'text[]']
    : ['text', 'text', '', ''];
  await run('CREATE TABLE team (id integer PRIMARY KEY, name text, org integer)');
  await run(
    'CREATE TABLE member (id integer, team_id integer, name text, level integer, active boolean)',
  );
  await run(`CREATE TABLE doc (id integer PRIMARY KEY, org integer, owner text, score double precision, open boolean,
    stage ${stage}, key ${key}, at ${at}, readers ${readers}, team_id integer, parent_id integer)`);
  for (const [table, all] of Object.entries(TABLES)) {
    for (const row of all) {
      const values = Object.values(row).map((it) =>
        isPostgres || typeof it !== 'object' ? it : null,
      );
      const marks = values.map((_, at) => (isPostgres ? `$${at + 1}` : '?'));
      await run(`INSERT INTO ${table} VALUES (${marks})`, values);
    }
  }
}

export function sqlOptions(isTyped) {
  const typed = (types) =>
    isTyped
      ? Object.fromEntries(Object.entries(types).map(([name, type]) => [name, { type }]))
      : {};
  const members = {
    table: 'member',
    on: { team_id: 'id' },
    many: true,
    columns: typed({ name: 'text', level: 'integer', active: 'boolean' }),
  };
  const columns = {
    ...typed({ org: 'integer', owner: 'varchar(9)', score: 'double precision', open: 'boolean' }),
    ...typed({ key: 'uuid', at: 'timestamptz', readers: 'text[]' }),
    ...(isTyped && { stage: { type: 'enum', values: ['new', 'done'] } }),
  };
  const relations = {
    team: {
      table: 'team',
      on: { id: 'team_id' },
      columns: typed({ name: 'text', org: 'int' }),
      relations: { members },
    },
  };
  relations.parent = { table: 'doc', on: { id: 'parent_id' }, columns, relations };
  relations.children = { table: 'doc', on: { parent_id: 'id' }, many: true, columns, relations };
  return { table: 'doc', columns, relations };
}

const everywhere = (paths) =>
  ['', 'parent.', 'children.', 'parent.parent.'].flatMap((prefix) =>
    paths.map((it) => prefix + it),
  );
export const PRISMA_OPTIONS = {
  nullable: everywhere([
    ...['owner', 'score', 'open', 'stage', 'key', 'at', 'team', 'parent', 'team.name'],
    ...['name', 'level', 'active'].map((it) => `team.members.${it}`),
  ]),
  lists: everywhere(['readers']),
};
