// Values that one slip in the support for an ORM would let out, and writes that it would let through.
import { BaseEntity, EntitySchema, MikroORM } from '@mikro-orm/postgresql';
import {
  AccessDeniedError,
  AuthorizeReturnObject,
  compose,
  createSecurity,
  HandleAuthorizationDenied,
  PreAuthorize,
} from 'method-security';
import mongoose from 'mongoose';
import { DataTypes, Model, Sequelize } from 'sequelize';
import { ADMIN, admin, as, bob } from '../support/callers';
import { SECRET, User } from '../support/user';

const { mask, protect, proxy, redact } = createSecurity({ strict: true });

const onWrite = (rule) => PreAuthorize(rule, { on: 'write' });
const AsUser = AuthorizeReturnObject({ as: () => User });
const NO_ADMIN = onWrite("!#value.contains('admin')");
const contact = () => ({ name: 'n', email: SECRET });

function expectDenied(...uses) {
  for (const use of uses) expect(() => as(bob, use)).toThrow(AccessDeniedError);
}

describe('Mongoose', () => {
  const { Schema } = mongoose;
  const CONTACT = { name: String, email: String };

  function load(fields, rules, data, options = {}) {
    const odm = new mongoose.Mongoose({ autoCreate: false, autoIndex: false });
    return protect(odm.model('Doc', new Schema(fields, options)), rules).hydrate(data);
  }

  it('takes a pipeline for a write to each field', () => {
    const doc = proxy(load(CONTACT, { email: ADMIN }, contact()));
    const update = () => doc.updateOne([{ $unset: 'name' }], { updatePipeline: true });
    expectDenied(update);
    expect(() => as(admin, () => void update())).not.toThrow();
  });

  it('takes the removal of a subdocument for a write to each of its fields', () => {
    const doc = load({ lead: new Schema(CONTACT) }, { lead: AsUser }, { lead: contact() });
    expectDenied(() => proxy(doc).lead.deleteOne());
    expect(doc.lead.email).toBe(SECRET);
    as(admin, () => proxy(doc).lead.deleteOne());
    expect(doc.lead).toBeNull();
  });

  it('checks the fields of a document that is passed to set', () => {
    const doc = load(CONTACT, { email: ADMIN }, contact());
    expectDenied(() => proxy(doc).set(new doc.constructor({ email: 'x' })));
    expect(doc.email).toBe(SECRET);
  });

  it("refuses to replace a document's fields or its state", () => {
    const doc = load(CONTACT, { email: ADMIN }, contact());
    for (const key of ['_doc', '$__'])
      expect(Reflect.set(proxy(doc), key, { email: 'x' })).toBe(false);
    expect(doc.email).toBe(SECRET);
  });

  it("shows nothing of a document's state, which remembers old values", () => {
    const doc = load(CONTACT, { email: ADMIN }, contact());
    for (const guard of [proxy, mask]) {
      expect(guard(doc).$__).toBeUndefined();
      expect(Object.keys(guard(doc))).not.toContain('$__');
      expect(guard({ ...doc }).$__).toBeUndefined();
    }
  });

  it('does not reach the whole document from a nested path', () => {
    const fields = { ...CONTACT, address: { city: String } };
    const methods = {
      card() {
        return `${this.address.city} ${this.address._doc?.email} ${this.address.$__?.savedState}`;
      },
    };
    const data = { ...contact(), address: { city: 'c' } };
    const doc = load(fields, { email: ADMIN, address: AsUser }, data, { methods });
    const { address } = proxy(doc);
    for (const key of ['get', 'set', '$set', 'overwrite']) expect(address[key]).toBeUndefined();
    doc.email = SECRET.toUpperCase();
    expect(mask(doc).card()).toBe('c undefined undefined');
  });

  it("runs a field's getter over the masked document", () => {
    const name = {
      type: String,
      get(value) {
        return `${value} <${this.email}>`;
      },
    };
    const doc = load({ name, email: String, home: { city: String } }, { email: ADMIN }, contact());
    // Reading a nested path makes the document's state remember the document.
    doc.home.city = 'c';
    expect([mask(doc).name, proxy(doc).toObject({ getters: true }).name]).toEqual([
      'n <null>',
      'n <null>',
    ]);
  });

  it("keeps a virtual's own rule in a copy, and in a mask's get", () => {
    const virtuals = { token: { get: () => SECRET } };
    const doc = load(CONTACT, { token: ADMIN }, contact(), { virtuals });
    for (const read of [
      () => proxy(doc).toObject({ virtuals: true }).token ?? null,
      () => mask(doc).get('token'),
    ])
      expect([as(bob, read), as(admin, read)]).toEqual([null, SECRET]);
  });

  it("masks the parent and the list that a subdocument's virtual reads", () => {
    const item = new Schema(CONTACT);
    item.virtual('first').get(function () {
      return `${this.__parentArray[0].name} ${this.__parentArray[0].email}`;
    });
    item.virtual('owner').get(function () {
      return `${this.$__parent.name} ${this.$__parent.email}`;
    });
    const doc = load(
      { ...CONTACT, lead: item, friends: [item] },
      { email: ADMIN, lead: AsUser, friends: AsUser },
      { ...contact(), lead: contact(), friends: [contact()] },
    );
    expect([mask(doc).friends[0].first, mask(doc).lead.owner]).toEqual(['n null', 'n null']);

    const { friends } = load({ friends: [item] }, {}, { friends: [contact()] });
    expect(mask(friends, { as: User })[0].first).toBe('n null');
  });

  it('leaves a denied field out of a copy, which may be saved', () => {
    const doc = load(CONTACT, { email: ADMIN }, contact());
    expect(proxy(doc).toObject()).toStrictEqual({ name: 'n' });
  });

  it('judges a list as a list of the values that will be stored', () => {
    const doc = load(
      { roles: [{ type: String, lowercase: true }] },
      { roles: NO_ADMIN },
      { roles: [] },
    );
    expectDenied(() => (proxy(doc).roles = ['ADMIN']));
    proxy(doc).roles = ['USER'];
    expect([...doc.roles]).toEqual(['user']);
  });

  describe('a list', () => {
    const team = () =>
      load(
        { roles: [String], friends: [new Schema(CONTACT)] },
        { roles: NO_ADMIN, friends: AsUser },
        { roles: ['user'], friends: [contact()] },
      );

    it('shows its rule the items that a method would add', () => {
      const doc = team();
      expectDenied(
        () => proxy(doc).roles.addToSet('admin'),
        () => proxy(doc).roles.push('guest', 'admin'),
        () => proxy(doc).get('roles').push('admin'),
      );
      proxy(doc).roles.addToSet('guest');
      expect([...doc.roles]).toEqual(['user', 'guest']);
    });

    it('checks each new item, and guards the one that is taken out', () => {
      const doc = team();
      expectDenied(
        () => proxy(doc).friends.push({ email: 'x' }, { name: 'm' }),
        () => proxy(doc).friends.addToSet({ email: 'x' }),
        () => proxy(doc).friends.$pop().email,
      );
    });

    it('cannot be changed on a mask', () => {
      const doc = team();
      expect(() => mask(doc).roles.pull('user')).toThrow('read-only');
      expect([...doc.roles]).toEqual(['user']);
    });
  });

  it('keeps the rule of the property that holds a subdocument, however that is written', () => {
    const doc = load(
      { bank: new Schema({ name: String, tags: [String] }) },
      { bank: onWrite(ADMIN) },
      { bank: { name: 'n', tags: [] } },
    );
    const { bank } = proxy(doc);
    expectDenied(
      () => bank.set('name', 'x'),
      () => (bank._doc.name = 'x'),
      () => bank.get('tags').push('x'),
    );
    expect(doc.toObject().bank).toMatchObject({ name: 'n', tags: [] });
    as(admin, () => (bank._doc.name = 'x'));
    expect(doc.bank.name).toBe('x');
  });
});

describe('Sequelize', () => {
  const { INTEGER, TEXT, VIRTUAL } = DataTypes;

  function define(fields, rules) {
    class Row extends Model {}
    const sequelize = new Sequelize({ dialect: 'postgres' });
    return protect(Row.init({ name: TEXT, email: TEXT, ...fields }, { sequelize }), rules);
  }
  const build = (fields = {}, rules = {}) =>
    define(fields, { email: ADMIN, ...rules }).build(contact());

  it('checks each field in a list, and the fields of a row that is passed', () => {
    const row = build({ credit: INTEGER }, { credit: onWrite(ADMIN) });
    expectDenied(
      () => proxy(row).increment(['credit']),
      () => proxy(row).set(row.constructor.build({ credit: 1 })),
    );
  });

  it("gives an association's setter the rule of its foreign key", async () => {
    const Row = define({}, { ownerId: onWrite(ADMIN) });
    Row.belongsTo(Row, { as: 'owner' });
    const row = Row.build({ ownerId: 1 });
    const give = () => proxy(row).setOwner(2, { save: false });
    expectDenied(give);
    expect(row.ownerId).toBe(1);
    await as(admin, give);
    expect(row.ownerId).toBe(2);
  });

  it("guards a value under its column's name", () => {
    const Row = define({ email: { type: TEXT, field: 'email_address' } }, { email: ADMIN });
    const row = Row.build({ email_address: SECRET }, { raw: true });
    expect(redact(row).email_address).toBeNull();
    expect(as(admin, () => redact(row).email_address)).toBe(SECRET);
  });

  it("keeps a virtual's own rule in the JSON, and in a mask's get", () => {
    const row = build({ token: { type: VIRTUAL, get: () => SECRET } }, { token: ADMIN });
    for (const read of [() => redact(row).token, () => mask(row).get('token')])
      expect([as(bob, read), as(admin, read)]).toEqual([null, SECRET]);
  });

  it.each([
    [ADMIN, '<null>'],
    [
      compose(
        PreAuthorize(ADMIN),
        HandleAuthorizationDenied(() => '***'),
      ),
      '<***>',
    ],
  ])("works out a proxy's virtual from what the caller may see (%#)", (email, expected) => {
    function get() {
      return `<${this.email}>`;
    }
    const row = proxy(build({ link: { type: VIRTUAL, get } }, { email }));
    expect([row.link, as(admin, () => row.link)]).toEqual([expected, `<${SECRET}>`]);
  });

  it('has no trace of a denied field in dataValues', () => {
    const { dataValues } = proxy(build());
    expect([dataValues.name, dataValues.email, 'email' in dataValues]).toEqual([
      'n',
      undefined,
      false,
    ]);
    expect(Object.getOwnPropertyDescriptor(dataValues, 'email')).toBeUndefined();
    expect(Reflect.ownKeys(dataValues)).not.toContain('email');
    expect(mask(dataValues).email).toBeUndefined();
  });

  it('adds a lent class to the rules of dataValues', () => {
    const { dataValues } = proxy(define({}, { name: ADMIN }).build(contact()));
    expect({ ...mask(dataValues, { as: User }) }).toEqual({ id: null, email: null });
  });

  it('keeps the rules of dataValues that a method gives', () => {
    const row = build();
    row.constructor.prototype.values = function () {
      return this.dataValues;
    };
    expect({ ...mask(row).values() }).toMatchObject({ name: 'n', email: null });
  });

  it("does not list a row's options for a getter, even after a method has run", () => {
    const page = mask({
      row: build(),
      get keys() {
        return Object.keys(this.row);
      },
    });
    expect(page.row.get('name')).toBe('n');
    expect([...page.keys]).not.toContain('_options');
  });

  it('guards what is reached from a copy of the fields', () => {
    class Users {
      find() {
        return new User();
      }
    }
    const row = build({ users: { type: VIRTUAL, get: () => new Users() } });
    expectDenied(() => proxy(row).get().users.find().email);
  });

  it('cannot be changed on a mask', () => {
    const row = build();
    expect(() => mask(row).update({ name: 'x' })).toThrow('read-only');
    mask(row).changed('name', false);
    expect([row.name, row.changed('name')]).toEqual(['n', true]);
  });

  it("gives a field's rule to the method that is named after it, on a mask", () => {
    const Row = define({}, { email: ADMIN });
    Row.prototype.getEmail = () => SECRET;
    const read = () => mask(Row.build()).getEmail();
    expect([as(bob, read), as(admin, read)]).toEqual([null, SECRET]);
  });
});

describe('MikroORM', () => {
  class Team extends BaseEntity {}
  class Player extends BaseEntity {}
  protect(Team, { players: onWrite('#value.length <= 1') });
  protect(Player, { email: ADMIN });

  let em;
  beforeAll(() => {
    const id = { type: 'number', primary: true };
    const entities = [
      new EntitySchema({
        class: Team,
        properties: { id, players: { kind: 'm:n', entity: () => Player } },
      }),
      new EntitySchema({ class: Player, properties: { id, email: { type: 'string' } } }),
    ];
    em = MikroORM.initSync({ entities, dbName: 'none', connect: false }).em.fork();
  });

  it("shows a collection's rule the items that it has and would get", () => {
    const team = em.create(Team, { id: 1 });
    const [first, second] = [1, 2].map((id) => em.create(Player, { id, email: SECRET }));
    proxy(team).players.add(first);
    expectDenied(() => proxy(team).players.add(second));
    expect(() => mask(team).players.add(second)).toThrow('read-only');
    expect(team.players.getIdentifiers()).toEqual([1]);
  });

  it("hides an entity's helper, which leads back to the real entity", () => {
    const player = em.create(Player, { id: 9, email: SECRET });
    for (const guard of [proxy, mask]) expect(guard(player).__helper).toBeUndefined();
  });

  it('checks the plain items that a collection is set to', () => {
    class Squad {
      @AsUser players = em.create(Team, { id: 2 }).players;
    }
    expectDenied(() => proxy(new Squad()).players.set([{ id: 3, email: 'x' }]));
  });
});

it('checks a change to a JSON column that Sequelize gives with options', () => {
  const sequelize = new Sequelize({ dialect: 'postgres' });
  const security = createSecurity({ strict: true });
  const Member = security.protect(sequelize.define('Member', { roles: DataTypes.JSONB }), {
    roles: PreAuthorize(ADMIN, { on: 'write' }),
  });
  const member = Member.build({ roles: [] });
  const change = () => security.proxy(member).get('roles', { raw: true }).push('admin');
  expect(() => as(bob, change)).toThrow('Access denied');
  as(admin, change);
  expect(member.roles).toEqual(['admin']);
});
