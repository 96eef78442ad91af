// Guarded values that one slip in the redacting code would let out.
import express from 'express';
import {
  AuthorizeReturnObject,
  createSecurity,
  HandleAuthorizationDenied,
  JsonIgnore,
  PermitAll,
  PreAuthorize,
} from 'method-security';
import { expressSecurity } from 'method-security/express';
import mongoose from 'mongoose';
import request from 'supertest';
import { ADMIN, admin, as, captureWarnings } from '../support/callers';
import { SECRET, User, USER_STYLES } from '../support/user';

captureWarnings();
const security = createSecurity({ beans: { acl: { allows: () => Promise.resolve(false) } } });
const strict = createSecurity({ strict: true });
const { mask, protect, proxy, redact, redactAsync } = security;
const AdminOnly = PreAuthorize(ADMIN);

class Row {
  @AdminOnly note;
}
const row = () => ({ id: 1, note: SECRET });
const BLANK_ROW = { id: 1, note: null };
const BLANK_USER = { name: 'name', email: null };

class Holder {
  #held;
  constructor(held) {
    this.#held = held;
  }
  get held() {
    return this.#held;
  }
}

/** Its toJSON needs a #private field, and so runs on the real object. */
class Box extends Holder {
  #write;
  constructor(held, write) {
    super(held);
    this.#write = write;
  }
  toJSON() {
    return this.#write(this.held, this);
  }
}

/** Nothing but its toJSON shows what it holds. */
class Sealed {
  #held;
  constructor(held) {
    this.#held = held;
  }
  toJSON() {
    return this.#held;
  }
}

class Safe {
  @AdminOnly content;
  constructor(content) {
    this.content = content;
  }
}

/** A part of the secret, which no search by value would find. */
const hint = (text) => text.slice(0, 6);
const hinted = (user) => ({ email: hint(user.email) });

function modelOf(fields, rules) {
  const odm = new mongoose.Mongoose();
  return protect(odm.model('Person', new odm.Schema(fields, { _id: false })), rules);
}

describe('a toJSON finds an entity masked', () => {
  const flatten = (held, find) => redact({ held, toJSON: toJsonBy(find) });
  const toJsonBy = (find) =>
    function () {
      return { to: find(this.held).email };
    };

  it('behind three getters of #private fields', () => {
    const held = new Holder(new Holder(new Holder(new User())));
    expect(flatten(held, (it) => it.held.held.held)).toEqual({ to: null });
  });

  it('behind three getters that copy their lists', () => {
    class List {
      #items;
      constructor(item) {
        this.#items = [item];
      }
      get items() {
        return [...this.#items];
      }
    }
    const held = new List(new List(new List(new User())));
    expect(flatten(held, (it) => it.items[0].items[0].items[0])).toEqual({ to: null });
  });

  it("behind a plain object's getter", () => {
    const user = new User();
    const held = {
      get user() {
        return user;
      },
    };
    expect(flatten(held, (it) => it.user)).toEqual({ to: null });
  });

  it("in a field or behind a getter of a collection's subclass", () => {
    class WithField extends Set {
      owner = new User();
    }
    class WithGetter extends Set {
      #owner = new User();
      get owner() {
        return this.#owner;
      }
    }
    for (const held of [new WithField(), new WithGetter()])
      expect(flatten(held, (it) => it.owner)).toEqual({ to: null });
  });

  it('in a Mongoose Map', () => {
    const Team = modelOf({ members: Map }, {});
    const { members } = new Team({ members: { lead: new User() } });
    expect(flatten(members, (it) => it.get('lead'))).toEqual({ to: null });
  });
});

describe('what a toJSON makes from the real object', () => {
  class Person {
    #email = SECRET;
    #write;
    constructor(write) {
      this.#write = write;
    }
    @AdminOnly get email() {
      return this.#email;
    }
    toJSON() {
      return this.#write(this.#email);
    }
  }

  it("has each key under that property's rule", () => {
    const person = new Person((email) => ({ email: hint(email) }));
    expect(redact(person)).toEqual({ email: null });
    expect(as(admin, () => redact(person))).toEqual({ email: hint(SECRET) });
  });

  it.each([
    ['an object', new User(), hinted, { email: null }],
    ['a list', [new User()], (users) => users.map(hinted), [{ email: null }]],
    ['a Set', new Set([new User()]), (users) => [...users].map(hinted), [{ email: null }]],
    [
      'a Map',
      new Map([['a', new User()]]),
      (users) => ({ a: hinted(users.get('a')) }),
      { a: { email: null } },
    ],
  ])('is under the rules of what it stands for, in %s', (_, held, write, expected) => {
    expect(redact(new Box(held, (it) => ({ held: write(it) })))).toEqual({ held: expected });
  });

  it('is matched with the items, where the object is a collection', () => {
    class Users extends Set {
      toJSON() {
        return [...super.values()].map(hinted);
      }
    }
    expect(redact(new Users([new User()]))).toEqual([{ email: null }]);
  });

  it("loses an ignored key, and has a denial handler's value for a denied one", () => {
    class Account {
      @JsonIgnore() hash = SECRET;
      @AdminOnly @HandleAuthorizationDenied(() => '***') pin = SECRET;
      toJSON = () => ({ hash: hint(this.hash), pin: hint(this.pin) });
    }
    expect(redact(new Account())).toEqual({ pin: '***' });
  });

  it('keeps a granted value as the toJSON has shortened it', () => {
    class Card {
      @PermitAll() number = '4111222233334444';
      toJSON = () => ({ number: this.number.slice(-4) });
    }
    expect(redact(new Card())).toEqual({ number: '4444' });
  });

  it('is not trusted for standing under the key of a date', () => {
    class Member extends User {
      since = new Date(0);
      toJSON = () => ({ since: this.email });
    }
    expect(redact(new Member())).toEqual({ since: null });
  });

  it("is not trusted for being a child's own JSON", () => {
    class Contact extends User {
      toJSON() {
        return this.email;
      }
    }
    const box = new Box(new Contact(), (it) => ({ held: it.toJSON() }));
    expect(redact(box)).toEqual({ held: null });
  });

  it('is refused under strict, where a secret is wrapped in another class', () => {
    const person = new Person((email) => ({ contact: new Sealed(email) }));
    expect(() => strict.redact(person)).toThrow('reads through the getters');
  });

  it('is refused under strict, where what it holds only has an ignored key', () => {
    class Login {
      @JsonIgnore() hash = SECRET;
    }
    const box = new Box(new Login(), (it) => ({ hint: hint(it.hash) }));
    expect(() => strict.redact(box)).toThrow('reads through the getters');
  });
});

describe('"as" holds for a toJSON that runs on the real object', () => {
  it('where it gives rows that no property shows', () => {
    expect(redact(new Sealed([row()]), { as: Row })).toEqual([BLANK_ROW]);
    expect(redact(new Sealed({ data: [row()] }), { as: Row })).toEqual({ data: [BLANK_ROW] });
  });

  it('where it gives the rows under another key than the path has', () => {
    const box = new Box([row()], (rows) => ({ data: rows.map((it) => ({ note: hint(it.note) })) }));
    expect(redact(box, { as: Row, path: 'held' })).toEqual({ data: [{ note: null }] });
  });

  it('where the path leads through something that looks like a row', () => {
    const held = { note: 'a page', rows: [row()] };
    const expected = { note: 'a page', rows: [BLANK_ROW] };
    const box = new Box(held, (it) => ({ held: it }));
    expect(redact(box, { as: Row, path: 'held.rows' })).toEqual({ held: expected });

    const itself = Object.assign(new Box(0, (_, self) => self), { page: held });
    expect(redact(itself, { as: Row, path: 'page.rows' })).toEqual({ page: expected });
  });

  it("where the rows' property has a rule of its own", () => {
    class Page {
      @PermitAll() rows = [row()];
      toJSON = () => ({ rows: this.rows });
    }
    expect(redact(new Page(), { as: Row })).toEqual({ rows: [BLANK_ROW] });
  });

  it('where an error gives itself', () => {
    class Failure extends Error {
      note = SECRET;
      toJSON() {
        return this;
      }
    }
    expect(redact(new Failure(), { as: Row })).toEqual({ note: null });
  });

  describe('where a property shows the row through a proxy', () => {
    class Raw {
      id = 1;
      note = SECRET;
    }
    const write = (fn) => {
      const raw = new Raw();
      return redact(new Box(proxy(raw, { as: Row }), () => fn(raw)));
    };

    it('for the row', () => {
      expect(write((raw) => ({ held: raw }))).toEqual({ held: BLANK_ROW });
    });

    it('for a copy of it', () => {
      expect(write((raw) => ({ held: { note: hint(raw.note) } }))).toEqual({
        held: { note: null },
      });
    });

    it('for its secret under another key', () => {
      expect(write((raw) => ({ text: raw.note }))).toEqual({ text: null });
    });
  });
});

describe('a secret is known under any key', () => {
  const moved = (held, pick) => redact(new Box(held, (it) => ({ moved: pick(it) }))).moved;

  it.each([
    ['is short', 42, (it) => it],
    ['is a date, printed', new Date(0), (it) => it.toISOString()],
    ['is in an object', { text: SECRET }, (it) => it.text],
    ['is deep in an object', { inner: { text: SECRET } }, (it) => it.inner.text],
    ['is in a Set', new Set([SECRET]), (it) => [...it][0]],
    ['is in a Map', new Map([['a', SECRET]]), (it) => it.get('a')],
    ['is an instance', new Sealed(SECRET), (it) => it],
  ])('if it %s', (_, content, pick) => {
    const read = () => moved(new Safe(content), (safe) => pick(safe.content));
    expect(read()).toBeNull();
    expect(as(admin, read)).not.toBeNull();
  });

  it('if it is an instance that is held through a proxy', () => {
    const sealed = new Sealed(SECRET);
    expect(moved(new Safe(proxy(sealed)), () => sealed)).toBeNull();
  });

  it('if it is an instance that comes after another value', () => {
    const box = new Box(new Safe(new Sealed(SECRET)), (it) => ({ id: 1, moved: it.content }));
    expect(redact(box)).toEqual({ id: 1, moved: null });
  });

  it('if it is ignored', () => {
    class Login {
      @JsonIgnore() hash = SECRET;
    }
    expect(moved(new Login(), (it) => it.hash)).toBeNull();
  });

  it('if only a getX() method gives it', () => {
    class Account {
      #email = SECRET;
      @AdminOnly getEmail() {
        return this.#email;
      }
    }
    expect(moved(new Account(), (it) => it.getEmail())).toBeNull();
  });

  it('if its rule has to wait', async () => {
    class Note {
      @PreAuthorize('@acl.allows()', { async: true }) text = SECRET;
    }
    const box = new Box(new Note(), (it) => ({ moved: it.text }));
    expect(await redactAsync(box)).toEqual({ moved: null });
  });

  it('if a Mongoose document stores it, whatever its getter gives', () => {
    const Person = modelOf({ email: { type: String, get: () => 'other' } }, { email: ADMIN });
    const stored = (it) => it.get('email', null, { getters: false });
    expect(moved(new Person({ email: SECRET }), stored)).toBeNull();
  });

  it('if it is in a row that a Mongoose document declares', () => {
    class Rules {
      @AuthorizeReturnObject({ as: () => Row }) extra;
    }
    const Person = modelOf({ extra: Object }, Rules);
    expect(moved(new Person({ extra: row() }), (it) => it.extra.note)).toBeNull();
  });

  it.each([1, 3])('if two objects share its owner, and one has %d more', (count) => {
    const shared = [new User('a', 'first@shared'), new User('b', 'second@shared')];
    const own = Array.from({ length: count }, (_, at) => new User('c', `${at}@own`));
    const emails = (held) => held.flat().map((user) => user.email);
    expect(redact([new Box([shared], emails), new Box([...own, shared], emails)])).toEqual([
      [null, null],
      Array(count + 2).fill(null),
    ]);
  });

  it('and the search for it runs no denied method', () => {
    const calls = [];
    class Admin extends User {
      @AdminOnly wipe() {
        calls.push('wipe');
      }
      @AdminOnly getReport(key) {
        calls.push(`report ${key}`);
      }
    }
    expect(moved(new Admin(), (it) => it.email)).toBeNull();
    expect(calls).toEqual([]);
  });
});

describe('a toJSON that runs on a mask', () => {
  it("gives null for text, under its class's rule", () => {
    @AdminOnly
    class Closed {
      toJSON() {
        return SECRET;
      }
    }
    expect(redact([new Closed()])).toEqual([null]);
    expect(as(admin, () => redact([new Closed()]))).toEqual([SECRET]);
  });

  it('loses an ignored key that it fills from elsewhere', () => {
    class Login {
      id = 1;
      @JsonIgnore() hash;
      toJSON() {
        return { id: this.id, hash: SECRET };
      }
    }
    expect(redact(new Login())).toEqual({ id: 1 });
  });

  it('does not get back a key that it has deleted from itself', () => {
    class Tidy extends User {
      token = SECRET;
      toJSON() {
        delete this.token;
        return this;
      }
    }
    expect(redact(new Tidy())).toEqual(BLANK_USER);
  });

  it("leaves a child's guarded toJSON in force after it has written to the child", () => {
    class Child {
      text = SECRET;
      @AdminOnly toJSON() {
        return { text: this.text };
      }
    }
    class Parent {
      child = new Child();
      toJSON() {
        this.child.position = 1;
        return { child: this.child };
      }
    }
    expect(redact(new Parent())).toEqual({ child: null });
  });

  it('gives redactAsync its text, and not the object', async () => {
    class Named extends User {
      toJSON() {
        return this.name;
      }
    }
    expect(await redactAsync([new Named()])).toEqual(['name']);
  });
});

describe('the walk', () => {
  it('looks into an object without a prototype', () => {
    const body = Object.assign(Object.create(null), { user: new User() });
    expect(redact(body)).toEqual({ user: BLANK_USER });
  });

  it('leaves no function in the copy of a list', () => {
    expect(redact([() => SECRET])).toEqual([undefined]);
  });

  it('looks into a Map in which no rules can be seen', () => {
    const map = new Map([['a', new Sealed(new User())]]);
    expect(redact(map)).toEqual(new Map([['a', BLANK_USER]]));
  });

  it('applies "as" to each item of a class that has other rules', () => {
    class Noted extends User {
      note = SECRET;
    }
    redact(new Noted());
    expect(redact([new Noted()], { as: Row })).toEqual([{ ...BLANK_USER, note: null }]);
  });

  it('applies the rules that one item of a list has been given', () => {
    const own = createSecurity();
    const users = [new User(), new User()];
    own.protect(users[1], { name: ADMIN });
    expect(own.redact(users)).toEqual([BLANK_USER, { name: null, email: null }]);
  });

  it("adds no getX() that only has its class's rule", () => {
    @PermitAll()
    class Account extends USER_STYLES.WithPrivateFields {
      getToken() {
        return SECRET;
      }
    }
    expect(redact(new Account('name', SECRET))).not.toHaveProperty('token');
  });
});

describe('a copy of a Mongoose document', () => {
  const Person = modelOf({ email: String }, { email: ADMIN });
  const person = () => new Person({ email: SECRET });

  it("loses the document's state, also in a mask", () => {
    expect(JSON.stringify(redact({ ...person() }))).not.toContain(SECRET);
    const holder = {
      copy: { ...person() },
      toJSON() {
        return { fields: this.copy._doc ?? null };
      },
    };
    expect(redact(holder)).toEqual({ fields: null });
    expect(mask(holder).copy._doc).toBeUndefined();
  });

  it('loses it after an object of the same shape that had none', () => {
    class Dto extends User {}
    const full = Object.assign(new Dto(), person());
    const empty = Object.assign(new Dto(), person(), { _doc: undefined });
    expect(JSON.stringify(redact([empty, full]))).not.toContain(SECRET);
  });

  it('is refused under strict if it has the methods too', () => {
    const copy = {};
    const document = person();
    for (const key in document) copy[key] = document[key];
    expect(() => strict.redact(copy)).toThrow('A copy of a document');
  });
});

describe('a response', () => {
  async function sent(body, replacer = undefined) {
    const app = express()
      .set('json replacer', replacer)
      .use(expressSecurity(security, { authenticate: () => undefined }))
      .get('/', (_req, res) => res.json(body));
    return (await request(app).get('/').expect(200)).body;
  }
  const openMaps = (_, value) => (value instanceof Map ? [...value.values()] : value);

  it('keeps "as" for a page with a toJSON', async () => {
    expect(await sent(proxy(new Sealed([row()]), { as: Row }))).toEqual([BLANK_ROW]);
  });

  it('does not show a replacer the real entity behind a toJSON', async () => {
    class Named extends User {
      toJSON() {
        return this.name;
      }
    }
    function replacer(key, value) {
      return this[key]?.email ?? value;
    }
    expect(await sent({ user: new Named() }, replacer)).toEqual({ user: 'name' });
  });

  it('guards the entities and rows that a replacer finds in a Map', async () => {
    const users = new Map([[1, new User()]]);
    const rows = proxy(new Map([[1, row()]]), { as: Row });
    expect(await sent({ users, rows }, openMaps)).toEqual({
      users: [BLANK_USER],
      rows: [BLANK_ROW],
    });
  });

  it("guards an entity in a Map's own property", async () => {
    expect(await sent(Object.assign(new Map(), { owner: new User() }))).toEqual({
      owner: BLANK_USER,
    });
  });
});
