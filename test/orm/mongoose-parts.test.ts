import _ from 'lodash';
import {
  AuthorizeReturnObject,
  compose,
  createSecurity,
  PostFilter,
  PreAuthorize,
} from 'method-security';
import mongoose from 'mongoose';
import { ADMIN, admin, as, bob, jsonFor, thrownBy } from '../support/callers';

const { assign, audit, can, check, explain, mask, permitted, protect, proxy, redact } =
  createSecurity({
    strict: true,
  });

class Card {
  @PreAuthorize(ADMIN) number;
  @AuthorizeReturnObject({ as: () => Card }) spare;
}
class Profile {
  @PreAuthorize(ADMIN) number;
  @AuthorizeReturnObject({ as: () => Card }) inner;
  @AuthorizeReturnObject({ as: () => Card }) cards;
}
class Wallet {
  @AuthorizeReturnObject({ as: () => Card }) card;
  @AuthorizeReturnObject({ as: () => Card }) cards;
  @AuthorizeReturnObject({ as: () => Card }) byName;
  @AuthorizeReturnObject({ as: () => Card }) loose;
  @AuthorizeReturnObject({ as: () => Card }) grid;
  @AuthorizeReturnObject({ as: () => Profile }) profile;
  @PreAuthorize('#value.limit <= 100 and #value.open != true', { on: 'write' }) terms;
}

const odm = new mongoose.Mongoose({ autoCreate: false, autoIndex: false });
const fields = { label: String, number: String };
const cardSchema = new odm.Schema({ ...fields, spare: new odm.Schema(fields) });
const Wallets = protect(
  odm.model(
    'Wallet',
    new odm.Schema(
      {
        card: cardSchema,
        cards: [cardSchema],
        open: [cardSchema],
        byName: { type: Map, of: cardSchema },
        counts: { type: Map, of: Number },
        loose: [],
        grid: [[cardSchema]],
        profile: { ...fields, inner: fields, cards: [cardSchema] },
        terms: { limit: Number, open: Boolean },
      },
      {
        virtuals: {
          'profile.summary': {
            get() {
              return `${this.profile.label} ${this.profile.number}`;
            },
          },
        },
      },
    ),
  ),
  Wallet,
);

const leaf = () => ({ label: 'blue', number: 'SECRET' });
const card = () => ({ ...leaf(), spare: leaf() });
const data = () => ({
  card: card(),
  cards: [card()],
  open: [card()],
  byName: { a: card(), b: card() },
  counts: { a: 1, b: 2 },
  loose: [card()],
  grid: [[card()]],
  profile: { ...leaf(), inner: leaf(), cards: [card()] },
  terms: { limit: 1, open: false },
});

const OBJECTS = {
  'a subdocument': (it) => it.card,
  'a subdocument of one': (it) => it.card.spare,
  'an item': (it) => it.cards[0],
  "an item's subdocument": (it) => it.cards[0].spare,
  'an item that has been removed': (it) => it.cards.pop(),
  'an item that is not added yet': (it) => it.cards.create(card()),
  "a Map's item": (it) => it.byName.get('a'),
  'an item of a list of lists': (it) => it.grid[0][0],
  'a nested path': (it) => it.profile,
  'a nested path of one': (it) => it.profile.inner,
  'an item below a nested path': (it) => it.profile.cards[0],
};
const COLLECTIONS = {
  'a list': (it) => it.cards,
  'a filtered list': (it) => it.cards.filter(Boolean),
  'a list of mixed values': (it) => it.loose,
  'a list of lists': (it) => it.grid,
  'a Map': (it) => it.byName,
};

describe.each([
  ['new', () => new Wallets(data())],
  ['loaded', () => Wallets.hydrate({ _id: new odm.Types.ObjectId(), ...data() })],
])('a part of a %s raw document', (_state, load) => {
  it.each(Object.entries({ ...OBJECTS, ...COLLECTIONS }))(
    'has the class that its property declares: %s',
    (_name, partOf) => {
      for (const guard of [redact, proxy, mask]) {
        const textFor = (caller) =>
          as(caller, () => JSON.stringify(guard({ part: partOf(load()) })));
        expect(textFor(bob)).toContain('blue');
        expect(textFor(bob)).not.toContain('SECRET');
        expect(textFor(admin)).toContain('SECRET');
      }
    },
  );

  it.each(Object.entries(OBJECTS))(
    'is written under the rules of that class: %s',
    (_name, partOf) => {
      const part = partOf(load());
      as(bob, () => {
        expect(thrownBy(() => assign(part, { number: '1' })).paths).toEqual(['number']);
        expect(() => (proxy(part).number = '1')).toThrow('Access denied');
        expect(permitted(part, 'write')).not.toContain('number');
        expect([can(part, 'number'), can(part, 'label')]).toEqual([false, true]);
        assign(part, { label: 'red' });
      });
      expect([part.label, part.number]).toEqual(['red', 'SECRET']);
    },
  );

  it('has no rules under a property that declares no class', () => {
    expect(jsonFor(bob, proxy(load().open))[0].number).toBe('SECRET');
  });

  it('is not overwritten through a method of its list or Map', () => {
    const wallet = load();
    as(bob, () => {
      expect(() => proxy(wallet).cards.set(0, { label: 'red' })).toThrow('Access denied');
      expect(() => proxy(wallet).cards.set(0, { label: 'red' }, true)).toThrow('Access denied');
      expect(() => proxy(wallet).byName.set('a', { label: 'red' })).toThrow('Access denied');
      proxy(wallet).byName.set('new', { label: 'red' });
    });
    expect([wallet.cards[0].number, wallet.byName.get('new').label]).toEqual(['SECRET', 'red']);
  });

  it('may be moved and removed in its list, but not made with a guarded field', () => {
    const wallet = load();
    as(bob, () => {
      const { cards } = proxy(wallet);
      cards.push({ label: 'red' });
      cards.push(cards.shift());
      expect(wallet.cards.map(({ label }) => label)).toEqual(['red', 'blue']);
      cards.pull(cards[1]);
      expect(() => cards.push(cards.create({ number: '1' }))).toThrow('Access denied');
    });
    expect(wallet.cards).toHaveLength(1);
  });

  it('shows a nested path of a nested path on a mask', () => {
    expect(as(bob, () => ({ ...mask(load()).profile.inner }))).toEqual({
      label: 'blue',
      number: null,
    });
  });

  it('works out a nested virtual from what the caller may see', () => {
    for (const guard of [mask, proxy]) {
      const summaryFor = (caller) => as(caller, () => guard(load()).profile.summary);
      expect([summaryFor(bob), summaryFor(admin)]).toEqual(['blue null', 'blue SECRET']);
    }
  });

  it('is merged, if it is a Map', () => {
    const wallet = load();
    as(bob, () => assign(wallet, { counts: { b: 3, c: 4 }, byName: { a: { label: 'red' } } }));
    expect(wallet.toJSON()).toMatchObject({
      counts: { a: 1, b: 3, c: 4 },
      byName: { a: { label: 'red', number: 'SECRET' }, b: card() },
    });
    expect([wallet.isModified('counts'), wallet.isModified('byName')]).toEqual([true, true]);
    for (const name of ['a', 'new']) {
      const error = thrownBy(() =>
        as(bob, () => assign(wallet, { byName: { [name]: { number: '1' } } })),
      );
      expect(error.paths).toEqual([`byName.${name}.number`]);
    }
  });

  it('is judged as Mongoose will cast it', () => {
    const wallet = load();
    expect(() => as(bob, () => assign(wallet, { terms: { open: 'yes' } }))).toThrow('terms');
    as(bob, () => assign(wallet, { terms: { limit: '50' } }));
    expect(wallet.terms.limit).toBe(50);
  });

  it('is named by its whole path in a denial', () => {
    const patch = { cards: [{ label: 'red', spare: { number: '1' } }] };
    expect(thrownBy(() => as(bob, () => assign(load(), patch))).paths).toContain(
      'cards.spare.number',
    );
  });
});

describe('the rule of the property that holds a part', () => {
  const note = new odm.Schema({
    text: String,
    isOpen: Boolean,
    inner: new odm.Schema({ text: String }),
  });
  const Files = protect(
    odm.model(
      'File',
      new odm.Schema({
        bank: note,
        items: [note],
        notes: [note],
        byName: { type: Map, of: note },
        tags: [String],
        address: { text: String },
      }),
    ),
    {
      bank: ADMIN,
      byName: PreAuthorize(ADMIN, { on: 'write' }),
      tags: PreAuthorize(ADMIN, { on: 'write' }),
      items: PreAuthorize(ADMIN, { on: 'write' }),
      address: compose(
        PreAuthorize(ADMIN, { on: 'write' }),
        AuthorizeReturnObject({ as: () => Object }),
      ),
      notes: PostFilter(`filterObject.isOpen or ${ADMIN}`),
    },
  );
  const item = (isOpen) => ({ text: 'old', isOpen, inner: { text: 'old' } });
  const file = () =>
    new Files({
      bank: item(true),
      items: [item(true)],
      byName: { a: item(true) },
      notes: [item(false), item(true)],
      address: { text: 'old' },
    });

  it.each([
    ['a subdocument', (it) => it.bank],
    ['an item', (it) => it.items[0]],
    ['a part of an item', (it) => it.items[0].inner],
    ['a nested path', (it) => it.address],
    ["a Map's item", (it) => it.byName.get('a')],
    ['an item that a filter hides', (it) => it.notes[0]],
  ])('holds when %s is assigned to', (_name, partOf) => {
    const part = partOf(file());
    expect(() => as(bob, () => assign(part, { text: 'new' }))).toThrow('Access denied');
    expect([part.text, as(bob, () => permitted(part, 'write'))]).toEqual(['old', []]);
    expect(as(admin, () => assign(part, { text: 'new' })).text).toBe('new');
  });

  it.each([
    ['id()', (it) => (it.items.id(it.items[0]._id).text = 'new')],
    ['filter()', (it) => (it.items.filter(Boolean)[0].text = 'new')],
    ['map()', (it) => it.items.map((item) => (item.inner.text = 'new'))],
    ["a Map's get()", (it) => (it.byName.get('a').text = 'new')],
    ['get() with options', (it) => it.get('tags', null, { getters: false }).push('new')],
  ])('holds for what %s gives', (_name, change) => {
    const document = file();
    expect(() => as(bob, () => change(proxy(document)))).toThrow('Access denied');
    expect(JSON.stringify(document)).not.toContain('new');
    as(admin, () => change(proxy(document)));
    expect(JSON.stringify(document)).toContain('new');
  });
});

describe('a model', () => {
  const schema = () => new odm.Schema({ name: String, email: String }, { methods: { greet() {} } });

  it('goes by its own name, and is audited without the members of Mongoose', () => {
    const People = protect(odm.model('Person', schema()), { email: ADMIN });
    expect(audit(People).unguarded.toSorted()).toEqual([
      'Person.__v',
      'Person._id',
      'Person.greet',
      'Person.id',
      'Person.name',
    ]);
    expect(String(explain(new People(), 'email'))).toContain("protect(Person, 'email')");
  });

  it('refuses a rule for a misspelt field, and takes one for a field of a discriminator', () => {
    const Slips = protect(odm.model('Slip', schema()), { emial: ADMIN });
    expect(() => redact(new Slips())).toThrow('Slip has no field "emial". Did you mean email?');
    const Bases = protect(odm.model('Base', schema()), { salary: ADMIN });
    expect(redact(new Bases({ name: 'ada' })).name).toBe('ada');
  });

  it('keeps a denied field from the virtual of a nested path that has no rules', () => {
    const fields = new odm.Schema({ email: String, address: { city: String } });
    fields.virtual('address.label').get(function () {
      return `${this.address.city} ${this.email}`;
    });
    fields.virtual('card').get(function () {
      return this.address.label;
    });
    const Contacts = protect(odm.model('Contact', fields), { email: ADMIN });
    const contact = new Contacts({ email: 'SECRET', address: { city: 'Oslo' } });
    for (const guard of [proxy, mask]) {
      const labels = () => [guard(contact).address.label, guard(contact).card];
      expect(as(bob, labels)).toEqual(['Oslo null', 'Oslo null']);
      expect(as(admin, labels)).toEqual(['Oslo SECRET', 'Oslo SECRET']);
    }
  });

  it('refuses to send a copy that lodash has made of a document', () => {
    expect(() => redact(_.omit(new Wallets(data()), 'open'))).toThrow(
      'Copy security.redact(document)',
    );
  });
});

it('shows the rule of a list below a nested path the list as it would be', () => {
  class Terms {
    @PreAuthorize('#value.?[size > 10].isEmpty()', { on: 'write' }) limits;
  }
  const Plans = protect(
    odm.model(
      'Plan',
      new odm.Schema({
        terms: { limits: [{ size: Number }] },
        extras: { limits: [{ size: Number }] },
      }),
    ),
    {
      terms: AuthorizeReturnObject({ as: () => Terms }),
      extras: PreAuthorize('#value.limits.?[size > 10].isEmpty()', { on: 'write' }),
    },
  );
  const plan = new Plans({ terms: { limits: [{ size: 1 }] }, extras: { limits: [{ size: 1 }] } });
  for (const { limits } of [plan.terms, plan.extras]) {
    expect(() => (proxy(limits[0]).size = 11)).toThrow('Access denied');
    expect(() => proxy(limits).unshift({ size: 11 })).toThrow('Access denied');
    proxy(limits[0]).size = 2;
    expect(limits.map(({ size }) => size)).toEqual([2]);
  }
});

it("compares one of MongoDB's decimals with a number by its value", () => {
  const variables = { price: odm.Types.Decimal128.fromString('5.00') };
  expect(['#price == 5', '#price != 5'].map((rule) => check(rule, { variables }))).toEqual([
    true,
    false,
  ]);
});

describe('a part that leads back to its document', () => {
  class Person {
    @PreAuthorize(ADMIN) email;
    @AuthorizeReturnObject({ as: () => Card }) cards;
    @AuthorizeReturnObject({ as: () => Object }) address;
  }
  const options = { toJSON: { virtuals: true } };
  const part = new odm.Schema(fields, options);
  part.virtual('holder').get(function () {
    return [this.parent().email, this.ownerDocument().email];
  });
  const whole = new odm.Schema(
    { email: String, number: String, cards: [part], address: { city: String } },
    options,
  );
  whole.virtual('address.label').get(function () {
    return `${this.address.city} ${this.email}`;
  });
  const Borrowers = odm.model('Borrower', whole);
  const lent = (guard) =>
    guard(new Borrowers({ email: 'SECRET', number: '7', cards: [{}], address: { city: 'Oslo' } }), {
      as: Person,
    });

  it.each([
    ['parent()', (it) => it.cards[0].parent().toJSON()],
    ['ownerDocument()', (it) => it.cards[0].ownerDocument().toJSON()],
    ["its list's $parent()", (it) => it.cards.$parent().toJSON()],
    ['a virtual', (it) => it.cards[0].holder],
    ['a nested virtual', (it) => it.address.label],
    ['its JSON', (it) => it.cards],
    ["the document's JSON", (it) => it],
  ])('keeps the class that the document was lent: %s', (_name, read) => {
    for (const guard of [proxy, mask]) {
      const textFor = (caller) => as(caller, () => JSON.stringify(read(lent(guard))));
      expect(textFor(bob)).not.toContain('SECRET');
      expect(textFor(admin)).toContain('SECRET');
    }
  });

  it("gives the document's own proxy, without the class of the part", () => {
    for (const document of [proxy(new Wallets(data())), lent(proxy)])
      expect(document.cards[0].parent() === document).toBe(true);
    expect(as(bob, () => lent(proxy).cards[0].parent().number)).toBe('7');
  });

  it('does not give its class to the document when it is passed back', () => {
    const document = lent(proxy);
    document.cards.push(document.cards.shift());
    expect(jsonFor(bob, document)).toMatchObject({ number: '7', email: null });
  });

  it('is refused if it does not tell its place', () => {
    const { card } = new Wallets(data());
    Object.defineProperty(card, '$basePath', { value: undefined });
    expect(() => redact(card)).toThrow('does not say where it belongs');
    const { profile } = new Wallets(data());
    profile.$__.getters = {};
    expect(() => redact(profile)).toThrow('does not say where it belongs');
  });
});

it("shows a subdocument's rule a change to a nested path below it", () => {
  const terms = new odm.Schema({ daily: { limit: Number, isOpen: Boolean } });
  const Loans = protect(
    odm.model(
      'Loan',
      new odm.Schema({ terms, other: { a: { isOpen: Boolean }, b: { isOpen: Boolean } } }),
    ),
    {
      terms: PreAuthorize('#value.daily.limit <= 100', { on: 'write' }),
      other: PreAuthorize('#value.b.isOpen != true', { on: 'write' }),
    },
  );
  const loan = new Loans({ terms: { daily: { limit: 1 } } });
  for (const daily of [proxy(loan).terms.daily, proxy(loan.terms.daily)]) {
    expect(() => (daily.limit = 1000)).toThrow('Access denied');
    daily.limit++;
  }
  expect(() => assign(loan.terms.daily, { limit: 1000 })).toThrow('Access denied');
  expect(loan.terms.daily.limit).toBe(3);

  const twice = { isOpen: 'yes' };
  expect(() => (proxy(loan).other = { a: twice, b: twice })).toThrow('Access denied');
});

it('audits what was put on a model by hand', () => {
  const Tools = odm.model('Tool', new odm.Schema({}, { _id: false, versionKey: false }));
  Tools.prototype.lend = function () {};
  Tools.purge = function () {};
  protect(Tools, { grade: PreAuthorize(ADMIN, { on: 'write' }) });
  const { members, unguarded } = audit(Tools);
  expect(unguarded).toEqual(expect.arrayContaining(['Tool.lend', 'Tool.purge']));
  expect(members.find(({ kind, rules }) => kind === 'setter' && rules.length > 0).member).toBe(
    'Tool.grade',
  );
  expect(explain(new Tools(), 'lend').member).toBe('Tool.lend');
});

it.each([proxy, mask])('says what to do about a copy of a guarded document (%#)', (guard) => {
  // lodash cannot even make the deep copy of a proxy, since it sets the fields on a document with no state.
  for (const copy of [(it) => _.omit(it, 'open'), ...(guard === mask ? [_.cloneDeep] : [])]) {
    const send = () => redact(copy(guard(new Wallets(data()))));
    expect(() => as(admin, send)).toThrow('Copy security.redact(document)');
  }
});
