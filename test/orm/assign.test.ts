import { EntitySchema as MikroSchema, MikroORM } from '@mikro-orm/postgresql';
import fc from 'fast-check';
import { AuthorizeReturnObject, createSecurity, PreAuthorize } from 'method-security';
import mongoose from 'mongoose';
import { DataTypes, Model, Sequelize } from 'sequelize';
import { DataSource, EntitySchema } from 'typeorm';
import { ada, ADMIN, admin, as, bob, thrownBy } from '../support/callers';
import { startPostgres } from '../support/postgres';

const { assign, permitted, protect, proxy } = createSecurity({ strict: true });

class Address {
  @PreAuthorize(ADMIN, { on: 'write' }) country;
}
class Rules {
  @PreAuthorize('denyAll', { on: 'write' }) id;
  @PreAuthorize(`this.name == authentication.name or ${ADMIN}`) email;
  @PreAuthorize(ADMIN, { on: 'write' }) role;
  @AuthorizeReturnObject({ as: () => Address }) address;
}
const first = () => ({
  id: 1,
  name: 'ada',
  email: 'a@b',
  role: 'USER',
  address: { city: 'Oslo', country: 'NO' },
});

// `reset` stores the first row and loads it. `save` saves an entity, and gives what is then stored.
const STORES = {
  async Sequelize(url) {
    const sequelize = new Sequelize(url, { logging: false, pool: { max: 1 } });
    class Member extends Model {}
    const { TEXT, JSONB } = DataTypes;
    Member.init(
      { name: TEXT, email: TEXT, role: TEXT, address: JSONB },
      { sequelize, timestamps: false },
    );
    await protect(Member, Rules).sync();
    return {
      close: () => sequelize.close(),
      reset: () => Member.upsert(first()).then(() => Member.findByPk(1)),
      save: (member) => member.save().then(() => Member.findByPk(1, { raw: true })),
    };
  },

  // No MongoDB server: the update that `save` hands to the driver is applied to a plain object.
  Mongoose() {
    const odm = new mongoose.Mongoose({ autoCreate: false, autoIndex: false });
    const address = { city: String, country: String };
    const fields = { id: Number, name: String, email: String, role: String, address };
    const Member = protect(odm.model('Member', new odm.Schema(fields)), Rules);
    let stored;
    Member.collection.findOne = () => Promise.resolve(stored);
    Member.collection.updateOne = (_filter, { $set }) => {
      for (const [path, value] of Object.entries($set)) {
        const [key, inner] = path.split('.');
        stored[key] = inner ? { ...stored[key], [inner]: value } : value;
      }
      return Promise.resolve({ matchedCount: 1 });
    };
    return {
      close() {},
      reset: () => Member.hydrate({ _id: new odm.Types.ObjectId(), ...(stored = first()) }),
      save: (member) => member.save().then(() => stored),
    };
  },

  async MikroORM(clientUrl) {
    class Member {}
    class Place {}
    const text = { type: 'string' };
    const entities = [
      new MikroSchema({
        class: Place,
        embeddable: true,
        properties: { city: text, country: text },
      }),
      new MikroSchema({
        class: Member,
        properties: {
          id: { type: 'number', primary: true },
          name: text,
          email: text,
          role: text,
          address: { kind: 'embedded', entity: () => Place },
        },
      }),
    ];
    protect(Member, Rules);
    const orm = await MikroORM.init({
      entities,
      clientUrl,
      pool: { min: 0, max: 1 },
      ensureDatabase: false,
    });
    await orm.schema.execute(await orm.schema.getCreateSchemaSQL());
    let em;
    return {
      close: () => orm.close(),
      async reset() {
        em = orm.em.fork();
        await em.nativeDelete(Member, {});
        await em.insert(Member, first());
        return em.findOne(Member, 1);
      },
      save: () => em.flush().then(() => orm.em.fork().findOne(Member, 1)),
    };
  },

  async TypeORM() {
    class Member {}
    const text = { type: 'text' };
    const columns = {
      id: { type: 'integer', primary: true },
      name: text,
      email: text,
      role: text,
      address: { type: 'simple-json' },
    };
    protect(Member, Rules);
    const entities = [new EntitySchema({ name: 'Member', target: Member, columns })];
    const source = await new DataSource({
      type: 'sqljs',
      entities,
      synchronize: true,
    }).initialize();
    const members = source.getRepository(Member);
    return {
      close: () => source.destroy(),
      reset: () => members.save(first()).then(() => members.findOneBy({ id: 1 })),
      save: (member) => members.save(member).then(() => members.findOneBy({ id: 1 })),
    };
  },
};

describe('on a Mongoose document', () => {
  const odm = new mongoose.Mongoose({ autoCreate: false, autoIndex: false });
  class Flags {
    @PreAuthorize('#value != true', { on: 'write' }) paid;
  }
  const { Schema } = odm;
  const Shop = odm.model(
    'Shop',
    new Schema({
      open: Boolean,
      until: Date,
      role: { type: String, lowercase: true },
      flags: { paid: Boolean },
      address: { country: String },
      homes: [new Schema({ country: String })],
    }),
  );
  const onWrite = (rule) => PreAuthorize(rule, { on: 'write' });
  const AsAddress = AuthorizeReturnObject({ as: () => Address });
  protect(Shop, {
    open: onWrite('#value != true'),
    until: onWrite('#value <= this.until'),
    role: onWrite("#value != 'admin'"),
    flags: AuthorizeReturnObject({ as: () => Flags }),
    address: AsAddress,
    homes: AsAddress,
  });
  const load = () =>
    Shop.hydrate({
      until: new Date(5000),
      flags: { paid: false },
      address: { country: 'NO' },
      homes: [],
    });

  it.each([
    { open: 'yes' },
    { role: 'ADMIN' },
    { flags: { paid: 1 } },
    { homes: { country: 'SE' } },
    { address: [] },
  ])('judges %j as it would be stored', (patch) => {
    const shop = load();
    expect(() => assign(shop, patch)).toThrow(/denied|refused/);
    expect(() => Object.assign(proxy(shop), patch)).toThrow(/denied/);
    expect(shop.modifiedPaths()).toEqual([]);
  });

  it('casts in a nested path, whichever was read last', () => {
    const shop = load();
    const { flags, address } = proxy(shop);
    expect(address.country).toBe('NO');
    expect(() => (flags.paid = 'yes')).toThrow(/denied/);
    expect(() => assign(shop, { open: 'yes' })).toThrow(/denied/);
  });

  it('lets a date in a body pass a rule about dates', () => {
    expect(assign(load(), { until: new Date(1000).toJSON() }).until).toEqual(new Date(1000));
  });
});

let postgres;
beforeAll(async () => (postgres = await startPostgres()));
afterAll(() => postgres.stop());

describe.each(Object.keys(STORES))('assign on %s', (name) => {
  let store;
  beforeAll(async () => (store = await STORES[name](postgres.url)));
  afterAll(() => store.close());
  const saved = async (member) => {
    const { id, name, email, role, address } = await store.save(member);
    return { id, name, email, role, address: { ...address } };
  };

  it('saves all of a patch or none of it, whatever the order of its keys', async () => {
    const word = fc.constantFrom('bob', 'ada', 'ADMIN');
    const some = (shape) => fc.record(shape, { requiredKeys: [] });
    const patches = some({
      name: word,
      email: word,
      role: word,
      address: some({ city: word, country: word }),
    });
    const outcomes = new Set();
    const check = async (caller, given, isReversed, isProxied) => {
      const patch = isReversed ? Object.fromEntries(Object.entries(given).reverse()) : given;
      const member = await store.reset();
      const denied = [
        caller !== admin && patch.address?.country && 'address.country',
        caller === bob && patch.email && 'email',
        caller !== admin && patch.role && 'role',
      ].filter(Boolean);
      const run = () => as(caller, () => assign(isProxied ? proxy(member) : member, patch));
      outcomes.add(denied.length > 0);
      if (denied.length > 0) expect(thrownBy(run).paths).toEqual(denied);
      else run();
      const after = { ...first(), ...patch, address: { ...first().address, ...patch.address } };
      expect(await saved(member)).toEqual(denied.length > 0 ? first() : after);
    };
    const callers = fc.constantFrom(ada, bob, admin);
    await fc.assert(fc.asyncProperty(callers, patches, fc.boolean(), fc.boolean(), check), {
      seed: 15,
      numRuns: 40,
    });
    expect(outcomes.size).toBe(2);
  });

  it('is described by permitted', async () => {
    const member = await store.reset();
    const list = (caller, direction) =>
      as(caller, () => permitted(member, direction))
        .filter((key) => key !== '_id' && key !== '__v')
        .sort();
    expect(list(bob, 'read')).toEqual(['address', 'id', 'name', 'role']);
    expect(list(bob, 'write')).toEqual(['address', 'name']);
    expect(list(admin, 'write')).toEqual(['address', 'email', 'name', 'role']);
  });

  it.each([
    { dataValues: { role: 'ADMIN' } },
    { _doc: { role: 'ADMIN' } },
    { $set: { role: 'ADMIN' } },
    { $__: { x: 1 } },
    { __helper: { __data: { role: 'ADMIN' } } },
    { 'address.country': 'SE' },
    { address: { $set: { country: 'SE' } } },
    { address: { toString: 1 } },
    { address: [{ country: 'SE' }] },
    { address: '{"country":"SE"}' },
    { name: { toString: 1 } },
    { save: 1 },
    { isNew: true, isNewRecord: true },
  ])('saves no guarded value from %j', async (patch) => {
    const member = await store.reset();
    // On a class with no schema an unknown key is a new property, which the ORM does not save.
    const isHarmless = await Promise.resolve()
      .then(() => as(bob, () => assign(member, patch)))
      .then(
        () => name === 'TypeORM' || name === 'MikroORM',
        (error) => ['INVALID_PATCH', 'ACCESS_DENIED'].includes(error.code),
      );
    expect(isHarmless).toBe(true);
    expect(await saved(member)).toEqual(first());
  });
});
