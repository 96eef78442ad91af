// Forbidden writes that one slip in checking a path, a nested value or a patch would let through.
import mongoose from 'mongoose';
import {
  AccessDeniedError,
  AuthorizeReturnObject,
  createSecurity,
  PostAuthorize,
  PostFilter,
  PreAuthorize,
  PreFilter,
} from 'method-security';
import { ada, ADMIN, admin, as, bob, OWN_ITEM, thrownBy } from '../support/callers';

const security = createSecurity();
const { assign, can, permitted, protect, proxy } = security;
const onWrite = (rule) => PreAuthorize(rule, { on: 'write' });

class Address {
  city = 'Oslo';
  @onWrite(ADMIN) country = 'NO';
  @onWrite('#value != true') verified = false;
}
const AsAddress = AuthorizeReturnObject({ as: () => Address });
const ADDRESS = { city: String, country: String, verified: Boolean };

function documentOf(fields, rules, values = {}) {
  const own = new mongoose.Mongoose();
  return new (protect(own.model('Member', new own.Schema(fields)), rules))(values);
}

function expectAdminOnly(write) {
  expect(() => as(bob, write)).toThrow(AccessDeniedError);
  as(admin, write);
}

function expectRefused(target, patch, options?) {
  expect(thrownBy(() => assign(target, patch, options))).toMatchObject({ code: 'INVALID_PATCH' });
}

describe("a document's path", () => {
  const part = () => new mongoose.Schema(ADDRESS, { _id: false });
  const member = (values) =>
    proxy(
      documentOf(
        { address: part(), homes: [part()], places: { type: Map, of: part() } },
        { address: AsAddress, homes: AsAddress, places: AsAddress },
        values,
      ),
    );
  const filled = () =>
    member({
      address: { country: 'NO' },
      homes: [{ city: 'Oslo' }, { country: 'NO' }],
      places: { work: { country: 'NO' } },
    });

  it.each([
    ['address.country', 'SE'],
    ['address', { country: 'SE' }],
    ['homes.0.country', 'SE'],
    ['homes.$[].country', 'SE'],
    ['homes.country', 'SE'],
    ['homes.0', { country: 'SE' }],
    ['places.work.country', 'SE'],
    ['places.work', { country: 'SE' }],
  ])('checks the field that %s sets, whether or not its holder is there', (path, value) => {
    for (const doc of [filled(), member({ places: {} })])
      expectAdminOnly(() => void doc.updateOne({ $set: { [path]: value } }));
  });

  it.each(['homes.1', 'places.work'])('checks the field that a new %s erases', (path) => {
    const doc = filled();
    expectAdminOnly(() => doc.set(path, { city: 'Lund' }));
  });

  it('checks an item that joins a list', () => {
    const doc = filled();
    expectAdminOnly(() => doc.homes.push({ country: 'SE' }));
    expectAdminOnly(() => void doc.updateOne({ $push: { homes: { country: 'SE' } } }));
  });

  it("judges an item's field against that item", () => {
    class Note {
      @onWrite('this.owner == authentication.name') text;
    }
    const AsNote = AuthorizeReturnObject({ as: () => Note });
    const note = { owner: String, text: String };
    const [bobs, adas] = [{ owner: 'bob' }, { owner: 'ada' }];
    const doc = proxy(
      documentOf(
        { list: [note], byName: { type: Map, of: new mongoose.Schema(note) } },
        { list: AsNote, byName: AsNote },
        { list: [bobs, adas], byName: { first: bobs, second: adas } },
      ),
    );
    const write = (path) => () => as(bob, () => void doc.updateOne({ [path]: 'x' }));
    for (const path of ['list.0.text', 'byName.first.text']) write(path)();
    for (const path of ['list.1.text', 'list.$[].text', 'byName.second.text'])
      expect(write(path)).toThrow(AccessDeniedError);
  });

  it('judges a write to all items against each of them', () => {
    class Note {
      @onWrite('this.isLocked != true') text;
    }
    const writeAll = (locks) =>
      proxy(
        documentOf(
          { list: [{ isLocked: Boolean, text: String }] },
          { list: AuthorizeReturnObject({ as: () => Note }) },
          { list: locks.map((isLocked) => ({ isLocked })) },
        ),
      ).updateOne({ 'list.$[].text': 'x' });
    expect(() => writeAll([false, true])).toThrow(AccessDeniedError);
    writeAll([false, false]);
  });
});

describe('a value that Mongoose casts', () => {
  it('is judged as it will be stored, inside a nested object too', () => {
    const doc = documentOf(
      { address: ADDRESS },
      { address: AsAddress },
      { address: { city: 'a' } },
    );
    const address = { verified: 'yes' };
    expect(() => (proxy(doc).address = address)).toThrow(AccessDeniedError);
    expect(() => assign(doc, { address })).toThrow(AccessDeniedError);
    assign(doc, { address: { verified: 'no' } });
    expect(doc.get('address.verified')).toBe(false);
  });

  it('is judged after its setter, which then runs only once on it', () => {
    const doc = documentOf(
      { cents: { type: Number, set: (euros) => euros * 100 } },
      { cents: onWrite('#value <= 500') },
    );
    expect(() => assign(doc, { cents: 6 })).toThrow(AccessDeniedError);
    expect(assign(doc, { cents: 5 }).get('cents')).toBe(500);
  });
});

describe('replacing a nested value', () => {
  class Holder {
    @AsAddress part;
    constructor(part) {
      this.part = part;
    }
  }
  class Body {
    country = 'SE';
  }

  it.each([
    ['a lent row by an empty list', { country: 'NO' }, []],
    ['a lent row by null', { id: 1, country: 'NO' }, null],
    ['an object by an instance of a class with no rules', new Address(), new Body()],
    ['a list by one item', [], { country: 'SE' }],
    ['a Map', new Map(), new Map([['home', { country: 'SE' }]])],
    ["a Map's item", new Map([['home', { country: 'NO' }]]), new Map([['home', {}]])],
    ['a Set by keyed items', new Set(), new Map([['home', { country: 'SE' }]])],
  ])('checks the fields that change: %s', (_, before, after) => {
    const holder = proxy(new Holder(before));
    expectAdminOnly(() => (holder.part = after));
  });
});

describe('assign', () => {
  it("stores only what a setter's filter keeps", () => {
    class Box {
      #items = [];
      get items() {
        return this.#items;
      }
      @PreFilter(OWN_ITEM) set items(items) {
        this.#items = items;
      }
    }
    const patch = { items: [{ owner: 'ada' }, { owner: 'bob' }] };
    expect(as(bob, () => assign(new Box(), patch)).items).toEqual([{ owner: 'bob' }]);
  });

  it('undoes private fields, and what a setter changed on the side', () => {
    class Account {
      #alias = 'old';
      edits = 0;
      get alias() {
        return this.#alias;
      }
      set alias(alias) {
        this.#alias = alias;
        Object.assign(this, { edits: this.edits + 1, isDirty: true });
      }
      set zone(_) {
        throw new RangeError('No such zone');
      }
    }
    const account = new Account();
    expect(() => assign(account, { alias: 'new', zone: 1 })).toThrow(RangeError);
    expect({ ...account, alias: account.alias }).toEqual({ alias: 'old', edits: 0 });
  });

  it.each([
    ['a function', { name: () => 'x' }],
    ['an operator', { $inc: { visits: 1 } }],
    ['an operator that is a symbol', { extra: { [Symbol('or')]: [] } }],
    ['an operation in place of a value', { extra: { increment: 1 } }],
    ['an operation on a loaded relation', { owner: { connect: { id: 2 } } }],
    ["an operation beside a relation's own key", { owner: { id: 1, delete: true } }],
    ['an object for a list', { tags: { length: 0 } }],
    ['an object for a Map', { byName: { a: 1 } }],
    ['a list for an object', { owner: [] }],
  ])('refuses %s on a plain row', (_, patch) => {
    expectRefused({ name: 'a', owner: { id: 1 }, tags: ['a'], byName: new Map() }, patch);
  });

  it('refuses anything but true, false and null for a guarded flag', () => {
    for (const verified of [1, 'yes']) expectRefused(new Address(), { verified });
    expect(assign(new Address(), { verified: null }).verified).toBeNull();
  });

  it('refuses the field behind a setter', () => {
    class Person {
      _age = 1;
      set age(age) {
        this._age = Math.max(age, 0);
      }
    }
    expectRefused(new Person(), { _age: -1 });
  });

  it("refuses a document's store, and an object for its list", () => {
    const doc = documentOf({ role: String, tags: [String] }, { role: onWrite(ADMIN) });
    for (const patch of [{ _doc: { role: 'ADMIN' } }, { _doc: null }, { tags: { 0: 'a' } }])
      expectRefused(doc, patch);
  });

  it("refuses an entity's internals and references, in the shape that MikroORM gives them", () => {
    class Reference {
      entity = { id: 1 };
      unwrap() {
        return this.entity;
      }
      isInitialized() {
        return true;
      }
    }
    class Book {
      __meta = {};
      __helper = {};
      author = new Reference();
    }
    expectRefused(new Book(), { __helper: { touched: false } });
    expectRefused(new Book(), { author: { entity: { id: 2 } } });
  });

  it('refuses an object for a lazy relation, in the shape that TypeORM gives it', () => {
    class Post {
      get author() {
        return this['__has_author__'] ? this['__author__'] : Promise.resolve({ id: 1 });
      }
      set author(author) {
        this['__author__'] = author;
      }
    }
    expectRefused(new Post(), { author: { id: 2 } });
  });

  it('does not turn a related entity into another', () => {
    class Author {
      constructor(public id) {}
    }
    class Shop {
      @AsAddress address;
    }
    expectRefused({ author: new Author(1) }, { author: { id: 2 } });
    expectRefused({ author: new Author({ no: 1 }) }, { author: { id: { no: 2 } } });
    expectRefused({ address: { id: 1 } }, { address: { id: 2 } }, { as: Shop });
    expect(assign({ json: { id: 1 } }, { json: { id: 2 } })).toEqual({ json: { id: 2 } });
  });

  it('shows a rule the merged value as it will be', () => {
    class Page {
      @onWrite("#value.isLive != true or #value.text == 'approved'")
      content = { isLive: true, text: 'approved' };
      @onWrite('#value.daily.max == 5') limits = { daily: { max: 5 } };
    }
    for (const patch of [{ content: { isLive: undefined, text: 'x' } }, { limits: { daily: 9 } }])
      expect(() => assign(new Page(), patch)).toThrow(AccessDeniedError);
    assign(new Page(), { content: { isLive: false, text: 'x' }, limits: { daily: { min: 1 } } });
  });
});

describe('can and permitted', () => {
  it('deny overwriting a list that has hidden items', () => {
    class Box {
      @PostFilter(OWN_ITEM) items = [{ owner: 'ada' }];
    }
    expect([bob, ada].map((it) => as(it, () => can(new Box(), 'items', [])))).toEqual([
      false,
      true,
    ]);
    expect(as(bob, () => permitted(new Box(), 'write'))).toEqual([]);
  });

  it("judge a property's value where its rule reads it", () => {
    class Report {
      @PostAuthorize("returnObject != 'secret'") title = 'open';
      @PostAuthorize("returnObject != 'secret'") body = 'secret';
    }
    expect(permitted(new Report(), 'read')).toEqual(['title']);
  });

  it('do not run a getter that is denied', () => {
    class Vault {
      opened = 0;
      @PreAuthorize(ADMIN) get code() {
        return ++this.opened;
      }
    }
    const vault = new Vault();
    expect([can(vault, 'code'), vault.opened]).toEqual([false, 0]);
  });
});

it('holds a date in a frozen value to the rule for writing that value', () => {
  class Plan {
    @PreAuthorize(ADMIN, { on: 'write' }) period = Object.freeze({
      end: Object.freeze({ at: new Date(0) }),
    });
  }
  const plan = new Plan();
  const extend = () => security.proxy(plan).period.end.at.setUTCFullYear(2099);
  expect(() => as(bob, extend)).toThrow(AccessDeniedError);
  expect(plan.period.end.at).toEqual(new Date(0));
  as(admin, extend);
  expect(plan.period.end.at.getUTCFullYear()).toBe(2099);
});

it('shows a rule the change to a part that is behind a getter', () => {
  class Limits {
    #daily = { amount: 1 };
    get daily() {
      return this.#daily;
    }
  }
  class Plan {
    @PreAuthorize('#value.daily.amount <= 100', { on: 'write' }) limits = new Limits();
  }
  const { daily } = security.proxy(new Plan()).limits;
  expect(() => (daily.amount = 101)).toThrow(AccessDeniedError);
  daily.amount = 100;
  expect(daily.amount).toBe(100);
});

describe("an instance in a patch, as class-transformer makes of a request's body", () => {
  class Address {
    city;
    @PreAuthorize(ADMIN, { on: 'write' }) isVerified;
    #grade;
    @PreAuthorize(ADMIN, { on: 'write' })
    get grade() {
      return this.#grade;
    }
    set grade(value) {
      this.#grade = value;
    }
  }
  class Account {
    @AuthorizeReturnObject({ as: () => Address }) home = new Address();
    @AuthorizeReturnObject({ as: () => Address }) work = null;
    @AuthorizeReturnObject({ as: () => Address }) others = [];
  }
  const patchOf = (key, fields) => {
    const address = Object.assign(new Address(), fields);
    return { [key]: key === 'others' ? [address] : address };
  };

  it.each([
    ['home', 'isVerified'],
    ['work', 'isVerified'],
    ['others', 'isVerified'],
    ['work', 'grade'],
    ['others', 'grade'],
  ])('is judged like plain data: %s.%s', (key, field) => {
    const account = new Account();
    const patch = (fields) => security.assign(account, patchOf(key, fields));
    expect(thrownBy(() => patch({ id: 1, [field]: true })).paths).toEqual([`${key}.${field}`]);
    patch({ city: 'Oslo' });
    expect([account[key]].flat()[0].city).toBe('Oslo');
    as(admin, () => patch({ [field]: true }));
    expect([account[key]].flat()[0][field]).toBe(true);
  });
});

describe('a patch of an object behind an accessor', () => {
  class Limits {
    max = 1;
    min = 0;
  }
  class Settings {
    #text = '{"max":1,"min":0}';
    _stored = this.#text;
    #live = { max: 1, min: 0 };
    get parsed() {
      return Object.assign(new Limits(), JSON.parse(this.#text));
    }
    set parsed(value) {
      this.#text = JSON.stringify({ ...value, max: Math.min(value.max, 10) });
    }
    get stored() {
      return JSON.parse(this._stored);
    }
    set stored(value) {
      this._stored = JSON.stringify({ ...value, max: Math.min(value.max, 10) });
    }
    get live() {
      return this.#live;
    }
    set live(value) {
      if (value.max > 100) throw new RangeError('too high');
      this.#live = { ...value, max: Math.min(value.max, 10) };
    }
    get copy() {
      return { ...this.#live };
    }
  }

  it.each(['parsed', 'stored', 'live'])('goes through the setter: %s', (key) => {
    const settings = security.assign(new Settings(), { [key]: { max: 50 } });
    expect({ ...settings[key] }).toEqual({ max: 10, min: 0 });
  });

  it('changes nothing if the setter refuses, and is refused where it would be lost', () => {
    const settings = new Settings();
    expect(() => security.assign(settings, { live: { max: 500 } })).toThrow('too high');
    expect(() => security.assign(settings, { copy: { max: 5 } })).toThrow('is read-only');
    expect(settings.live.max).toBe(1);
  });
});

it('gives the same guarded date until it changes', () => {
  class Plan {
    @PreAuthorize(ADMIN, { on: 'write' }) end = new Date(0);
  }
  const plan = new Plan();
  const seen = security.proxy(plan);
  expect(seen.end).toBe(seen.end);
  plan.end.setTime(5);
  expect(seen.end.getTime()).toBe(5);
});

it("takes a DTO's values through its accessors, and not its backing fields", () => {
  class Person {
    _name = 'ada';
    get name() {
      return this._name;
    }
    set name(value) {
      this._name = value;
    }
  }
  expect(security.assign(new Person(), Object.assign(new Person(), { name: 'bob' })).name).toBe(
    'bob',
  );
});
