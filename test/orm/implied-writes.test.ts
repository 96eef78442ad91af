// A write may reach a guarded field that it does not name.
import {
  AccessDeniedError,
  anyOf,
  AuthorizeReturnObject,
  createSecurity,
  PostFilter,
  PreAuthorize,
} from 'method-security';
import mongoose from 'mongoose';
import { DataTypes, Sequelize } from 'sequelize';
import { ADMIN, admin, as, bob, captureWarnings, thrownBy } from '../support/callers';

const warnings = captureWarnings();
const { assign, protect, proxy } = createSecurity({ strict: true });
const odm = new mongoose.Mongoose({ autoCreate: false, autoIndex: false });
const sequelize = new Sequelize({ dialect: 'postgres' });
const adminWrites = PreAuthorize(ADMIN, { on: 'write' });
const lent = (rules) => {
  const Part = protect(class {}, rules);
  return AuthorizeReturnObject({ as: () => Part });
};

function expectAdminOnly(load, change) {
  const entity = load();
  const before = JSON.stringify(entity);
  expect(() => as(bob, () => change(entity))).toThrow(AccessDeniedError);
  expect(JSON.stringify(entity)).toBe(before);
  as(admin, () => change(entity));
}

describe('an alias of a nested path', () => {
  const schema = new odm.Schema({
    billing: {
      note: { type: String, alias: 'note' },
      plan: { type: String, alias: 'plan' },
      iban: { type: String, alias: 'billing.account' },
      card: { type: new odm.Schema({ pin: String }), alias: 'card' },
    },
  });
  const rules = {
    billing: lent({ plan: adminWrites, iban: ADMIN, card: lent({ pin: adminWrites }) }),
  };
  const Teams = protect(odm.model('Team', schema), rules);
  const Open = odm.model('Open', schema);
  const Rules = protect(class {}, rules);

  it.each([
    (it) => assign(it, { plan: 'pro' }),
    (it) => assign(it, { billing: { account: 'x' } }),
    (it) => (proxy(it).plan = 'pro'),
    (it) => (proxy(it).billing.account = 'x'),
    (it) => (proxy(it).billing = { account: 'x' }),
    (it) => proxy(it).set('plan', 'pro'),
    (it) => proxy(it).set('billing.account', 'x'),
    (it) => proxy(it).set('card.pin', '1'),
  ])("needs that path's rule (%#)", (change) => expectAdminOnly(() => new Teams(), change));

  it('needs the rule of a lent class', () =>
    expectAdminOnly(
      () => new Open(),
      (it) => assign(it, { plan: 'pro' }, { as: Rules }),
    ));

  it('is open where its path is', () => {
    const team = new Teams();
    assign(team, { note: 'a' });
    proxy(team).billing = { note: `${team.note}b` };
    expect(team.billing.note).toBe('ab');
  });
});

describe('a new subdocument', () => {
  const visit = new odm.Schema({
    note: { type: String, alias: 'text' },
    ok: { type: Boolean, alias: 'approved' },
    review: { ok: { type: Boolean, alias: 'reviewed' }, note: String },
  });
  const rules = lent({ ok: adminWrites, review: lent({ ok: adminWrites }) });
  const fields = { first: visit, visits: [visit], byDay: { type: Map, of: visit }, extra: {} };
  const Patients = protect(odm.model('Patient', new odm.Schema(fields)), {
    first: rules,
    visits: rules,
    byDay: rules,
    extra: rules,
  });

  describe.each([
    { approved: true },
    { reviewed: true },
    { 'review.ok': true, 'review.note': 'a' },
  ])('%j', (data) => {
    it.each([
      (it) => assign(it, { first: data }),
      (it) => assign(it, { visits: [data] }),
      (it) => assign(it, { byDay: { monday: data } }),
      (it) => proxy(it).visits.push(data),
      (it) => (proxy(it).first = data),
    ])('is judged under its real keys (%#)', (change) =>
      expectAdminOnly(() => new Patients({ byDay: {} }), change),
    );
  });

  it.each([
    { approved: true, ok: false },
    { 'review.ok': true, review: {} },
    { review: {}, reviewed: true },
  ])('is refused with one field under two names: %j', (data) => {
    const patient = new Patients({ visits: [{ ok: false }] });
    const visits = [{ _id: patient.visits[0].id, ...data }];
    expect(() => as(admin, () => assign(patient, { visits }))).toThrow('two names');
  });

  it('shows a rule the value that an alias gives', () => {
    const Row = protect(class {}, {
      first: lent({ ok: PreAuthorize('#value == false', { on: 'write' }) }),
    });
    const Plain = odm.model('Plain', new odm.Schema({ first: visit }));
    const patch = (approved) => () => assign(new Plain(), { first: { approved } }, { as: Row });
    expect(patch(true)).toThrow(AccessDeniedError);
    expect(patch(false)).not.toThrow();
  });

  it('may use an open alias, and a Mixed value any key', () => {
    const patient = new Patients();
    assign(patient, { visits: [{ text: 'a' }], extra: { 'a.b': true } });
    expect([patient.visits[0].note, patient.extra]).toEqual(['a', { 'a.b': true }]);
  });
});

describe('the items of a new list', () => {
  const Row = protect(class {}, { visits: lent({ ok: adminWrites }) });
  const load = () => ({
    visits: [
      { id: 1, ok: true },
      { id: 2, ok: false },
    ],
  });

  it.each([
    [
      [
        { id: 2, ok: true },
        { id: 1, ok: false },
      ],
    ],
    [[{ id: 3, ok: true }]],
    [[{ ok: true }]],
    [[{ id: { a: 1 }, ok: true }]],
    [[{ _id: 1, id: 2, ok: true }]],
    [[{}]],
    [[{ id: 1 }, { id: 2 }]],
    [
      [
        { id: 1, ok: true },
        { id: 1, ok: true },
      ],
    ],
    [[{ ok: true }, { id: 1, ok: true }]],
  ])("cannot take another item's guarded value: %j", (visits) =>
    expectAdminOnly(load, (it) => assign(it, { visits }, { as: Row })),
  );

  it('cannot copy that of an item which stays', () =>
    expectAdminOnly(load, (it) => (proxy(it, { as: Row }).visits = [{ ok: true }, it.visits[0]])));

  it('are stored as the real ones where a patch has their proxies', () => {
    for (const targetOf of [(seen) => seen, (_seen, row) => row]) {
      const row = load();
      const [first] = row.visits;
      const seen = proxy(row, { as: Row });
      assign(targetOf(seen, row), { visits: [seen.visits[0], { id: 3 }] }, { as: Row });
      expect(row.visits[0]).toBe(first);
    }
  });

  it('cannot copy that of an item which stays and has no id', () =>
    expectAdminOnly(
      () => ({ visits: [{ ok: true }] }),
      (it) => (proxy(it, { as: Row }).visits = [{ ok: true }, it.visits[0]]),
    ));

  it('have the rules of the old ones where the list declares no class', () => {
    class Visit {
      id = 1;
      @adminWrites ok = false;
    }
    class Chart {
      visits = [new Visit()];
    }
    expectAdminOnly(
      () => new Chart(),
      (it) => (proxy(it).visits = [{ id: 2, ok: true }]),
    );
  });

  it("go by Mongoose's _id", () => {
    const schema = new odm.Schema({ visits: [{ ok: Boolean }] });
    const Charts = protect(odm.model('Chart', schema), { visits: lent({ ok: adminWrites }) });
    const chart = new Charts({ visits: [{ ok: true }, { ok: false }] });
    const [first, second] = chart.visits.map(({ id, ok }) => ({ _id: id, ok }));
    const swapped = [
      { ...second, ok: true },
      { ...first, ok: false },
    ];
    expect(() => assign(chart, { visits: swapped })).toThrow(AccessDeniedError);
    assign(chart, { visits: [second, first] });
    expect(chart.visits.map(({ ok }) => ok)).toEqual([false, true]);
  });

  it('may come back as they were, also with one id twice', () => {
    const visits = () => [
      { id: 1, ok: true },
      { id: 1, ok: false },
    ];
    const row = { visits: visits() };
    assign(row, { visits: visits() }, { as: Row });
    expect(row.visits).toEqual(visits());
  });

  it('may change places with their values', () => {
    const [row, visits] = [load(), load().visits.reverse()];
    assign(row, { visits }, { as: Row });
    expect(row).toEqual({ visits });
  });
});

describe('a field that the query left out', () => {
  const vault = new odm.Schema({ label: String, key: String });
  const Shops = protect(
    odm.model(
      'Shop',
      new odm.Schema({
        pin: String,
        pay: { bank: String, iban: String, card: { pin: String } },
        vault,
        vaults: [vault],
        notes: [String],
      }),
    ),
    {
      pin: ADMIN,
      pay: lent({ iban: ADMIN, card: lent({ pin: adminWrites }) }),
      vault: lent({ key: ADMIN }),
      vaults: lent({ key: ADMIN }),
      notes: PostFilter(`${ADMIN} or filterObject == 'open'`),
    },
  );
  const without = (path) => () =>
    Shops.hydrate({ pay: { bank: 'b' }, ...(path !== 'vault' && { vault: {} }) }, { [path]: 0 });

  it.each([
    ['pay.iban', (it) => assign(it, { pay: null })],
    ['pay.iban', (it) => (proxy(it).pay = { bank: 'c' })],
    ['pay.iban', (it) => proxy(it).set('pay', undefined)],
    ['pay.card.pin', (it) => assign(it, { pay: null })],
    ['pay.card.pin', (it) => proxy(it).set('pay.card', null)],
    ['vault.key', (it) => (proxy(it).vault = { label: 'a' })],
    ['vault', (it) => assign(it, { vault: null })],
    ['vault', (it) => proxy(it).set('vault.label', 'a')],
    ['notes', (it) => assign(it, { notes: [] })],
    ['vault.key', (it) => proxy(it).vault.deleteOne()],
    ['pin', (it) => proxy(it).replaceOne({})],
  ])('is erased only under its rule: %s (%#)', (path, change) =>
    expectAdminOnly(without(path), change),
  );

  it.each([{ 'vaults.key': 0 }, { 'vaults.label': 1 }])(
    "counts in a list's item: %j",
    (selection) =>
      expectAdminOnly(
        () =>
          Shops.hydrate(
            {
              vaults: [{ _id: selection['vaults.label'] ? undefined : '1'.repeat(24), label: 'a' }],
            },
            selection,
          ),
        (it) => assign(it, { vaults: [{ _id: '1'.repeat(24), label: 'b' }] }),
      ),
  );

  it.each(['filterObject.deletedAt == null', ({ filterObject }) => !filterObject.isHidden])(
    'is not taken for a list that a filter would keep whole (%#)',
    (rule) => {
      const Rules = protect(class {}, { vaults: PostFilter(anyOf(ADMIN, rule)) });
      expectAdminOnly(without('vaults'), (it) => assign(it, { vaults: [] }, { as: Rules }));
    },
  );

  it('is named among the denied paths', () => {
    const { paths } = thrownBy(() => assign(without('pay.iban')(), { pay: null }));
    expect(paths).toEqual(['pay.iban']);
  });

  it('holds back no write that leaves it alone', () => {
    const shop = without('pay.iban')();
    assign(shop, { pay: { bank: 'c' }, vault: null });
    proxy(shop).set('pay.card', {});
    proxy(without('vaults')()).vaults = [];
    expect([shop.pay.bank, shop.vault]).toEqual(['c', null]);
  });

  it('takes no merge, which would replace it', () => {
    const patch = () => assign(without('vault')(), { vault: { label: 'a' } });
    expect(() => as(admin, patch)).toThrow('was not selected');
  });

  it("counts in Sequelize's JSON column too", () => {
    const Shop = sequelize.define('Shop', { name: DataTypes.TEXT, pay: DataTypes.JSONB });
    protect(Shop, { pay: lent({ iban: ADMIN }) });
    const load = () => Shop.build({ name: 'a' }, { raw: true, attributes: ['name'] });
    expectAdminOnly(load, (it) => assign(it, { pay: null }));
    expectAdminOnly(load, (it) => proxy(it).set('pay.bank', 'a'));
    expect(() => assign(load(), { pay: { bank: 'a' } })).toThrow('was not selected');
    const shop = load();
    shop.save = async () => shop;
    proxy(shop).update({ name: 'b', pay: undefined });
    expect(shop.name).toBe('b');
    expect(() => proxy(shop).set({ pay: undefined })).toThrow(AccessDeniedError);
  });
});

describe("null for a plain row's nested object", () => {
  const Row = protect(class {}, { pay: lent({ iban: ADMIN }) });

  it.each([
    [{ iban: 'x' }, (it) => assign(it, { pay: null }, { as: Row })],
    [{ id: 1, iban: 'x' }, (it) => assign(it, { pay: null }, { as: Row })],
    [{ iban: 'x' }, (it) => (proxy(it, { as: Row }).pay = null)],
    [{ id: 1, iban: 'x' }, (it) => (proxy(it, { as: Row }).pay = { bank: 'b' })],
  ])('erases its fields (%#)', (pay, change) => expectAdminOnly(() => ({ pay }), change));

  it('only drops a related row, in code', () => {
    const row = { pay: { id: 1, iban: 'x' } };
    proxy(row, { as: Row }).pay = null;
    expect(row.pay).toBeNull();
  });
});

describe('a setter that a patch would run', () => {
  class Member {
    @adminWrites role = 'USER';
    @adminWrites roles = [{ name: 'USER' }];
    @adminWrites level = 0;
    @PreAuthorize('denyAll') hash = '';
    @lent({ plan: adminWrites }) billing = { plan: 'free', limits: {} };
    name = '';
    set isAdmin(value) {
      this.role = value ? 'ADMIN' : 'USER';
    }
    set extraRole(value) {
      this.roles.push(value);
    }
    set raise(value) {
      this.level += value;
    }
    set plan(value) {
      this.billing.plan = value;
    }
    get terms() {
      return this.billing;
    }
    get firstRole() {
      return this.roles[0];
    }
    get limits() {
      return this.billing.limits;
    }
    set title(value) {
      this.name = this.role === 'USER' ? value : '';
    }
    @PreAuthorize('permitAll') set password(value) {
      this.hash = `#${value}`;
    }
  }

  it.each([{ isAdmin: true }, { extraRole: 'a' }, { raise: 1 }, { plan: 'pro' }])(
    'needs the rule of what it writes: %j',
    (patch) =>
      expectAdminOnly(
        () => new Member(),
        (it) => assign(it, patch),
      ),
  );

  it('is open if it only reads that, or has a rule of its own', () => {
    const member = new Member();
    assign(member, { title: 'a', password: 'b' });
    expect(member).toMatchObject({ name: 'a', hash: '#b' });
  });

  it.each([{ terms: { plan: 'pro' } }, { limits: { a: 1 } }, { firstRole: { name: 'ADMIN' } }])(
    'leads through no getter into a guarded field: %j',
    (patch) => {
      expect(() => assign(new Member(), patch)).toThrow('gives a part of');
    },
  );

  it('needs the rule of a lent class', () => {
    class Bare {
      role = 'USER';
      set isAdmin(value) {
        this.role = value;
      }
    }
    const Rules = protect(class {}, { role: adminWrites });
    expectAdminOnly(
      () => new Bare(),
      (it) => assign(it, { isAdmin: true }, { as: Rules }),
    );
  });

  it('warns without strict', () => {
    const member = new Member();
    createSecurity().assign(member, { isAdmin: true });
    expect([member.role, warnings]).toEqual(['ADMIN', [expect.stringContaining('Member.role')]]);
  });

  it.each([{ isAdmin: true }, { flags: { isAdmin: true } }])('counts on Mongoose: %j', (patch) => {
    const schema = new odm.Schema({ role: String, flags: { note: String } });
    for (const name of ['isAdmin', 'flags.isAdmin'])
      schema.virtual(name).set(function (value) {
        this.set('role', value ? 'ADMIN' : 'USER');
      });
    const Users = protect(odm.model(`User${Object.keys(patch)}`, schema), { role: adminWrites });
    expectAdminOnly(
      () => new Users(),
      (it) => assign(it, patch),
    );
    const Bare = odm.model(`Bare${Object.keys(patch)}`, schema);
    const Rules = protect(class {}, { role: adminWrites });
    expectAdminOnly(
      () => new Bare(),
      (it) => assign(it, patch, { as: Rules }),
    );
  });

  it('counts on Sequelize', () => {
    function set(value) {
      this.setDataValue('role', value ? 'ADMIN' : 'USER');
    }
    const fields = { role: DataTypes.TEXT, isAdmin: { type: DataTypes.VIRTUAL, set } };
    const User = protect(sequelize.define('User', fields), { role: adminWrites });
    expectAdminOnly(
      () => User.build(),
      (it) => assign(it, { isAdmin: true }),
    );
  });
});
