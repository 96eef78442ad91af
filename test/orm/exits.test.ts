import { inspect } from 'node:util';
import createKnex from 'knex';
import { AccessDeniedError, createSecurity, keepRules, PreAuthorize } from 'method-security';
import mongoose from 'mongoose';
import { Pool } from 'pg';
import { DataTypes, Model, Sequelize } from 'sequelize';
import { DataSource, EntitySchema } from 'typeorm';
import { ADMIN, admin, as, bob, captureWarnings, jsonFor } from '../support/callers';
import { ORMS } from '../support/entities';
import { startPostgres } from '../support/postgres';
import { SECRET, User } from '../support/user';

// Mongoose warns of each deprecated member that is walked.
captureWarnings();

const security = createSecurity({ strict: true });
const { proxy, redact, mask, protect } = security;

let postgres;
const orms = {};
beforeAll(async () => {
  postgres = await startPostgres();
  for (const [name, start] of Object.entries(ORMS))
    orms[name] = await start(security, postgres.url);
});
afterAll(async () => {
  for (const orm of Object.values(orms)) await orm.close();
  await postgres.stop();
});

/** Own and inherited names, and those that a Mongoose array serves from its own Proxy. */
function membersOf(object) {
  const names = new Set(Object.keys(mongoose.Types.Array.mixin ?? {}));
  if (object.isMongooseArray)
    for (const name of [
      'toObject',
      'toBSON',
      'inspect',
      '$atomics',
      'getAtomics',
      '$parent',
      '__array',
      'id',
    ])
      names.add(name);
  for (let it = object; it && it !== Object.prototype; it = Object.getPrototypeOf(it))
    for (const name of Object.getOwnPropertyNames(it)) names.add(name);
  return [...names].filter((name) => !NOT_THE_ENTITY.test(name) && !DESTRUCTIVE.test(name));
}
// The way to the connection, where any query can be made.
const NOT_THE_ENTITY = /^(?:constructor|sequelize|db|\$?collection|\$?model|getEntityManager)$/;
const DESTRUCTIVE = /^(?:destroy|create[A-Z].*|save|\$save)$/;
const ARGUMENTS = [
  [],
  ['email'],
  ['address'],
  ['address.street'],
  ['reviews'],
  ['note'],
  ['street'],
  ['a'],
  [0],
  [{ plain: true }],
  [(it) => it],
];

function print(value) {
  const shown = inspect(value, { depth: 4 });
  return `${shown} ${JSON.stringify(value)}`.toLowerCase();
}

describe.each(Object.keys(ORMS))('%s', (name) => {
  const load = () => orms[name].load(SECRET);
  const PARTS = [
    (it) => it,
    (it) => it.books,
    (it) => it.books[0],
    (it) => it.books[0].writer,
    (it) => it.address,
    (it) => it.homes,
    (it) => it.homes?.[0],
    (it) => it.byName,
  ];

  it.each([
    ['a proxy', proxy],
    ['a mask', mask],
  ])(
    'lets the secret out of %s by no member',
    async (_, guard) => {
      const leaks = [];
      let [results, author] = [0, await load()];
      const whole = JSON.stringify(author);
      const isIntact = () => {
        try {
          return JSON.stringify(author) === whole;
        } catch {
          return false;
        }
      };
      for (const partOf of PARTS.filter((it) => it(author))) {
        for (const member of membersOf(partOf(author))) {
          for (const args of ARGUMENTS) {
            // Mongoose would take the function for a callback, and fail later, out of reach.
            if (member === 'updateOne' && typeof args[0] === 'function') continue;
            let isMethod = false;
            const text = await as(bob, async () => {
              const part = partOf(guard(author));
              isMethod = typeof part[member] === 'function';
              const result = isMethod ? part[member](...args) : part[member];
              // Mongoose has no server here, and its queries are not run.
              return print(result instanceof mongoose.Query ? result.getUpdate() : await result);
            }).then(
              (it) => (results++, it),
              (error) => `${error}`,
            );
            if (text.includes(SECRET)) leaks.push(`${partOf} ${member}(${inspect(args)})`);
            if (!isIntact()) author = await load();
            if (!isMethod) break;
          }
        }
      }
      expect(leaks).toEqual([]);
      expect(results).toBeGreaterThan(100);
    },
    120_000,
  );

  it("writes the ORM's own JSON, with null for each secret", async () => {
    const author = await load();
    const usual = JSON.parse(JSON.stringify(author));
    expect(jsonFor(admin, proxy(author))).toEqual(usual);
    const hidden = (key, value) =>
      /reviews/.test(key) || `${value}`.toLowerCase() === SECRET ? null : value;
    expect(jsonFor(bob, proxy(author))).toEqual(JSON.parse(JSON.stringify(usual, hidden)));
  });

  it('denies a nested write in each form, and allows its neighbour', async () => {
    const author = proxy(await load());
    const patch = { address: { street: 'x' } };
    const writes = [() => Object.assign(author, patch), () => (author.address.street = 'x')];
    for (const method of ['set', '$set', 'update', 'updateOne', 'assign'])
      if (author[method]) writes.push(() => author[method](patch));
    if (author.set)
      writes.push(
        () => author.set('address', patch.address),
        () => author.set('address', { city: 'x' }),
      );
    for (const write of writes) expect(() => as(bob, write)).toThrow(AccessDeniedError);
    as(bob, () => (author.address.city = 'x'));
    expect(jsonFor(admin, author).address).toEqual({ street: SECRET, city: 'x' });
  });
});

it.each(['Mongoose', 'Sequelize'])(
  "never sends the state in a spread of %s's entity",
  async (name) => {
    const copy = { ...(await orms[name].load(SECRET)), online: true };
    for (const exit of [redact, proxy, mask]) {
      expect(print(exit({ copy }))).not.toContain(SECRET);
      expect(exit(copy).online).toBe(true);
    }
    expect([proxy(copy)._doc, proxy(copy).dataValues]).toEqual([undefined, undefined]);
  },
);

describe('Mongoose', () => {
  it('guards an alias, and the other ways to write a subdocument', () => {
    const author = proxy(orms.Mongoose.load(SECRET));
    for (const use of [
      () => author.mail,
      () => (author.mail = 'x'),
      () => author.set('mail', 'x'),
      () => author.homes.push({ street: 'x' }),
      () => author.set('homes.0.street', 'x'),
      () => author.set({ homes: [{ street: 'x' }] }),
      () => author.byName.set('a', { street: 'x' }),
      () => author.updateOne({ $set: { 'homes.$[].street': 'x' } }),
      () => author.updateOne({ $rename: { name: 'email' } }),
      () => (author._doc.email = 'x'),
    ])
      expect(use).toThrow(AccessDeniedError);
  });

  it('keeps the members of a document', () => {
    const real = orms.Mongoose.load(SECRET);
    const author = proxy(real);
    author.invalidate('name', 'bad');
    author.$markValid('name');
    expect([author.$isValid('name'), author.$model('Book').modelName]).toEqual([true, 'Book']);
    expect(mask(real).equals(mask(real))).toBe(true);
    expect(as(admin, () => author.overwrite({ name: 'm' }).toObject().name)).toBe('m');
    author.name = 'n';
    as(admin, () => (author.email = SECRET));
    expect(author.toJSON({ virtuals: false, getters: false })).not.toHaveProperty('shout');
    expect(as(admin, () => author.toJSON({ virtuals: true }).shout)).toBe(SECRET.toUpperCase());
  });

  it("lends a schema class's decorators, and runs a transform over masked fields", () => {
    const Account = protect(
      mongoose.model('Account', new mongoose.Schema({ name: String, email: String })),
      User,
    );
    const transform = (post) => ({ author: post.author.email, by: post.author.name });
    const schema = new mongoose.Schema(
      { author: { type: 'ObjectId', ref: 'Account' } },
      { toJSON: { transform } },
    );
    const post = new (mongoose.model('Post', schema))({
      author: new Account({ name: 'n', email: SECRET }),
    });
    expect([redact(post), as(admin, () => redact(post))]).toEqual([
      { author: null, by: 'n' },
      { author: SECRET, by: 'n' },
    ]);
  });
});

describe('Sequelize', () => {
  it('keeps a value that merely contains a secret', () => {
    class Member extends Model {
      toJSON() {
        const values = this.get();
        delete values.name;
        return { ...values, url: `/users/${this.id}` };
      }
    }
    Member.init(
      { name: DataTypes.TEXT, role: DataTypes.TEXT },
      { sequelize: new Sequelize(postgres.url) },
    );
    const member = protect(Member, { role: ADMIN }).build({ id: 1, name: 'n', role: 'user' });
    expect([redact(member), member.name]).toEqual([{ id: 1, role: null, url: '/users/1' }, 'n']);
  });

  it("gives an association's methods its rule", async () => {
    const author = proxy(await orms.Sequelize.load(SECRET));
    for (const method of ['getReviews', 'countReviews', 'setReviews', 'createReview'])
      await expect(async () => author[method]([])).rejects.toThrow(AccessDeniedError);
    expect([await author.countBooks(), await as(admin, () => author.countReviews())]).toEqual([
      1, 1,
    ]);
  });
});

it("keeps the rules of a copy that TypeORM's save gives back", async () => {
  class Kept {
    @PreAuthorize(ADMIN) email;
    constructor() {
      keepRules(this);
    }
  }
  const columns = {
    id: { type: 'integer', primary: true },
    name: { type: 'text' },
    email: { type: 'text' },
  };
  const entities = [new EntitySchema({ name: 'Kept', target: Kept, columns })];
  const database = await new DataSource({
    type: 'sqljs',
    entities,
    synchronize: true,
  }).initialize();
  const users = database.getRepository(Kept);
  await users.save({ id: 1, name: 'n', email: SECRET });
  const saved = await users.save({ ...(await users.findOneBy({ id: 1 })), name: 'm' });
  expect([redact(saved), saved.email]).toEqual([{ id: 1, name: 'm', email: null }, SECRET]);
  await database.destroy();
});

it("guards the rows in pg's result, and refuses Knex's pluck of a guarded column", async () => {
  await postgres.db.exec(
    `CREATE TABLE person (name text, email text); INSERT INTO person VALUES ('n', '${SECRET}')`,
  );
  const pool = new Pool({ connectionString: postgres.url, max: 1 });
  const result = await proxy(pool.query('SELECT * FROM person'), { as: User });
  expect(jsonFor(bob, result).rows).toEqual([{ name: 'n', email: null }]);
  await pool.end();

  const knex = createKnex({ client: 'pg', connection: postgres.url, pool: { min: 0, max: 1 } });
  const pluck = async (column) => [...(await proxy(knex('person'), { as: User }).pluck(column))];
  await expect(as(bob, () => pluck('person.email'))).rejects.toThrow(AccessDeniedError);
  expect([await as(bob, () => pluck('name')), await as(admin, () => pluck('email'))]).toEqual([
    ['n'],
    [SECRET],
  ]);
  await knex.destroy();
});
