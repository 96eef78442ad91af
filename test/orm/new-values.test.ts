// What a write rule sees as `#value` when an ORM's own method makes the change.
import { EntitySchema, MikroORM, ref } from '@mikro-orm/postgresql';
import _ from 'lodash';
import {
  AccessDeniedError,
  anyOf,
  AuthorizeReturnObject,
  createSecurity,
  keepRules,
  PostFilter,
  PreAuthorize,
} from 'method-security';
import mongoose from 'mongoose';
import { DataTypes, Sequelize } from 'sequelize';
import { ADMIN, admin, as, bob, jsonFor, thrownBy } from '../support/callers';
import { SECRET, User } from '../support/user';
import { startPostgres } from '../support/postgres';

const { assign, can, mask, protect, proxy, redact } = createSecurity({ strict: true });
const onWrite = (rule) => PreAuthorize(rule, { on: 'write' });
const plain = (value) =>
  JSON.parse(JSON.stringify(value instanceof Map ? [...value] : (value ?? null)));

/** Grants, and keeps the value that it was last asked about. */
const seen = { value: undefined };
const watch = ({ args }) => ((seen.value = args[0]), true);
const watching = onWrite(watch);
beforeEach(() => (seen.value = 'not asked'));

let postgres;
beforeAll(async () => (postgres = await startPostgres()));
afterAll(() => postgres.stop());

describe('Mongoose', () => {
  const odm = new mongoose.Mongoose({ autoCreate: false, autoIndex: false });
  const card = new odm.Schema({ _id: Number, limit: Number, isOpen: Boolean });
  const fields = {
    credit: Number,
    tags: [{ type: String, lowercase: true }],
    cards: [card],
    quota: { type: Map, of: Number },
    wallet: { type: Map, of: card },
    terms: { daily: Number, weekly: Number },
    main: new odm.Schema({ terms: { daily: Number }, total: Number }, { _id: false }),
    mixed: {},
  };
  let count = 0;
  const load = (rules) =>
    new (protect(odm.model(`Plan${count++}`, new odm.Schema(fields)), rules))({
      credit: 50,
      tags: ['b', 'a', 'c'],
      cards: [1, 2].map((_id) => ({ _id, limit: _id })),
      quota: { a: 1, b: 2 },
      wallet: {},
      terms: { daily: 1, weekly: 2 },
      main: { terms: { daily: 1 }, total: 5 },
      mixed: { list: [1] },
    });

  it.each([
    ['tags', (it) => it.tags.push('D', 'e')],
    ['tags', (it) => it.tags.push({ $each: ['D', 'e'], $position: 1 })],
    ['tags', (it) => it.tags.push({ $each: ['d'] })],
    ['tags', (it) => it.tags.nonAtomicPush('d')],
    ['tags', (it) => it.tags.addToSet('A', 'd', 'd')],
    ['tags', (it) => it.tags.unshift('D')],
    ['tags', (it) => it.tags.splice(0, 2, 'Z')],
    ['tags', (it) => it.tags.set(1, 'Z')],
    ['tags', (it) => (it.tags[1] = 'Z')],
    ['tags', (it) => it.tags.pull('A', 'z')],
    ['tags', (it) => it.tags.remove('b')],
    ['tags', (it) => it.tags.$pop()],
    ['tags', (it) => it.tags.shift()],
    ['tags', (it) => it.tags.sort((a, b) => b.localeCompare(a))],
    ['tags', (it) => it.tags.reverse()],
    ['tags', (it) => it.tags.fill('z', 1)],
    ['tags', (it) => it.tags.copyWithin(0, 2)],
    ['tags', (it) => it.set('tags.1', 'Z')],
    ['cards', (it) => it.cards.push({ _id: 3, isOpen: 'yes' })],
    ['cards', (it) => it.cards.pull(1)],
    ['cards', (it) => it.cards.pull({ _id: 2 })],
    ['cards', (it) => it.cards.pull(it.cards[1])],
    ['cards', (it) => it.cards[0].deleteOne()],
    ['cards', (it) => it.cards[0].set('limit', '9')],
    ['cards', (it) => it.$inc('cards.1.limit', 5)],
    ['quota', (it) => it.quota.set('a', '500')],
    ['quota', (it) => it.quota.delete('a')],
    ['quota', (it) => it.quota.clear()],
    ['quota', (it) => it.set('quota.c', '3')],
    ['credit', (it) => it.$inc('credit')],
    ['credit', (it) => it.$inc(['credit'], -60)],
    ['terms', (it) => (it.terms.daily = '50')],
    ['terms', (it) => it.set({ 'terms.daily': 60, 'terms.weekly': '70' })],
    ['main', (it) => it.main.set({ 'terms.daily': '60', total: 7 })],
    ['main', (it) => assign(it.main, { terms: { daily: '60' }, total: undefined })],
    ['mixed', (it) => it.set('mixed.list.1', 2)],
    ['mixed', (it) => it.set('mixed.new.key', 2)],
  ])('shows the rule of %s what is then stored (%#)', (key, change) => {
    const plan = load({ [key]: watching });
    const before = plain(plan[key]);
    change(proxy(plan));
    expect(plain(seen.value)).toEqual(plain(plan[key]));
    expect(plain(plan[key])).not.toEqual(before);
  });

  const update = (rules, operators) => () => proxy(load(rules)).updateOne(operators);

  it.each([
    [{ $set: { credit: '7' } }, 7],
    [{ $inc: { credit: 60 } }, 110],
    [{ $unset: { credit: 1 } }, null],
    [{ $rename: { credit: 'other' } }, null],
    [{ $push: { tags: 'D' } }, ['b', 'a', 'c', 'd']],
    [{ $addToSet: { tags: { $each: ['d', 'A', 'e', 'd'] } } }, ['b', 'a', 'c', 'd', 'e']],
  ])('works out %j', (operators, value) => {
    update({ credit: watching, tags: watching }, operators)();
    expect(plain(seen.value)).toEqual(value);
  });

  it.each([
    [{ $mul: { credit: 3 } }],
    [{ $max: { credit: 3 } }],
    [{ $rename: { other: 'credit' } }],
    [{ $pull: { tags: 'a' } }],
    [{ $push: { tags: { $each: [], $slice: 0 } } }],
    [{ $set: { 'cards.$[].limit': 3 } }],
    [{ $inc: { 'terms.other': 3 } }],
    [[{ $set: { other: 3 } }]],
  ])(
    'denies a rule that needs the value which only the database knows after %j',
    (...[operators]) => {
      const rule = onWrite(`${ADMIN} or #value != 0`);
      const terms = onWrite(`${ADMIN} or #value?.other != 0`);
      const run = update({ credit: rule, tags: rule, cards: rule, terms }, operators);
      expect(thrownBy(() => as(bob, run)).reason).toContain('the database decides');
      if (!Array.isArray(operators)) as(admin, run);
    },
  );

  it.each([
    ['credit', ({ args }) => args[0] !== 0, (it) => it.updateOne({ $mul: { credit: 0 } })],
    [
      'credit',
      ({ variables }) => variables.value !== 0,
      (it) => it.updateOne({ $mul: { credit: 0 } }),
    ],
    [
      'terms',
      ({ args }) => args[0].daily !== 0,
      (it) => it.updateOne({ $mul: { 'terms.daily': 0 } }),
    ],
    ['quota', 'not #value.values().contains(0)', (it) => it.updateOne({ $mul: { 'quota.a': 0 } })],
    ['cards', ({ args }) => args[0][0].other !== 0, (it) => it.cards[0].$inc('other', 0)],
  ])('denies for a function too, and for an unknown part of %s', (key, rule, change) => {
    const plan = proxy(load({ [key]: onWrite(rule) }));
    expect(thrownBy(() => change(plan)).reason).toContain('the database decides');
  });

  describe('a new item', () => {
    class Card {
      @PreAuthorize('#value != true', { on: 'write' }) isOpen;
    }
    const lent = AuthorizeReturnObject({ as: () => Card });

    it.each([
      (it, item) => it.cards.push(item),
      (it, item) => it.cards.push({ $each: [item] }),
      (it, item) => it.cards.fill(item),
      (it, item) => it.cards.unshift({ ...item, $each: [] }),
      (it, item) => it.cards.set(0, item),
      (it, item) => (it.cards[0] = item),
      (it, item) => it.set('cards.0', item),
      (it, item) => it.wallet.set('a', item),
      (it, item) => assign(it, { wallet: { a: item } }),
      (it, item) => it.updateOne({ $push: { cards: { $each: [item], $slice: 5 } } }),
      (it, item) => it.updateOne({ $push: { cards: item } }),
    ])('is judged as it will be cast (%#)', (add) => {
      const plan = proxy(load({ cards: lent, wallet: lent }));
      expect(() => add(plan, { _id: 3, isOpen: 'yes' })).toThrow(AccessDeniedError);
      add(plan, { _id: 3, isOpen: 'no' });
    });
  });

  it('gives a comparer proxies', () => {
    const Card = protect(class {}, { limit: ADMIN });
    const { cards } = proxy(load({ cards: AuthorizeReturnObject({ as: () => Card }) }));
    const sent = [];
    cards.sort((a) => sent.push(jsonFor(bob, a).limit));
    expect(new Set(sent)).toEqual(new Set([null]));
  });

  it("stores what a schema's setter makes of a value, once", () => {
    const schema = new odm.Schema({ name: { type: String, set: (it) => `${it}!` } });
    const Shouts = protect(odm.model(`Shout${count++}`, schema), { name: watching });
    const shout = new Shouts();
    proxy(shout).name = 'a';
    expect([seen.value, shout.name]).toEqual(['a!', 'a!']);
  });

  it('adds an increment to what is stored, and not to what a getter shows', () => {
    const schema = new odm.Schema({ cents: { type: Number, get: (it) => it / 100 } });
    const Prices = protect(odm.model(`Price${count++}`, schema), { cents: watching });
    proxy(new Prices({ cents: 500 })).updateOne({ $inc: { cents: 1 } });
    expect(seen.value).toBe(501);
  });

  it.each(['overwrite', 'replaceOne', 'init'])(
    'takes %s() to erase what it leaves out',
    (method) => {
      const plan = proxy(load({ credit: onWrite('#value != null') }));
      expect(() => plan[method]({ tags: [] })).toThrow(AccessDeniedError);
      plan[method]({ credit: 1 });
    },
  );

  it('keeps the hidden fields of items that come through map()', () => {
    const Card = protect(class {}, { limit: ADMIN });
    const plan = load({ cards: AuthorizeReturnObject({ as: () => Card }) });
    const seen = proxy(plan);
    seen.cards = seen.cards.map((it) => Object.assign(it, { isOpen: true }));
    expect(plain(plan.cards)).toEqual([1, 2].map((_id) => ({ _id, limit: _id, isOpen: true })));
  });

  it("copies a proxy's list into another document", () => {
    const [plan, other] = [load({}), load({})];
    plan.tags.push('d');
    plan.cards.pop();
    Object.assign(other, _.pick(proxy(plan), 'tags', 'cards'));
    expect(plain([other.tags, other.cards])).toEqual(plain([plan.tags, plan.cards]));
  });

  it('finds an id in the list of a mask', () => {
    const Teams = odm.model(`Team${count++}`, new odm.Schema({ ids: [odm.Types.ObjectId] }));
    const id = new odm.Types.ObjectId();
    const { ids } = mask(new Teams({ ids: [String(id)] }));
    expect([ids.includes(id), ids.indexOf(String(id)), ids.includes('0')]).toEqual([
      true,
      0,
      false,
    ]);
  });

  it('casts the value that can() is asked about', () => {
    const plan = load({ tags: onWrite("not #value.contains('vip')") });
    expect([can(plan, 'tags', ['VIP']), can(plan, 'tags', ['new'])]).toEqual([false, true]);
  });

  it("gives an item's parentArray() the rules of the list", () => {
    const plan = load({ cards: PostFilter(`filterObject.limit == 1 or ${ADMIN}`) });
    for (const guard of [proxy, mask]) {
      const sizeFor = (caller) => as(caller, () => guard(plan).cards[0].parentArray().length);
      expect([sizeFor(bob), sizeFor(admin)]).toEqual([1, 2]);
    }
  });

  it('lets an item leave its list only if the list may be written', () => {
    const plan = load({});
    const rules = protect(class {}, { cards: onWrite(ADMIN) });
    const remove = () => proxy(plan, { as: rules }).cards[0].deleteOne();
    expect(() => as(bob, remove)).toThrow(AccessDeniedError);
    expect(() => mask(plan).cards[0].deleteOne()).toThrow('read-only');
    expect(plan.cards).toHaveLength(2);
    as(admin, remove);
    expect(plan.cards).toHaveLength(1);
  });
});

describe('Sequelize', () => {
  let sequelize, Org, Member;
  const { INTEGER, JSONB, TEXT } = DataTypes;
  beforeAll(async () => {
    const options = { logging: false, pool: { max: 1 }, define: { timestamps: false } };
    sequelize = new Sequelize(postgres.url, options);
    Org = sequelize.define('Org', { key: TEXT });
    Member = sequelize.define('Member', { credit: INTEGER, terms: JSONB, roles: JSONB });
    Member.belongsTo(Org);
    Org.hasMany(Member);
    protect(Org, { key: ADMIN, Members: onWrite(`${ADMIN} or #value != null`) });
    protect(Member, {
      credit: watching,
      terms: watching,
      OrgId: onWrite(anyOf("authentication.name == 'bob'", watch)),
      roles: onWrite(ADMIN),
    });
    await sequelize.sync();
    await Org.bulkCreate([{ key: 'SECRET' }, { key: 'SECRET' }]);
  });
  afterAll(() => sequelize.close());
  const load = async () => {
    const { id } = await Member.create({
      credit: 50,
      terms: { a: 1 },
      roles: [{ name: 'USER' }],
      OrgId: 1,
    });
    return Member.findByPk(id, { include: Org });
  };

  it.each([
    ['credit', (it) => it.increment('credit')],
    ['credit', (it) => it.increment(['credit'], { by: 5 })],
    ['credit', (it) => it.increment({ credit: -60 })],
    ['credit', (it) => it.decrement('credit', { by: 90 })],
    ['credit', (it) => it.update({ credit: 1, roles: [] }, { fields: ['credit'] })],
    ['terms', (it) => it.set('terms.b', 2).save()],
    ['OrgId', (it) => it.setOrg(2)],
    ['OrgId', async (it) => it.setOrg(await Org.findByPk(2))],
  ])('shows the rule of %s what is then stored (%#)', async (key, change) => {
    const member = await load();
    await change(proxy(member));
    expect(seen.value).toEqual((await member.reload())[key]);
  });

  it('checks the fields that an update names', async () => {
    const member = proxy(await load());
    expect(() => member.update({ roles: [] }, { fields: ['roles'] })).toThrow(AccessDeniedError);
    expect(() => member.set({ roles: [] }, { fields: ['credit'] })).toThrow(AccessDeniedError);
  });

  it('checks a virtual attribute, which an update sets whatever fields it names', () => {
    const Login = sequelize.define('Login', { hash: TEXT, password: DataTypes.VIRTUAL });
    const login = proxy(protect(Login, { password: onWrite(ADMIN) }).build({ id: 1 }));
    expect(() => login.update({ password: 'x' }, { fields: ['hash'] })).toThrow(AccessDeniedError);
  });

  it('leaves a spread that has kept its rules those rules in a plain copy', async () => {
    const member = await load();
    member.roles = { by: { ...keepRules(new User()) } };
    const emailFor = (caller) =>
      as(caller, () => jsonFor(caller, proxy(member).get({ plain: true })).roles.by.email);
    expect([emailFor(bob), emailFor(admin)]).toEqual([null, SECRET]);
  });

  it('knows the new list of an association only where it is set whole', async () => {
    const org = proxy(await Org.findByPk(2));
    expect(thrownBy(() => org.addMember(1)).reason).toContain('the database decides');
    await org.setMembers([]);
  });

  it('shares no guarded value with a plain copy', async () => {
    const member = await load();
    const { roles } = proxy(member).get({ plain: true });
    roles[0].name = 'ADMIN';
    roles.push({ name: 'ADMIN' });
    expect([roles.length, member.roles]).toEqual([2, [{ name: 'USER' }]]);

    const row = proxy({ email: SECRET }, { as: User });
    member.roles = { until: new Date(0), by: new User(), row };
    const copy = proxy(member).get({ plain: true });
    copy.roles.until.setTime(5);
    expect(member.roles.until.getTime()).toBe(0);
    const { by, row: sent } = jsonFor(bob, copy).roles;
    expect([by.email, sent.email]).toEqual([null, null]);
  });

  it('gives what an association loads or makes the class of its property too', async () => {
    const Lent = protect(class {}, { id: ADMIN });
    const rules = protect(class {}, { Org: AuthorizeReturnObject({ as: () => Lent }) });
    const member = proxy(await Member.findByPk((await load()).id), { as: rules });
    expect(jsonFor(bob, await member.getOrg({ raw: true }))).toEqual({ id: null, key: null });
    expect(() => as(bob, () => member.createOrg({ id: 99 }))).toThrow(AccessDeniedError);
  });

  it("gives what an association loads or makes its model's rules", async () => {
    const member = proxy(await load());
    const org = await member.getOrg({ raw: true });
    expect([jsonFor(bob, org).key, jsonFor(admin, org).key]).toEqual([null, 'SECRET']);
    expect(() => as(bob, () => member.createOrg({ key: 'mine' }))).toThrow(AccessDeniedError);
    const count = await Org.count();
    await as(bob, () => member.createOrg({}));
    expect(await Org.count()).toBe(count + 1);
  });

  it('says what to do about a deep copy of a proxy', async () => {
    const copy = _.cloneDeep(proxy(await load()));
    expect(() => redact(copy)).toThrow('Copy security.redact(');
  });
});

describe('MikroORM', () => {
  class Shelf {}
  class Book {}
  let orm;
  beforeAll(async () => {
    const id = { type: 'number', primary: true };
    const books = { kind: 'm:n', entity: () => Book };
    const best = { kind: 'm:1', entity: () => Book, ref: true };
    const entities = [
      new EntitySchema({ class: Book, properties: { id } }),
      new EntitySchema({ class: Shelf, properties: { id, books, best } }),
    ];
    protect(Shelf, { books: watching, best: watching });
    const pool = { min: 0, max: 1 };
    orm = await MikroORM.init({ entities, clientUrl: postgres.url, pool, ensureDatabase: false });
  });
  afterAll(() => orm.close());
  const idsOf = (books) => books.map(({ id }) => id);

  it.each([
    (books, [, second, third]) => books.add(second, third),
    (books, [, , third]) => books.add([third]),
    (books, [first]) => books.remove(first),
    (books) => books.remove(({ id }) => id === 2),
    (books, [, , third]) => books.set(new Set([third])),
    (books, [first]) => books.remove(ref(first)),
    (books, [, , third]) => books.set([third].values()),
    (books) => books.removeAll(),
  ])("shows a collection's rule what it then holds (%#)", (change) => {
    const em = orm.em.fork();
    const all = [1, 2, 3].map((id) => em.create(Book, { id }));
    const shelf = em.create(Shelf, { id: 1, books: all.slice(0, 2), best: all[0] });
    change(proxy(shelf).books, all);
    expect(idsOf(seen.value)).toEqual(idsOf(shelf.books.getItems()));
  });

  it('denies a rule that needs the outcome of any other change', () => {
    const em = orm.em.fork();
    const rules = protect(class {}, { books: onWrite('#value.size() < 1') });
    const shelf = em.create(Shelf, { id: 1, best: em.create(Book, { id: 1 }) });
    const { books } = proxy(shelf, { as: rules });
    expect(() => books.hydrate([em.create(Book, { id: 2 })])).toThrow(AccessDeniedError);
    books.removeAll();
  });
});
