import { BaseEntity, EntitySchema as MikroSchema, MikroORM } from '@mikro-orm/postgresql';
import { AuthorizeReturnObject, PreAuthorize } from 'method-security';
import mongoose from 'mongoose';
import { DataTypes, Model, Sequelize } from 'sequelize';
import { DataSource, EntitySchema } from 'typeorm';
import { ADMIN } from './callers';

// One model in each ORM: an author, whose `email` and `reviews` are guarded, with books, each of
// which has a guarded `note` and refers back. `load(secret)` stores that secret in all three, and
// reads the author with every relation.

export class Address {
  @PreAuthorize(ADMIN) street;
}
const AsAddress = AuthorizeReturnObject({ as: () => Address });

async function withSequelize({ protect }, url) {
  const sequelize = new Sequelize(url, {
    logging: false,
    pool: { max: 1 },
    define: { timestamps: false },
  });
  class Author extends Model {}
  class Book extends Model {}
  class Review extends Model {}
  const virtual = (get) => ({ type: DataTypes.VIRTUAL, get });
  Author.init(
    {
      name: DataTypes.TEXT,
      email: DataTypes.TEXT,
      address: DataTypes.JSONB,
      shout: virtual(function () {
        return this.email.toUpperCase();
      }),
    },
    { sequelize },
  );
  Book.init({ note: DataTypes.TEXT }, { sequelize });
  Review.init({ text: DataTypes.TEXT }, { sequelize });
  Author.hasMany(Book, { as: 'books' });
  Author.hasMany(Review, { as: 'reviews' });
  Book.belongsTo(Author);
  protect(Author, { email: ADMIN, reviews: ADMIN, address: AsAddress });
  protect(Book, { note: ADMIN });
  await sequelize.sync();
  return {
    close: () => sequelize.close(),
    async load(secret) {
      await Author.upsert({
        id: 1,
        name: 'n',
        email: secret,
        address: { street: secret, city: 'c' },
      });
      await Book.upsert({ id: 1, note: secret, AuthorId: 1 });
      await Review.upsert({ id: 1, text: secret, AuthorId: 1 });
      return Author.findByPk(1, {
        include: [{ association: 'books', include: [Author] }, 'reviews'],
      });
    },
  };
}

async function withMongoose({ protect }) {
  const odm = new mongoose.Mongoose({ autoCreate: false, autoIndex: false, bufferCommands: false });
  const { Schema } = odm;
  const schema = new Schema(
    {
      _id: Number,
      name: String,
      email: { type: String, alias: 'mail', get: (it) => it?.trim() },
      address: { street: String, city: String },
      homes: [new Schema({ street: String }, { _id: false })],
      byName: { type: Map, of: new Schema({ street: String }, { _id: false }) },
      books: [{ type: Number, ref: 'Book' }],
      reviews: [String],
    },
    { toJSON: { virtuals: true, getters: true } },
  );
  schema.virtual('shout').get(function () {
    return this.email.toUpperCase();
  });
  const Author = odm.model('Author', schema);
  const Book = odm.model('Book', new Schema({ _id: Number, note: String }));
  protect(Author, {
    email: ADMIN,
    reviews: ADMIN,
    address: AsAddress,
    homes: AsAddress,
    byName: AsAddress,
  });
  protect(Book, { note: ADMIN });
  return {
    close() {},
    load: (secret) =>
      new Author({
        _id: 1,
        name: 'n',
        email: secret,
        address: { street: secret, city: 'c' },
        homes: [{ street: secret }],
        byName: { a: { street: secret } },
        books: [new Book({ _id: 1, note: secret })],
        reviews: [secret],
      }),
  };
}

async function withMikroOrm({ protect }, clientUrl) {
  class Writer extends BaseEntity {}
  class Essay extends BaseEntity {}
  class Place {}
  const id = { type: 'number', primary: true };
  const entities = [
    new MikroSchema({
      class: Place,
      embeddable: true,
      properties: { street: { type: 'string' }, city: { type: 'string' } },
    }),
    new MikroSchema({
      class: Writer,
      properties: {
        id,
        name: { type: 'string' },
        email: { type: 'string', serializedName: 'mail' },
        address: { kind: 'embedded', entity: () => Place },
        reviews: { type: 'string[]' },
        books: { kind: '1:m', entity: () => Essay, mappedBy: 'writer' },
      },
    }),
    new MikroSchema({
      class: Essay,
      properties: {
        id,
        note: { type: 'string' },
        writer: { kind: 'm:1', entity: () => Writer, ref: true, serializer: (it) => it.$.email },
      },
    }),
  ];
  protect(Writer, { email: ADMIN, reviews: ADMIN });
  protect(Essay, { note: ADMIN });
  protect(Place, Address);
  const orm = await MikroORM.init({
    entities,
    clientUrl,
    pool: { min: 0, max: 1 },
    ensureDatabase: false,
  });
  await orm.schema.execute(await orm.schema.getCreateSchemaSQL());
  return {
    close: () => orm.close(),
    async load(secret) {
      const em = orm.em.fork();
      await em.nativeDelete(Essay, {});
      await em.nativeDelete(Writer, {});
      await em.insert(Writer, {
        id: 1,
        name: 'n',
        email: secret,
        address: { street: secret, city: 'c' },
        reviews: [secret],
      });
      await em.insert(Essay, { id: 1, note: secret, writer: 1 });
      return em.findOne(Writer, 1, { populate: ['books.writer'] });
    },
  };
}

async function withTypeOrm({ protect }) {
  class Author {}
  class Book {}
  class Review {}
  const [id, text] = [{ type: 'integer', primary: true }, { type: 'text' }];
  const author = { type: 'many-to-one', target: 'Author' };
  const many = (target, lazy) => ({ type: 'one-to-many', target, inverseSide: 'author', lazy });
  const entities = [
    new EntitySchema({
      name: 'Author',
      target: Author,
      columns: { id, name: text, email: text, address: { type: 'simple-json' } },
      relations: { books: many('Book', false), reviews: many('Review', true) },
    }),
    new EntitySchema({
      name: 'Book',
      target: Book,
      columns: { id, note: text },
      relations: { author },
    }),
    new EntitySchema({
      name: 'Review',
      target: Review,
      columns: { id, text },
      relations: { author },
    }),
  ];
  protect(Author, { email: ADMIN, reviews: ADMIN, address: AsAddress });
  protect(Book, { note: ADMIN });
  const database = await new DataSource({
    type: 'sqljs',
    entities,
    synchronize: true,
  }).initialize();
  const { manager } = database;
  return {
    manager,
    close: () => database.destroy(),
    async load(secret) {
      await manager.save(Author, {
        id: 1,
        name: 'n',
        email: secret,
        address: { street: secret, city: 'c' },
      });
      await manager.save(Book, { id: 1, note: secret, author: { id: 1 } });
      await manager.save(Review, { id: 1, text: secret, author: { id: 1 } });
      const loaded = await manager.findOne(Author, {
        where: { id: 1 },
        relations: { books: { author: true } },
      });
      await loaded.reviews;
      return loaded;
    },
  };
}

export const ORMS = {
  Sequelize: withSequelize,
  Mongoose: withMongoose,
  MikroORM: withMikroOrm,
  TypeORM: withTypeOrm,
};
