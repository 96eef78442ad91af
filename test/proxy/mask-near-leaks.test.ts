// Values that one slip in a mask would let out, and writes that it would let through.
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { jest } from '@jest/globals';
import express from 'express';
import {
  AccessDeniedError,
  AuthorizeReturnObject,
  createSecurity,
  JsonIgnore,
  PreAuthorize,
  SecurityContext,
} from 'method-security';
import { expressSecurity } from 'method-security/express';
import request from 'supertest';
import { ADMIN, admin, as, bob, captureWarnings, collect } from '../support/callers';
import { SECRET, User } from '../support/user';

const security = createSecurity({ strict: true });
const { assign, mask, permitted, proxy, redact } = security;

const row = () => ({ name: 'n', email: SECRET });
const AS_USER = { as: User };

describe('a class that is lent to a mask', () => {
  it('reaches the items of a Set and of a Map', () => {
    const [inSet] = mask(new Set([row()]), AS_USER);
    const inMap = mask(new Map([[1, row()]]), AS_USER).get(1);
    for (const user of [inSet, inMap]) expect([user.name, user.email]).toEqual(['n', null]);
  });

  it('reaches what comes later', async () => {
    async function* later() {
      yield row();
    }
    const users = [
      mask(row, AS_USER)(),
      await mask({ then: (resolve) => resolve(row()) }, AS_USER),
      ...mask([row()].values(), AS_USER),
      ...(await collect(mask(later(), AS_USER))),
      ...(await collect(mask(Readable.from([row()]), AS_USER))),
    ];
    expect(users.map((user) => [user.name, user.email])).toEqual(Array(5).fill(['n', null]));
  });

  it('holds for a row that is a proxy or a mask already', () => {
    for (const guard of [proxy, mask]) expect(mask(guard(row()), AS_USER).email).toBeNull();
  });

  it("holds inside a row's getter", () => {
    const contact = {
      email: SECRET,
      get link() {
        return `mailto:${this.email}`;
      },
    };
    expect(mask(contact, AS_USER).link).toBe('mailto:null');
  });

  it('holds for a row that a getter has read under another name', () => {
    const page = {
      first: { ...row(), friend: new User() },
      get top() {
        return this.first;
      },
      summary() {
        return `${this.top.name} ${this.top.email}`;
      },
    };
    expect(mask(page, { as: User, path: 'top' }).summary()).toBe('n null');
  });

  it('reaches what a callback gets from a private field', () => {
    class Page {
      #items = [row()];
      each(visit) {
        this.#items.forEach((item) => visit(item));
      }
    }
    const seen = [];
    mask(new Page(), AS_USER).each((user) => seen.push([user.name, user.email]));
    expect(seen).toEqual([['n', null]]);
  });
});

describe('the caller of a mask', () => {
  it('stays when another caller masks it again', () => {
    const masked = as(bob, () => mask(new User()));
    expect(as(admin, () => mask({ masked }).masked.email)).toBeNull();
  });

  it('is the one as whom its toJSON runs', () => {
    class Signed extends User {
      toJSON() {
        return { by: SecurityContext.current().name };
      }
    }
    const masked = as(bob, () => mask(new Signed()));
    expect(as(admin, () => masked.toJSON().by)).toBe('bob');
  });

  it.each([bob, admin])('decides what $name sees of the entities that toJSON gives', (reader) => {
    const author = new User();
    const masked = as(bob, () => mask({ toJSON: () => ({ author }) }));
    expect(as(reader, () => masked.toJSON().author.email)).toBeNull();
  });
});

describe('a method of a mask', () => {
  it.each([
    ['nothing', {}],
    ['getItems', { getItems() {} }],
    ['unwrap', { unwrap() {} }],
    ['isInitialized', { isInitialized() {} }],
    ['__helper', { __helper: {} }],
    ['dataValues', { dataValues: {} }],
    ['$__ and _doc', { $__: {}, _doc: {} }],
    ['$__ and toObject', { $__: {}, toObject() {} }],
    ['_doc and toObject', { _doc: {}, toObject() {} }],
  ])("is under the rule of a class that has %s in common with an ORM's", (_, members) => {
    @PreAuthorize(ADMIN)
    class Vault {
      open() {
        return SECRET;
      }
    }
    const open = () => mask(Object.assign(new Vault(), members)).open();
    expect([as(bob, open), as(admin, open)]).toEqual([null, SECRET]);
  });

  it("keeps its rule where it overrides a Map's", () => {
    class Codes extends Map {
      @PreAuthorize(ADMIN) get(key) {
        return super.get(key);
      }
    }
    const read = () => mask(new Codes([[1, SECRET]])).get(1);
    expect([as(bob, read), as(admin, read)]).toEqual([null, SECRET]);
  });

  it('is not run again on the real object after a denial', () => {
    class Account extends User {
      show() {
        if (this.email === null) throw new AccessDeniedError();
        return this.#encode();
      }
      #encode() {
        return btoa(this.email);
      }
    }
    expect(mask(new Account()).show()).toBeNull();
  });

  it("is not run again on the real object after a rule's bean has failed", () => {
    class Flaky {
      @PreAuthorize('@acl.allows()') email = SECRET;
      encoded() {
        return btoa(this.email);
      }
    }
    const allows = jest
      .fn()
      .mockReturnValue(false)
      .mockImplementationOnce(() => {
        throw new TypeError('down');
      });
    const masked = createSecurity({ beans: { acl: { allows } } }).mask(new Flaky());
    expect(() => masked.encoded()).toThrow('down');
  });

  it('leaves the real object as it was when it fails over a null', () => {
    class Account extends User {
      normalize() {
        this.email = this.email.toUpperCase();
      }
    }
    const account = new Account();
    expect(() => mask(account).normalize()).toThrow('null for this caller');
    expect(account.email).toBe(SECRET);
  });

  it('gets masks from an iterator', () => {
    const page = {
      owner: new User(),
      users: [new User()].values(),
      title() {
        return `by ${this.users.next().value.email}`;
      },
    };
    expect(mask(page).title()).toBe('by null');
  });

  it('gets masks from a proxied service that holds no entity', () => {
    const page = {
      users: proxy({ find: () => new User() }),
      title() {
        return `by ${this.users.find().email}`;
      },
    };
    expect(mask(page).title()).toBe('by null');
  });
});

it("masks what a template gets from a helper's method", async () => {
  class Helpers {
    me() {
      return new User();
    }
  }
  const app = express()
    .set('views', join(__dirname, '../fixtures/views'))
    .engine('ejs', (_file, { helpers }, done) => done(null, `by ${helpers.me().email}`))
    .use(expressSecurity(security, { authenticate: () => bob }))
    .get('/', (_req, res) => res.render('page.ejs', { helpers: new Helpers() }));
  await request(app).get('/').expect(200, 'by null');
});

it('refuses a write to what a getter gives, and an assign', () => {
  class Team {
    lead = Object.assign(new User(), { tags: ['a'] });
    get first() {
      return this.lead;
    }
  }
  const team = new Team();
  expect(() => mask(team).first.tags.push('b')).toThrow('read-only');
  expect(() => assign(mask(team).lead, { name: 'x' })).toThrow('cannot change a mask');
  expect(team).toEqual(new Team());
});

it('has no trace of an ignored property', () => {
  class Login {
    name = 'n';
    @JsonIgnore() hash = SECRET;
  }
  const login = mask(new Login());
  expect([login.hash, Object.getOwnPropertyDescriptor(login, 'hash')]).toEqual([
    undefined,
    undefined,
  ]);
  expect(Reflect.ownKeys(login)).toEqual(['name']);
});

it('masks an entity under a key called constructor', () => {
  expect(mask({ constructor: new User() }).constructor.email).toBeNull();
});

it('masks an error that has rules', () => {
  class Failure extends Error {
    @PreAuthorize(ADMIN) query = SECRET;
  }
  expect(mask(new Failure()).query).toBeNull();
});

it("keeps the rule of an iterator's own next", () => {
  class Cursor {
    @PreAuthorize(ADMIN) next() {
      return { done: false, value: SECRET };
    }
    [Symbol.iterator]() {
      return this;
    }
  }
  const read = () => mask(new Cursor()).next()?.value;
  expect([as(bob, read), as(admin, read)]).toEqual([undefined, SECRET]);
});

it('shows no items of a Set whose class denies the caller', () => {
  @PreAuthorize(ADMIN)
  class Codes extends Set {}
  const read = () => [...mask(new Codes([SECRET]))];
  expect([as(bob, read), as(admin, read)]).toEqual([[], [SECRET]]);
});

it("judges another security's proxy by that security's beans", () => {
  class Report {
    @PreAuthorize('@acl.allows()') text = SECRET;
  }
  const [lax, strict] = [true, false].map((answer) =>
    createSecurity({ beans: { acl: { allows: () => answer } } }),
  );
  expect(lax.mask(strict.proxy(new Report())).text).toBeNull();
  expect(lax.mask(new Report()).text).toBe(SECRET);
});

it('leaves out what a toJSON has deleted from its this', () => {
  class Login extends User {
    hash = SECRET;
    toJSON() {
      delete this.hash;
      return this;
    }
  }
  for (const guard of [redact, mask])
    expect(JSON.stringify(guard(new Login()))).toBe('{"name":"name","email":null}');
});

describe('assign and permitted', () => {
  it('go by the class that is lent to them, or to the proxy', () => {
    for (const [given, options] of [
      [row(), AS_USER],
      [proxy(row()), AS_USER],
      [proxy(row(), AS_USER), {}],
    ]) {
      expect(() => assign(given, { email: 'x' }, options)).toThrow(AccessDeniedError);
      expect(permitted(given, 'write', options)).toEqual(['name']);
    }
  });

  it("go by the rule of the property that a part's proxy was read from", () => {
    class Account {
      @PreAuthorize('#value.daily <= 10', { on: 'write' }) limits = { daily: 1 };
      @PreAuthorize(ADMIN, { on: 'write' }) flags = { paid: false };
    }
    const account = new Account();
    const { limits, flags } = proxy(account);
    expect(() => assign(limits, { daily: 11 })).toThrow(AccessDeniedError);
    assign(limits, { daily: 10 });
    expect([account.limits.daily, permitted(flags, 'write')]).toEqual([10, []]);
  });
});

describe("a row's nested write for Prisma", () => {
  class Post {
    @AuthorizeReturnObject({ as: () => User }) author;
  }

  it.each([{ disconnect: true }, { connect: { id: 1 }, update: { name: 'x' } }])(
    'is refused: %j',
    (author) => {
      const post = { author: { name: 'n' } };
      expect(() => assign(post, { author }, { as: Post })).toThrow(
        expect.objectContaining({ code: 'INVALID_PATCH' }),
      );
      expect(post).toEqual({ author: { name: 'n' } });
    },
  );
});

describe('a proxy that Prisma is about to save', () => {
  captureWarnings();
  const save = (data) => data.__prismaRawParameters__;

  it('is refused where a value is denied, even if not strict', () => {
    const lax = createSecurity({ strict: false });
    for (const user of [lax.proxy(new User()), lax.proxy(row(), AS_USER)]) {
      expect(() => as(bob, () => save(user))).toThrow('security.unwrap(row)');
      expect(() => as(admin, () => save(user))).not.toThrow();
    }
  });
});
