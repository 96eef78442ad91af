// Values and writes that one slip in a proxy would let through.
import { Readable, Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { ReadableStream, WritableStream } from 'node:stream/web';
import { inspect } from 'node:util';
import { runInNewContext } from 'node:vm';
import express from 'express';
import {
  AccessDeniedError,
  AuthorizationProxyFactory,
  AuthorizeReturnObject,
  compose,
  createSecurity,
  HandleAuthorizationDenied,
  JsonIgnore,
  PostAuthorize,
  PostFilter,
  preAuthorize,
  PreAuthorize,
  PreFilter,
  SecurityContext,
} from 'method-security';
import { expressSecurity } from 'method-security/express';
import mongoose from 'mongoose';
import { Observable } from 'rxjs';
import request from 'supertest';
import { ada, ADMIN, admin, as, bob, collect, OWN_ITEM } from '../support/callers';

const security = createSecurity();
const { proxy, protect, unwrap } = security;
const name = () => SecurityContext.current().name;
const denied = (use) => expect(use).toThrow(AccessDeniedError);
const onWrite = (rule) => PreAuthorize(rule, { on: 'write' });

class User {
  id = 1;
  @PreAuthorize(ADMIN) email = 'secret';
}
const row = () => ({ id: 1, email: 'secret' });
const lent = (value) => proxy(value, { as: User });

describe('setting up', () => {
  it("gives a factory the advisors that it is passed, or else the library's", () => {
    const refusing = { ...preAuthorize(), invoke: () => 'refused' };
    expect(as(admin, () => new AuthorizationProxyFactory(refusing).proxy(new User()).email)).toBe(
      'refused',
    );
    denied(() => new AuthorizationProxyFactory().proxy(new User()).email);
  });

  it("does not give one security another's proxy", () => {
    const user = new User();
    expect(createSecurity({ advisors: [] }).proxy(user).email).toBe('secret');
    denied(() => proxy(user).email);
  });

  it('protects the object behind a proxy', () => {
    const view = proxy({ pin: 1 });
    protect(view, { pin: ADMIN });
    denied(() => view.pin);
    expect(security.can(view, 'pin')).toBe(false);
  });

  it('answers can() from real values, and not from what stands in for them', () => {
    class Door {
      @PreAuthorize(ADMIN) @HandleAuthorizationDenied(() => '***') state = 'locked';
      @PreAuthorize(({ target }) => target.state !== 'locked') open() {}
    }
    const door = proxy(new Door());
    expect(security.can(door, 'open')).toBe(false);
    unwrap(door).state = 'shut';
    expect(security.can(door, 'open')).toBe(true);
  });

  it('applies a later rule to a method that has been called before', () => {
    class Job {
      @PreAuthorize('permitAll') run() {}
    }
    const job = proxy(new Job());
    job.run();
    protect(Job, { run: PostAuthorize(ADMIN) });
    denied(() => job.run());
  });
});

describe('a frozen value', () => {
  it('stops being a constant once a part of it is protected', () => {
    const settings = Object.freeze({ key: 1 });
    const config = Object.freeze({ settings });
    const holder = proxy({ config });
    expect(holder.config).toBe(config);
    protect(settings, { key: ADMIN });
    denied(() => holder.config.settings.key);
  });

  it('is guarded if a part of it, or a getter, may give an entity later', () => {
    let current;
    const list = [];
    const withList = proxy(Object.freeze({ list }));
    const withGetter = proxy(
      Object.freeze(Object.defineProperty({}, 'current', { get: () => current })),
    );
    list.push((current = new User()));
    denied(() => withList.list[0].email);
    denied(() => withGetter.current.email);
  });

  it('is guarded if a cycle leads from it to an entity', () => {
    const parent = { child: undefined, user: new User() };
    parent.child = Object.freeze({ parent });
    denied(() => proxy(Object.freeze(parent)).child.parent.user.email);
  });

  it('is guarded if it is an enum with an entity in a #private field', () => {
    class Desk {
      static FRONT = Object.freeze(new Desk());
      static BACK = Object.freeze(new Desk());
      #clerk = new User();
      get clerk() {
        return this.#clerk;
      }
    }
    denied(() => proxy(Desk.FRONT).clerk.email);
  });

  it('is guarded if it has methods, and is not one of several that its class lists', () => {
    class Users {
      static main = Object.freeze(new Users());
      find() {
        return new User();
      }
    }
    denied(() => proxy(Users.main).find().email);
    Object.assign(Users, { spare: new Users() });
    denied(() => proxy(Object.freeze(new Users())).find().email);
  });

  it('keeps the @JsonIgnore of the class that it is lent', () => {
    class Login {
      @JsonIgnore() hash;
    }
    const login = proxy(Object.freeze({ id: 1, hash: 'secret' }), { as: Login });
    expect(JSON.stringify(login)).toBe('{"id":1}');
  });
});

describe('what only looks harmless', () => {
  it.each([
    ['write and pipe', { write() {}, pipe() {} }],
    ['write and end', { write() {}, end() {} }],
    ['pipe and end', { pipe() {}, end() {} }],
    ['toFixed', { toFixed() {} }],
    ['a _bsontype of its own', { _bsontype: 'ObjectId' }],
  ])('guards what is in an object with %s', (_, members) => {
    class Box {
      user = new User();
    }
    denied(() => proxy(Object.assign(new Box(), members)).user.email);
  });

  it('guards an error that has rules', () => {
    class Failure extends Error {
      @PreAuthorize(ADMIN) query = 'secret';
    }
    denied(() => proxy(new Failure()).query);
  });

  it.each(['constructor', 'valueOf'])('guards a field called %s', (key) => {
    denied(() => proxy({ [key]: new User() })[key].email);
  });

  it.each(['user', 'name'])('guards "%s" where it has no descriptor', (key) => {
    const client = new Proxy({}, { get: (_, it) => (it === key ? new User() : undefined) });
    denied(() => proxy(client)[key].email);
  });

  it('keeps the rules of a class that looks like Object', () => {
    class Bare extends User {
      isPrototypeOf() {}
    }
    class Rootless {
      @PreAuthorize(ADMIN) run() {}
    }
    Object.setPrototypeOf(Rootless.prototype, null);
    denied(() => proxy(new Bare()).email);
    denied(() => proxy(new Rootless()).run());
  });

  it('judges what a function with a then() resolves to', async () => {
    class Files {
      @PostAuthorize((root) => !root.returnObject.isSecret) open(isSecret) {
        return Object.assign(() => {}, { then: (resolve) => resolve({ isSecret }) });
      }
    }
    const files = proxy(new Files());
    await expect(async () => files.open(true)).rejects.toThrow(AccessDeniedError);
    expect((await files.open(false)).isSecret).toBe(false);
  });

  it('copies a key called __proto__ as data', () => {
    const copy = security.redact(JSON.parse('{ "__proto__": { "isAdmin": true } }'));
    expect(copy.isAdmin).toBeUndefined();
  });
});

describe('looking at a proxy', () => {
  it('finds no denied key, and no raw object in a descriptor', () => {
    class Team extends User {
      lead = new User();
    }
    const real = Object.defineProperty(new Team(), 'deputy', {
      get: () => new User(),
      configurable: true,
    });
    const team = proxy(real);
    expect(Reflect.ownKeys(team)).toEqual(['id', 'lead', 'deputy']);
    expect(Object.hasOwn(team, 'email')).toBe(false);
    denied(() => Object.getOwnPropertyDescriptor(team, 'lead').value.email);
    denied(() => Object.getOwnPropertyDescriptor(team, 'deputy').get().email);
  });

  it("shows neither a list's ignored field nor an ignored length", () => {
    class Page extends Array {
      @JsonIgnore() cursor = 'secret';
    }
    class Password {
      @JsonIgnore() length = 'secret';
    }
    expect({ ...proxy(new Page()) }).toEqual({});
    expect(inspect(proxy(new Password()))).not.toContain('secret');
  });

  it('does not tell whether a row has a denied key', () => {
    denied(() => lent({ id: 1 }).email);
  });

  it('gets a copy from toJSON(), which cannot change the original', () => {
    class Member {
      @onWrite(ADMIN) roles = [{ name: 'USER' }];
    }
    const member = new Member();
    proxy(member).toJSON().roles[0].name = 'ADMIN';
    expect(member.roles).toEqual([{ name: 'USER' }]);
  });
});

describe('lent rows', () => {
  it("are guarded as a Set's keys", () => {
    const [[key]] = lent(new Set([row()])).entries();
    denied(() => key.email);
  });

  it('are guarded if they are iterable', () => {
    class Tuple {
      email = 'secret';
      *[Symbol.iterator]() {}
    }
    denied(() => lent([new Tuple()])[0].email);
  });

  it('are guarded once they gain a guarded key', () => {
    const item = { toJSON() {} };
    const [view] = lent({ items: [item] }).items;
    Object.assign(item, row());
    denied(() => view.email);
  });

  it('are guarded when a method with a rule gives them', () => {
    class Page {
      @PreAuthorize('permitAll') first() {
        return row();
      }
    }
    denied(() => lent(new Page()).first().email);
  });

  it("are guarded when a cursor gives them bare, with a column called 'value'", async () => {
    class Setting {
      @PreAuthorize(ADMIN) value;
    }
    const cursor = { next: async () => ({ id: 1, value: 'secret' }), [Symbol.iterator]() {} };
    const setting = await proxy(cursor, { as: Setting }).next();
    denied(() => setting.value);
  });

  it('stay guarded where they are stored', () => {
    const holder = proxy({ set: new Set(), list: [] });
    holder.set.add(lent(row()));
    holder.list = lent([row()]);
    denied(() => [...holder.set][0].email);
    denied(() => holder.list[0].email);
  });

  it('keep a part that strict mode guards guarded where it is stored', () => {
    const strict = createSecurity({ strict: true });
    const holder = strict.proxy({ contact: undefined });
    holder.contact = strict.proxy({ ...row(), contact: row() }, { as: User }).contact;
    denied(() => holder.contact.email);
  });
});

describe('a lent query', () => {
  class Order {
    @PreAuthorize(ADMIN) card;
  }
  class Customer extends User {
    @AuthorizeReturnObject({ as: () => Order }) order;
    @PreAuthorize('isAuthenticated()') referrer;
    @PreAuthorize(ADMIN) notes;
  }
  const resolving = (value) => ({ then: (resolve) => resolve(value) });
  const query = (methods) => proxy({ ...resolving(row()), ...methods }, { as: Customer });

  it('refuses to pluck a guarded column', async () => {
    const pluck = () => query({ pluck: () => resolving(['secret']) }).pluck('email');
    denied(pluck);
    expect([...(await as(admin, pluck))]).toEqual(['secret']);
  });

  it('keeps its class through a relation that declares none', async () => {
    const referrer = await as(bob, () => query({ referrer: () => resolving(row()) }).referrer());
    denied(() => referrer.email);
  });

  it("keeps its class through a builder's method that is named like a relation", async () => {
    const customer = await query({
      order() {
        return this;
      },
    }).order();
    denied(() => customer.email);
  });

  it("checks a relation whose method is described as undefined, as Prisma's are", () => {
    const fluent = new Proxy(
      { ...resolving(row()), notes: undefined },
      { get: (it, key) => (key === 'notes' ? () => resolving(['secret']) : it[key]) },
    );
    denied(() => proxy(fluent, { as: Customer }).notes());
  });
});

describe('sequences', () => {
  it.each([Symbol.iterator, Symbol.asyncIterator])(
    'runs %s as whoever obtained the iterable',
    async (key) => {
      const feed = { [key]: () => ({ next: () => ({ value: name(), done: false }) }) };
      const obtained = as(bob, () => proxy({ feed }).feed);
      const opened = as(bob, () => proxy({ ...feed })[key]());
      const steps = as(admin, () => [obtained[key]().next(), opened.next()]);
      expect(steps.map((it) => it.value)).toEqual(['bob', 'bob']);
    },
  );

  it('guards an iterator that has rules', () => {
    class Cursor {
      @PreAuthorize(ADMIN) next() {}
    }
    denied(() => [...proxy({ [Symbol.iterator]: () => new Cursor() })]);
  });

  it('guards the items that a stream pipes', async () => {
    const items = [];
    const sink = new Writable({
      objectMode: true,
      write: (item, _, done) => done(void items.push(item)),
    });
    await pipeline(proxy(Readable.from([new User()])), sink);
    await proxy(ReadableStream.from([new User()])).pipeTo(
      new WritableStream({ write: (item) => void items.push(item) }),
    );
    items.push(...(await collect(proxy(Readable.from([new User()])))));
    expect(items).toHaveLength(3);
    for (const item of items) denied(() => item.email);
  });

  const names = () => new Observable((subscriber) => subscriber.next(name()));
  const firstFor = (caller, source) => {
    let first;
    as(caller, () => source.subscribe((it) => (first = it)));
    return first;
  };

  it('runs an Observable as each caller who obtains it', () => {
    const holder = proxy({ names: names() });
    const obtained = [admin, bob].map((caller) => as(caller, () => holder.names));
    expect(obtained.map((it) => firstFor(ada, it))).toEqual(['root', 'bob']);
  });

  it('runs an Observable that the application proxied as its subscriber', () => {
    const shared = as(admin, () => proxy(names()));
    expect(firstFor(bob, shared)).toBe('bob');
  });

  it("checks the rule of an Observable's subscribe()", () => {
    const guarded = protect(names(), { subscribe: ADMIN });
    denied(() => firstFor(bob, guarded));
    expect(firstFor(admin, guarded)).toBe('root');
  });
});

describe('callbacks', () => {
  it('get proxies, as this and as arguments', () => {
    class Users {
      @PreAuthorize('permitAll') each(visit) {
        visit.call(new User(), new User());
      }
    }
    const seen = [];
    function visit(user) {
      seen.push(this, user);
    }
    proxy(new Users()).each(visit);
    proxy(new Users().each)(visit);
    expect(seen).toHaveLength(4);
    for (const user of seen) denied(() => user.email);
  });

  it('run as their own passer in delete(id, callback)', () => {
    const store = proxy({ delete: (_id, done) => done() });
    const callers = [admin, bob].map((caller) => as(caller, () => store.delete(1, name)));
    expect(callers).toEqual(['root', 'bob']);
  });

  const serve = (handler) =>
    request(
      express()
        .use(expressSecurity(security, { authenticate: () => bob }))
        .use((_req, res) => void res.json(handler())),
    );
  const queue = () => {
    const jobs = [];
    return proxy({ add: (job) => jobs.push(job), run: () => jobs.map((job) => job()) });
  };

  it('run as each of two callers who pass one function in one request', async () => {
    const jobs = queue();
    await serve(() => [as(admin, () => jobs.add(name)), jobs.add(name)]).get('/');
    expect([...jobs.run()]).toEqual(['root', 'bob']);
  });

  it('do not take the rights of work that their passer starts in another request', async () => {
    const jobs = queue();
    await serve(() => jobs.add(name)).get('/');
    expect((await serve(() => as(admin, () => jobs.run())).get('/')).body).toEqual(['bob']);
  });
});

describe('a proxy that is passed on', () => {
  it.each([
    ['literals', () => ({})],
    ["another realm's literals", runInNewContext('() => ({})')],
  ])('stays one between two %s', (_, literal) => {
    const mailer = proxy(Object.assign(literal(), { send: (mail) => mail.to.email }));
    denied(() => mailer.send(proxy(Object.assign(literal(), { to: new User() }))));
  });

  it('stays one between two lists of a class', () => {
    class List extends Array {
      copyEmail(other) {
        return other[0].email;
      }
    }
    denied(() => proxy(new List()).copyEmail(proxy(List.of(new User()))));
  });

  it('stays one between a function and a class', () => {
    class Keys {
      @PreAuthorize(ADMIN) static master = 'secret';
      rotate() {}
    }
    denied(() => proxy((type) => type.master)(proxy(Keys)));
  });

  it('stays one between two instances if it is lent rules', () => {
    class Entry {
      email = 'secret';
      emailOf(other) {
        return other.email;
      }
    }
    denied(() => proxy(new Entry()).emailOf(lent(new Entry())));
  });

  it('stays one where it is stored, if the application proxied it again as a service', () => {
    class Service {
      @PreAuthorize(ADMIN) wipe() {}
    }
    const holder = { service: undefined };
    proxy(holder).service = proxy(proxy({ service: new Service() }).service);
    denied(() => holder.service.wipe());
  });

  it('does not cost the list that it is in its class', () => {
    class Page extends Array {
      @PreAuthorize(ADMIN) cursor = 'secret';
    }
    const holder = proxy({ page: undefined });
    holder.page = Page.of(proxy(new User()));
    denied(() => holder.page.cursor.length);
  });
});

describe('a change in place', () => {
  const guarded = (value, rule = ADMIN) => protect({ value }, { value: onWrite(rule) });

  it('is checked when it sorts or reverses', () => {
    const holder = guarded([2, 1]);
    denied(() => holder.value.sort());
    denied(() => holder.value.reverse());
    expect([...as(admin, () => holder.value.sort())]).toEqual([1, 2]);
  });

  it('is checked on a value that is a proxy, or that has one already', () => {
    const list = [];
    const open = proxy(list);
    denied(() => guarded(open).value.push(1));
    denied(() => guarded(list).value.push(1));
  });

  it('is checked on what a promise gives', async () => {
    const list = await guarded(Promise.resolve([])).value;
    denied(() => list.push(1));
  });

  it('is checked on a list that has rules of its own', () => {
    class Roles extends Array {
      @PreAuthorize(ADMIN) clear() {}
    }
    denied(() => guarded(new Roles()).value.push('ADMIN'));
  });

  it('is checked on a Map or a Set that is hard to recognise', () => {
    class Tags extends Set {
      readonly [Symbol.toStringTag] = 'Tags';
    }
    denied(() => guarded(runInNewContext('new Map()')).value.set(1, 1));
    denied(() => guarded(runInNewContext('new Set()')).value.add(1));
    denied(() => guarded(new Tags()).value.add(1));
  });

  it('is checked under each key that holds the value', () => {
    const list = [];
    const holder = protect(
      { drafts: list, posts: list },
      { drafts: onWrite('permitAll'), posts: onWrite(ADMIN) },
    );
    holder.drafts.push(1);
    denied(() => holder.posts.push(2));
  });

  it('is checked on what a getter method with a rule gives', () => {
    class Site {
      @onWrite(ADMIN) URLs = [];
      @PreAuthorize('permitAll') getURLs() {
        return this.URLs;
      }
    }
    denied(() => proxy(new Site()).getURLs().push('/'));
  });

  it('passes the rule of each property on the way', () => {
    class Profile {
      @onWrite('permitAll') tags;
    }
    class Account {
      @onWrite(ADMIN) profile = { tags: [] };
    }
    denied(() => proxy(new Account(), { as: Profile, path: 'profile' }).profile.tags.push(1));
  });

  const isInBudget = ({ args: [items] }) =>
    Array.from(items).reduce((sum: number, it) => sum + it.price * it.count, 0) <= 10;
  const items = () => [
    { price: 1, count: 1 },
    { price: 8, count: 1 },
  ];

  it.each([
    ['an array', items],
    ['a Set', () => new Set(items())],
  ])('shows its rule the whole of %s as it would be', (_, create) => {
    const [cheap] = guarded(create(), isInBudget).value;
    denied(() => (cheap.count = 3));
    cheap.count = 2;
  });

  it('shows its rule the fields that stay as they are', () => {
    const { value } = guarded(
      { price: 8, count: 1 },
      ({ args: [it] }) => !(it.price * it.count > 10),
    );
    denied(() => (value.count = 2));
    value.price = 9;
  });

  it('shows its rule a new item below a field that has @AuthorizeReturnObject', () => {
    class Cart {
      @AuthorizeReturnObject() items;
    }
    class Customer {
      @AuthorizeReturnObject({ as: () => Cart })
      @onWrite(({ args: [cart] }) => cart.items.length <= 1)
      cart = { items: [] };
    }
    const { items } = proxy(new Customer()).cart;
    items.push(1);
    denied(() => items.push(2));
  });

  it("is refused if a setter's filter would drop the item", () => {
    class Board {
      #items = [];
      get items() {
        return this.#items;
      }
      @PreFilter(OWN_ITEM) set items(items) {
        this.#items = items;
      }
    }
    const push = () => proxy(new Board()).items.push({ owner: 'ada' });
    denied(() => as(bob, push));
    expect(as(ada, push)).toBe(1);
  });
});

describe('a filtered copy', () => {
  const filtered = (value, ...rules) =>
    protect({ value }, { value: compose(PostFilter(OWN_ITEM), ...rules) });

  it("checks each change, and its items' too, against the rule for writing", () => {
    const isSmall = ({ args: [list] }) => list.length <= 2 && list.every((it) => !it.isPinned);
    as(ada, () => {
      const list = filtered([{ owner: 'ada' }], onWrite(isSmall)).value;
      list.push({ owner: 'ada' });
      denied(() => list.push({ owner: 'ada' }));
      denied(() => (list[0].isPinned = true));
    });
  });

  it('cannot clear what has joined a Set since it was read', () => {
    const real = new Set();
    as(ada, () => {
      const set = filtered(real).value;
      set.add({ owner: 'ada' });
      real.add({ owner: 'bob' });
      expect(() => set.clear()).toThrow('has changed since it was read');
    });
    expect(real.size).toBe(2);
  });

  it('cannot replace the items of a page', () => {
    const page = { items: [{ owner: 'bob' }] };
    const holder = protect({ page }, { page: PostFilter(OWN_ITEM, { path: 'items' }) });
    expect(() => as(ada, () => (holder.page.items = []))).toThrow('filtered copy of a page');
    expect(page.items).toHaveLength(1);
  });
});

describe('an assignment', () => {
  it('stores only what its filter keeps, also through defineProperty', () => {
    class Board {
      @PreFilter(OWN_ITEM) set items(items) {
        Object.assign(this, { kept: items });
      }
    }
    const board = new Board();
    const value = [{ owner: 'ada' }, { owner: 'bob' }];
    as(ada, () => (proxy(board).items = value));
    as(ada, () => Object.defineProperty(proxy(board), 'items', { value }));
    expect([board.kept, board.items]).toEqual([[value[0]], [value[0]]]);
  });

  it('is checked for the fields that it sets below', () => {
    class Team {
      lead = new User();
    }
    class Post {
      @AuthorizeReturnObject({ as: () => User }) author;
    }
    denied(() => (proxy(new Team()).lead = { id: 1, email: 'x' }));
    denied(() => (proxy({ author: row() }, { as: Post }).author = { id: 1, email: 'x' }));
  });
});

describe('a Mongoose document', () => {
  const create = (rules) => {
    const odm = new mongoose.Mongoose({ autoCreate: false, autoIndex: false });
    const contact = new odm.Schema({ email: String }, { _id: false });
    const Doc = odm.model(
      'Doc',
      new odm.Schema({
        email: String,
        isAdmin: Boolean,
        contacts: [contact],
        byName: { type: Map, of: contact },
      }),
    );
    protect(Doc, rules);
    return new Doc({ email: 'secret', contacts: [row()], byName: { a: row() } });
  };

  it('judges a value as it will be stored', () => {
    const doc = proxy(create({ isAdmin: onWrite(({ args }) => args[0] !== true) }));
    denied(() => (doc.isAdmin = 'yes'));
    doc.isAdmin = 'no';
  });

  it('checks the fields of an item that is assigned by its index', () => {
    const doc = proxy(create({ contacts: AuthorizeReturnObject({ as: () => User }) }));
    denied(() => (doc.contacts[0] = { email: 'x' }));
  });

  it("refuses to assign to an item that a Map's filter leaves out", () => {
    const doc = create({ byName: PostFilter(ADMIN) });
    denied(() => security.assign(doc.byName.get('a'), { email: 'x' }));
  });

  it('hides a field from get(), though that has a rule of its own', () => {
    denied(() => proxy(create({ email: ADMIN, get: 'permitAll' })).get('email'));
  });

  it('shows none of its state in a spread copy', () => {
    const copy = proxy({ ...create({ email: ADMIN }) });
    expect([copy._doc, Object.keys(copy).includes('_doc')]).toEqual([undefined, false]);
  });
});
