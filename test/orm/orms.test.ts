import { inspect } from 'node:util';
import { EntitySchema as MikroSchema, MikroORM, wrap } from '@mikro-orm/postgresql';
import { drizzle } from 'drizzle-orm/pglite';
import { integer, pgTable, text } from 'drizzle-orm/pg-core';
import createKnex from 'knex';
import {
  AccessDeniedError,
  AuthorizeReturnObject,
  createSecurity,
  PostFilter,
} from 'method-security';
import mongoose from 'mongoose';
import { DataTypes, Model, Sequelize } from 'sequelize';
import { DataSource, EntitySchema } from 'typeorm';
import { ada, ADMIN, admin, as, jsonFor, OWN_ITEM } from '../support/callers';
import { startPostgres } from '../support/postgres';
import { SECRET, User } from '../support/user';

const security = createSecurity();
const { proxy, protect, unwrap } = security;

let postgres;
beforeAll(async () => (postgres = await startPostgres()));
afterAll(() => postgres.stop());

const plain = (value) => JSON.parse(JSON.stringify(value));

/** The ORM's usual JSON, with null for each secret, and whole for the admin. */
function expectUsualJson(entity) {
  const usual = JSON.stringify(entity);
  expect(usual).toContain(SECRET);
  for (const route of [() => proxy(entity), () => security.redact({ entity }).entity]) {
    expect(as(ada, () => JSON.stringify(route()))).toBe(usual.replaceAll(`"${SECRET}"`, 'null'));
    expect(as(admin, () => JSON.stringify(route()))).toBe(usual);
  }
  expect(JSON.stringify(entity)).toBe(usual);
}

/** Each exit must be denied, or give nothing of the secret. */
function expectClosed(entity, exits) {
  for (const exit of [
    (it) => it,
    (it) => ({ ...it }),
    (it) => it.toJSON(),
    (it) => `${it}`,
    ...exits,
  ]) {
    try {
      const result = as(ada, () => exit(proxy(entity)));
      expect(`${exit}: ${inspect(result, { depth: 6 })} ${JSON.stringify(result)}`).not.toContain(
        SECRET,
      );
    } catch (error) {
      if (!(error instanceof AccessDeniedError)) throw error;
    }
  }
}

function expectUnwritable(entity, writes) {
  for (const write of writes)
    expect(() => as(ada, () => write(proxy(entity)))).toThrow(AccessDeniedError);
  expect(JSON.stringify(entity)).toContain(SECRET);
}

describe('TypeORM', () => {
  class Post {}
  let database;
  beforeAll(async () => {
    const id = { type: 'integer', primary: true };
    const entities = [
      new EntitySchema({
        name: 'User',
        target: User,
        columns: { id, name: { type: 'text' }, email: { type: 'text' } },
      }),
      new EntitySchema({
        name: 'Post',
        target: Post,
        columns: { id },
        relations: { author: { type: 'many-to-one', target: 'User' } },
      }),
    ];
    database = await new DataSource({ type: 'sqljs', entities, synchronize: true }).initialize();
    await database.manager.save(User, { id: 1, name: 'n', email: SECRET });
    await database.manager.save(Post, { id: 1, author: { id: 1 } });
  });
  afterAll(() => database.destroy());

  it('redacts relations', async () =>
    expectUsualJson(await database.manager.find(Post, { relations: { author: true } })));

  it('keeps the stored secret however a guest saves', async () => {
    const repository = database.getRepository(User);
    const users = proxy({
      find: () => repository.findOneBy({ id: 1 }),
      save: (user) => repository.save(user),
    });
    for (const [name, save] of Object.entries({
      a: (it) => repository.save(unwrap(it)),
      b: (it) => repository.save({ ...it }),
      c: users.save,
    })) {
      await save(Object.assign(await users.find(), { name }));
      expect(plain(await repository.findOneBy({ id: 1 }))).toEqual({ id: 1, name, email: SECRET });
    }
  });
});

describe('Sequelize', () => {
  class Author extends Model {}
  class Book extends Model {}
  protect(Author, { email: ADMIN });
  let sequelize;
  const load = () => Book.findOne({ include: { model: Author, include: [Book] } });
  beforeAll(async () => {
    sequelize = new Sequelize(postgres.url, { logging: false, pool: { max: 1 } });
    Author.init(
      { name: DataTypes.TEXT, email: DataTypes.TEXT, settings: DataTypes.JSONB },
      { sequelize },
    );
    Book.init({ title: DataTypes.TEXT }, { sequelize });
    Book.belongsTo(Author);
    Author.hasMany(Book);
    await sequelize.sync();
    await Book.create({
      title: 't',
      AuthorId: (await Author.create({ name: 'n', email: SECRET, settings: { a: [1] } })).id,
    });
  });
  afterAll(() => sequelize.close());

  it('gives the usual JSON', async () => {
    expectUsualJson(await load());
    expectUsualJson(await Author.findAndCountAll({ include: Book }));
  });

  it('closes inner copies and exits', async () => {
    const book = await load();
    expectClosed(book, [
      (it) => it.get({ plain: true }),
      (it) => it.get('Author', { plain: true }),
      (it) => it.dataValues,
      (it) => it._previousDataValues,
      (it) => it.get().Author.email,
    ]);
    expectClosed(book.Author, [
      (it) => it.get(),
      (it) => it.get('email'),
      (it) => it.getDataValue('email'),
      (it) => it.previous('email'),
      (it) => it.dataValues.email,
      (it) => it._previousDataValues,
      (it) => it._options,
    ]);
    expectUnwritable(book.Author, [
      (it) => (it.email = 'x'),
      (it) => it.set('email', 'x'),
      (it) => it.set({ email: 'x' }),
      (it) => it.setDataValue('email', 'x'),
      (it) => it.update({ email: 'x' }),
    ]);
    expect(
      as(admin, () => [
        proxy(book.Author).get('email'),
        proxy(book).get({ plain: true }).Author.email,
        proxy(book.Author).dataValues.email,
      ]),
    ).toEqual([SECRET, SECRET, SECRET]);
  });

  it('saves through the proxy', async () => {
    const author = proxy(await Author.findOne());
    author.name = 'renamed';
    await author.save();
    await author.update({ settings: null });
    expect(plain(await Author.findOne())).toMatchObject({
      name: 'renamed',
      email: SECRET,
      settings: null,
    });
    expect((await author.getBooks())[0].title).toBe('t');
  });

  it('is redacted inside the toJSON of a holder, and under a renaming toJSON of its own', async () => {
    const { Author: author } = await load();
    const holder = {
      author,
      toJSON() {
        return [
          this.author.email,
          this.author.get('email'),
          this.author.get({ plain: true }).email,
          this.author.dataValues.email,
          this.author.toJSON().email,
          this.author.name,
        ];
      },
    };
    expect(security.redact(holder)).toEqual([null, null, null, null, null, author.name]);
    author.toJSON = function () {
      return { contact: this.email, id: this.id };
    };
    expect(security.redact(author)).toEqual({ contact: null, id: 1 });
  });
});

describe('Mongoose', () => {
  const { Schema } = mongoose;
  class Address {}
  const Person = mongoose.model(
    'Person',
    new Schema({
      name: String,
      email: String,
      born: Date,
      address: { street: String, city: String },
      homes: [new Schema({ street: String })],
    }),
  );
  const Team = mongoose.model(
    'Team',
    new Schema({
      lead: { type: Schema.Types.ObjectId, ref: 'Person' },
      members: [{ type: Schema.Types.ObjectId, ref: 'Person' }],
    }),
  );
  const AsAddress = AuthorizeReturnObject({ as: () => Address });
  protect(Address, { street: ADMIN });
  protect(Person, { email: ADMIN, address: AsAddress, homes: AsAddress });
  const id = () => new mongoose.Types.ObjectId();
  const person = () =>
    Person.hydrate({
      _id: id(),
      name: 'n',
      email: SECRET,
      born: new Date(),
      address: { street: SECRET, city: 'c' },
      homes: [{ _id: id(), street: SECRET }],
    });
  const team = () => new Team({ lead: person(), members: [person()] });

  it('gives the usual JSON', () => {
    expectUsualJson(person());
    expectUsualJson(team());
    expectUsualJson(team().members);
  });

  it('closes inner copies and exits', () => {
    expectClosed(person(), [
      (it) => it._doc,
      (it) => it.$__,
      (it) => it.toObject(),
      (it) => it.toBSON(),
      (it) => it.get('email'),
      (it) => it.get('address'),
      (it) => it.get('address.street'),
      (it) => it.get('homes.street'),
      (it) => it.inspect(),
      (it) => it.address,
      (it) => it.address.street,
      (it) => it.address.toObject(),
      (it) => it.address._doc,
      (it) => it.address.get?.('street'),
      (it) => it.homes.toObject(),
      (it) => it.homes[0].toObject(),
      (it) => it.homes.map((home) => home.street),
    ]);
    expectClosed(team(), [
      (it) => it.toObject(),
      (it) => it._doc,
      (it) => it.get('lead.email'),
      (it) => it.members.toObject(),
      (it) => it.members.map((member) => member.email),
      (it) => it.$getChanges(),
      (it) => it.members.join(),
    ]);
    expectClosed(person().set('email', `${SECRET}!`), [(it) => it.$getChanges()]);
    expectUnwritable(person(), [
      (it) => (it.email = 'x'),
      (it) => it.set('email', 'x'),
      (it) => it.set({ email: 'x' }),
      (it) => it.set('address.street', 'x'),
      (it) => it.overwrite({}),
      (it) => it.updateOne({ $set: { email: 'x' } }),
    ]);
  });

  it('still works as a document', () => {
    const document = person();
    const guarded = proxy(document);
    guarded.name = 'renamed';
    guarded.homes.push({});
    expect([
      guarded.get('name'),
      guarded.toObject().address.city,
      guarded._id === document._id,
      document.modifiedPaths(),
    ]).toEqual(['renamed', 'c', true, ['name', 'homes']]);
    expect(as(admin, () => guarded.toObject().email)).toBe(SECRET);
  });
});

describe('MikroORM', () => {
  class Writer {}
  class Essay {}
  protect(Writer, { email: ADMIN });
  let orm;
  beforeAll(async () => {
    const id = { type: 'number', primary: true };
    const entities = [
      new MikroSchema({
        class: Writer,
        properties: {
          id,
          name: { type: 'string' },
          email: { type: 'string' },
          essays: { kind: '1:m', entity: () => Essay, mappedBy: 'writer' },
        },
      }),
      new MikroSchema({
        class: Essay,
        properties: { id, writer: { kind: 'm:1', entity: () => Writer, ref: true } },
      }),
    ];
    orm = await MikroORM.init({
      entities,
      clientUrl: postgres.url,
      pool: { min: 0, max: 1 },
      ensureDatabase: false,
    });
    await orm.schema.execute(await orm.schema.getCreateSchemaSQL());
    const em = orm.em.fork();
    await em.insert(Writer, { id: 1, name: 'n', email: SECRET });
    await em.insert(Essay, { id: 1, writer: 1 });
  });
  afterAll(() => orm.close());

  it('gives the usual JSON', async () => {
    expectUsualJson(await orm.em.fork().find(Essay, {}, { populate: ['writer'] }));
    expectUsualJson(await orm.em.fork().find(Writer, {}, { populate: ['essays'] }));
  });

  it('closes inner copies and exits', async () => {
    const essay = await orm.em.fork().findOne(Essay, 1, { populate: ['writer.essays'] });
    expectClosed(essay, [
      (it) => it.writer,
      (it) => it.writer.toJSON(),
      (it) => it.writer.getProperty('email'),
      (it) => it.writer.unwrap().email,
      (it) => it.writer.$.email,
      (it) => it.writer.$.essays.toArray(),
    ]);
    expectClosed(essay.writer.unwrap(), [
      (it) => it.email,
      (it) => it.__helper?.__originalEntityData,
      (it) => (it.__helper ? wrap(it).toObject() : null),
      (it) => it.essays.getItems(),
    ]);
    expect(proxy(essay).writer.getProperty('name')).toBe('n');
  });

  it('flushes a change made through the proxy', async () => {
    const em = orm.em.fork();
    proxy(await em.findOne(Writer, 1)).name = 'renamed';
    await em.flush();
    expect(plain(await orm.em.fork().findOne(Writer, 1))).toMatchObject({
      name: 'renamed',
      email: SECRET,
    });
  });
});

describe('query builders', () => {
  const table = pgTable('member', { id: integer(), owner: text(), email: text() });
  let knex;
  beforeAll(async () => {
    await postgres.db.exec(
      `CREATE TABLE member (id int, owner text, email text); INSERT INTO member VALUES (1, 'ada', '${SECRET}'), (2, 'bob', '${SECRET}')`,
    );
    knex = createKnex({ client: 'pg', connection: postgres.url, pool: { min: 0, max: 1 } });
  });
  afterAll(() => knex.destroy());

  class Members {
    constructor(private query) {}
    @AuthorizeReturnObject({ as: () => User }) @PostFilter(OWN_ITEM) mine() {
      return this.query();
    }
    @AuthorizeReturnObject({ as: () => User }) all() {
      return this.query();
    }
  }

  it.each(
    Object.entries({
      Knex: () => knex('member'),
      Drizzle: () => drizzle(postgres.db).select().from(table),
    }),
  )('%s rows are filtered and redacted', async (_, query) => {
    const members = proxy(new Members(query));
    const expected = [{ id: 1, owner: 'ada', email: null }];
    expect(jsonFor(ada, await as(ada, () => members.mine()))).toEqual(expected);
    expect(jsonFor(ada, await members.all().limit(1))).toEqual(expected);
  });
});
