import { inspect } from 'node:util';
import ejs from 'ejs';
import fc from 'fast-check';
import { AuthorizeReturnObject, createSecurity, keepRules, PreAuthorize } from 'method-security';
import { ADMIN, admin, as, bob } from '../support/callers';
import { ORMS } from '../support/entities';
import { startPostgres } from '../support/postgres';

const security = createSecurity({ strict: true });
const { proxy, redact, mask } = security;
// The second is also a part of values that everybody may see.
const SECRETS = ['s3cr3t', 'name'];

class Person {
  name = 'a name';
  @PreAuthorize(ADMIN) email;
  @PreAuthorize(ADMIN) total;
  constructor(
    secret,
    public content,
  ) {
    Object.assign(keepRules(this), { email: secret, total: secret.length });
  }
}
class Renaming extends Person {
  toJSON(key) {
    return { key, to: this.email?.toUpperCase(), url: `/names/${this.name}`, inner: this.content };
  }
}
class Flattening {
  constructor(
    public people,
    public content,
  ) {}
  toJSON() {
    return [this.people.map((person) => `<${person.email}>`), this.content];
  }
}
class Page {
  total = 1;
  constructor(public items) {}
}
class Report {
  @AuthorizeReturnObject({ as: () => Person }) guessed;
  @AuthorizeReturnObject({ as: () => Person, path: 'items' }) told;
  constructor(guessed, told) {
    Object.assign(this, { guessed, told });
  }
}

const row = (secret) => ({ name: 'a name', EMAIL: secret, total: secret.length });
const entities = {};
let postgres;
beforeAll(async () => {
  postgres = await startPostgres();
  for (const [name, start] of Object.entries(ORMS)) {
    const orm = await start(security, postgres.url);
    for (const secret of SECRETS) (entities[name] ??= {})[secret] = await orm.load(secret);
    await orm.close();
  }
});
afterAll(() => postgres.stop());

const MAKERS = [
  (_, a, b) => [a, b],
  (_, a, b) => ({ a, b }),
  (_, a, b) =>
    new Map([
      ['a', a],
      ['b', b],
    ]),
  (_, a, b) => Object.freeze({ set: new Set([a]), b }),
  (_, a) => ({
    a,
    toJSON() {
      return [this.a];
    },
  }),
  (secret, a) => new Person(secret, a),
  (secret, a) => ({ ...new Person(secret, a), online: true }),
  (secret, a) => new Renaming(secret, a),
  (secret, a, b) => new Flattening([new Person(secret, a), { ...new Person(secret) }], b),
  (secret, a) => new Report({ items: [row(secret)], total: 1, a }, new Page([row(secret)])),
  (secret) => new Report(new Page([row(secret)]), { items: [row(secret)], total: 1 }),
  (secret) =>
    new Report({ ...row('x'), results: new Map([[1, row(secret)]]), list: [row(secret)] }),
  ...Object.keys(ORMS).map((name) => (secret, a) => [entities[name][secret], a]),
];

const recipes = fc.letrec((tie) => ({
  recipe: fc.oneof(
    { maxDepth: 3, depthSize: 'max' },
    fc.constantFrom(1, 'name', null, new Date(5)).map((value) => () => value),
    {
      weight: 6,
      arbitrary: fc.tuple(fc.constantFrom(...MAKERS), tie('recipe'), tie('recipe')).map(
        ([make, a, b]) =>
          (secret) =>
            make(secret, a(secret), b(secret)),
      ),
    },
  ),
})).recipe;

/** Copies by spread and iteration, as far as that goes. */
function spread(value, depth = 6) {
  if (typeof value !== 'object' || value === null || value instanceof Date) return value;
  if (depth === 0) return '…';
  const entries = Object.entries(value[Symbol.iterator] ? [...value] : { ...value });
  return Object.fromEntries(entries.map(([key, item]) => [key, spread(item, depth - 1)]));
}

const print = (value) => inspect(value, { depth: 8 });
const template = ejs.compile(
  '<%- JSON.stringify(graph) %><%- graph?.email %><%- graph?.[0]?.email %>',
);
const JSON_EXITS = [proxy, redact, mask].map((exit) => (graph) => JSON.stringify(exit(graph)));
const EXITS = [
  ...JSON_EXITS,
  ...[proxy, redact, mask].map((exit) => (graph) => print(exit(graph))),
  ...[proxy, mask].map((exit) => (graph) => print(spread(exit(graph)))),
  (graph) => template(mask({ graph })),
];

it('lets no secret out, and gives output that does not depend on it', () => {
  let planted = 0;
  const property = fc.property(recipes, (build) => {
    const graphs = SECRETS.map(build);
    if (print(graphs[0]).includes(SECRETS[0])) planted++;
    for (const exit of EXITS) {
      const [first, second] = as(bob, () => graphs.map(exit));
      expect(`${first}`.toLowerCase()).not.toContain(SECRETS[0]);
      expect(first).toBe(second);
    }
  });
  fc.assert(property, { seed: 12, numRuns: 120 });
  expect(planted).toBeGreaterThan(80);
}, 120_000);

it('gives a caller who may see everything the output without the library', () => {
  const property = fc.property(recipes, (build) => {
    const graph = build(SECRETS[0]);
    const expected = JSON.stringify(graph);
    for (const exit of JSON_EXITS) expect(as(admin, () => exit(graph))).toBe(expected);
    expect(as(admin, () => template(mask({ graph })))).toBe(template({ graph }));
  });
  fc.assert(property, { seed: 13, numRuns: 120 });
}, 120_000);
