import {
  AccessDeniedError,
  createSecurity,
  HandleAuthorizationDenied,
  JsonIgnore,
  PostFilter,
  PreAuthorize,
} from 'method-security';
import { ada, ADMIN, admin, as, jsonFor, OWN_ITEM, thrownBy } from '../support/callers';
import { SECRET, User, USER_STYLES } from '../support/user';

const security = createSecurity();
const { proxy, redact } = security;
const AdminOnly = PreAuthorize(ADMIN);

/** The JSON, which must be the same by either route. */
function json(value, caller = ada) {
  return as(caller, () => {
    const text = JSON.stringify(proxy(value));
    expect(JSON.stringify(redact(value))).toBe(text);
    return JSON.parse(text);
  });
}

it.each(Object.entries(USER_STYLES))('writes %s as Spring does', (_, Type) => {
  const user = proxy(new Type('name', 'email'));
  expect(as(ada, () => JSON.stringify(user))).toBe('{"name":"name","email":null}');
  expect(as(admin, () => JSON.stringify(user))).toBe('{"name":"name","email":"email"}');
  expect(
    createSecurity({ json: { denied: 'omit' } }).redact(new Type('name', 'email')),
  ).toStrictEqual({ name: 'name' });
});

it('finds a raw entity of a subclass inside an envelope', () => {
  const at = new Date();
  const body = { data: { users: [new (class extends User {})()] }, at };
  expect(redact(body)).toStrictEqual({ data: { users: [{ name: 'name', email: null }] }, at });
  expect(json(body).at).toBe(at.toISOString());
});

it('makes a copy that shares nothing', () => {
  const body = {
    plain: { list: [1] },
    map: new Map([['a', new User()]]),
    set: new Set([new User()]),
    fn() {},
  };
  const copy = redact(body);
  expect(copy).toStrictEqual({
    plain: { list: [1] },
    map: new Map([['a', { name: 'name', email: null }]]),
    set: new Set([{ name: 'name', email: null }]),
  });
  expect(copy.plain.list).not.toBe(body.plain.list);
});

it('guards what a replacer finds in a Map', () => {
  const replacer = (_, value) => (value instanceof Map ? [...value.values()] : value);
  expect(JSON.stringify(proxy({ map: new Map([[1, new User()]]) }), replacer)).toBe(
    '{"map":[{"name":"name","email":null}]}',
  );
});

it('adds getters only to a class that has a rule on one', () => {
  class Computed extends User {
    get shout() {
      return 'x';
    }
  }
  class Guarded {
    _id = 1;
    _note = 'kept';
    get id() {
      return this._id;
    }
    get _internal() {
      return 1;
    }
    @JsonIgnore() get ignored() {
      return 1;
    }
    get nested() {
      return proxy(new User()).email;
    }
    getPlain() {
      return 1;
    }
    @AdminOnly isLocked() {
      return true;
    }
    @AdminOnly getByKey(key) {
      return key;
    }
    @AdminOnly async getRemote() {
      return 1;
    }
  }
  expect(json(new Computed())).toEqual({ name: 'name', email: null });
  expect(json(new Guarded())).toEqual({ _note: 'kept', id: 1, nested: null, locked: null });
});

it('applies class rules, filters, masks and @JsonIgnore', () => {
  @AdminOnly
  class Report {
    @PreAuthorize('permitAll') title = 't';
    total = 1;
    @HandleAuthorizationDenied(() => '***') pin = 1;
    @PreAuthorize('permitAll') @PostFilter(OWN_ITEM) rows = [{ owner: 'ada' }, { owner: 'root' }];
    @JsonIgnore() hash = 'h';
  }
  expect(json(new Report())).toEqual({
    title: 't',
    total: null,
    pin: '***',
    rows: [{ owner: 'ada' }],
  });
  expect(json(new Report(), admin)).toEqual({
    title: 't',
    total: 1,
    pin: 1,
    rows: [{ owner: 'root' }],
  });
});

it("goes by the rules of a proxy's own maker", () => {
  class Note {
    text = SECRET;
  }
  const other = createSecurity();
  other.protect(Note, { text: ADMIN });
  expect(redact([new Note(), other.proxy(new Note()), new Note()])).toEqual([
    { text: SECRET },
    { text: null },
    { text: SECRET },
  ]);
});

it('keeps a key named __proto__ as data', () => {
  const body = Object.assign(JSON.parse('{"__proto__":{"a":1}}'), { user: new User() });
  expect(JSON.stringify(proxy(body))).toBe(
    '{"__proto__":{"a":1},"user":{"name":"name","email":null}}',
  );
});

it("lets a bean's error through, and takes its denial for one", () => {
  class Risky {
    @PreAuthorize('@b.fail(this.error)') value = 1;
    constructor(public error) {}
  }
  const failing = createSecurity({
    beans: {
      b: {
        fail(error) {
          throw error;
        },
      },
    },
  });
  expect(() => failing.redact(new Risky(new RangeError()))).toThrow(RangeError);
  expect(failing.redact(new Risky(new AccessDeniedError())).value).toBeNull();
});

describe("an object's own toJSON", () => {
  class Private {
    #id = 1;
    #email = SECRET;
    @AdminOnly get email() {
      return this.#email;
    }
    toJSON() {
      return {
        id: this.#id,
        email: this.#email,
        more: { to: `<${this.#email.toUpperCase()}>` },
      };
    }
  }
  class Ruled {
    @AdminOnly toJSON() {
      return { a: SECRET };
    }
  }
  const cases = {
    'renames a secret': [
      class extends User {
        toJSON() {
          return { contact: this.email, name: this.name };
        }
      },
      { contact: null, name: 'name' },
    ],
    'derives from a secret': [
      class extends User {
        toJSON() {
          return { length: this.email?.length ?? 0 };
        }
      },
      { length: 0 },
    ],
    'spreads itself': [
      class extends User {
        toJSON() {
          return { ...this, extra: 1 };
        }
      },
      { name: 'name', email: null, extra: 1 },
    ],
    'returns itself': [
      class extends User {
        toJSON() {
          return this;
        }
      },
      { name: 'name', email: null },
    ],
    'returns a string': [
      class extends User {
        toJSON() {
          return `<${this.email}>`;
        }
      },
      '<null>',
    ],
    'uses helpers': [
      class extends User {
        get contact() {
          return this.email;
        }
        parts() {
          return [this.contact];
        }
        toJSON() {
          return this.parts();
        }
      },
      [null],
    ],
    'flattens a child': [
      class {
        users = [new User()];
        toJSON() {
          return this.users.map((it) => ({ to: it.email }));
        }
      },
      [{ to: null }],
    ],
    'flattens a Map': [
      class {
        users = new Map([[1, new User()]]);
        toJSON() {
          return [...this.users.values()].map((it) => it.email);
        }
      },
      [null],
    ],
    'flattens a hidden child': [
      class {
        #user = new User();
        get user() {
          return this.#user;
        }
        toJSON() {
          return { to: this.user.email };
        }
      },
      { to: null },
    ],
    'returns a hidden child': [
      class {
        #user = new User();
        toJSON() {
          return { user: this.#user };
        }
      },
      { user: { name: 'name', email: null } },
    ],
    'reads #private fields': [Private, { id: 1, email: null, more: { to: null } }],
    'has a rule': [Ruled, null],
  };

  it.each(Object.entries(cases))('%s', (_, [Type, expected]) => {
    expect(json(new Type())).toEqual(expected);
    expect(json(new Type(), admin)).toEqual(JSON.parse(JSON.stringify(new Type())));
  });

  it('cannot cache one view for the next caller', () => {
    class Cached extends User {
      toJSON() {
        return (this.cache ??= { contact: this.email });
      }
    }
    const user = new Cached();
    expect([json(user, admin), json(user), 'cache' in user]).toEqual([
      { contact: SECRET },
      { contact: null },
      false,
    ]);
  });

  it('fails, and does not fall back on the real value, when it trips over a null', () => {
    class Careless extends User {
      toJSON() {
        return { contact: this.email.slice(1) };
      }
    }
    expect(() => redact(new Careless())).toThrow(TypeError);
  });

  it('is given its key, and obeys class rules and omission', () => {
    @AdminOnly
    class Closed {
      a = 1;
      toJSON(key) {
        return { key, b: this.a };
      }
    }
    expect([json({ k: new Closed() }), json({ k: new Closed() }, admin)]).toEqual([
      { k: { key: null, b: null } },
      { k: { key: 'k', b: 1 } },
    ]);
    expect(
      createSecurity({ json: { denied: 'omit' } }).redact(new cases['spreads itself'][0]()),
    ).toStrictEqual({ name: 'name', extra: 1 });
  });

  it('is redacted when it is called by hand', () => {
    expect(proxy(new cases['renames a secret'][0]()).toJSON().contact).toBeNull();
  });
});

describe('limits', () => {
  const nest = (levels, leaf) =>
    Array.from({ length: levels }).reduce((inner) => ({ inner }), leaf);

  it('gives the TypeError of JSON for a cycle, and none for a shared reference', () => {
    const user = new User();
    expect(jsonFor(ada, proxy(nest(30, [user, user])))).toEqual(
      nest(30, Array(2).fill({ name: 'name', email: null })),
    );
    user.friends = [{ user }];
    const viaToJson = { toJSON: () => [viaToJson] };
    for (const cyclic of [user, viaToJson])
      expect(() => redact(cyclic)).toThrow(new TypeError('Converting circular structure to JSON'));
  });

  it('redacts at 1,400 levels, and refuses more than 1,500 clearly', () => {
    expect(JSON.stringify(proxy(nest(1400, new User())))).toContain('"email":null');
    expect(thrownBy(() => redact(nest(100_000, 1)))).toMatchObject({
      code: 'NOT_SERIALIZABLE',
      message: expect.stringContaining('1500 levels'),
    });
  });
});

describe('a toJSON that goes around its this', () => {
  const key = Symbol('key');
  it.each(
    Object.entries({
      'an arrow': class extends User {
        toJSON = () => ({ contact: this.email });
      },
      'a bound method': class extends User {
        constructor() {
          super();
          this.toJSON = this.toJSON.bind(this);
        }
        toJSON() {
          return { contact: this.email };
        }
      },
      'a Map': class extends Map {
        constructor() {
          super([[1, new User()]]);
        }
        toJSON() {
          return { contact: [...this.values()][0].email };
        }
      },
      "a Set's super": class extends Set {
        constructor() {
          super([new User()]);
        }
        toJSON() {
          return { contact: [...super.values()][0].email };
        }
      },
      'a symbol': class {
        [key] = new User();
        toJSON() {
          return { contact: this[key].email };
        }
      },
    }),
  )('through %s', (_, Type) => {
    expect([json(new Type()), json(new Type(), admin)]).toEqual([
      { contact: null },
      { contact: SECRET },
    ]);
  });

  it('runs once, on the real object, where there are no rules', () => {
    const ids = new WeakMap();
    class Counter {
      #count = 0;
      toJSON() {
        return { id: ids.get(this), count: ++this.#count, clone: structuredClone(this) };
      }
    }
    const counter = new Counter();
    ids.set(counter, 7);
    expect(JSON.stringify(proxy(counter))).toBe('{"id":7,"count":1,"clone":{}}');
  });
});

it("applies an Array subclass's rule to its items", () => {
  @AdminOnly
  class List extends Array {}
  const lists = [List.of(SECRET), List.of(SECRET)];
  expect([json(lists), json(lists, admin)]).toEqual([
    [[null], [null]],
    [[SECRET], [SECRET]],
  ]);
});

it('carries "as" through an envelope, and to a snake_case column', () => {
  class Row {
    @AdminOnly privateNote;
  }
  const page = () => ({ data: { items: [{ id: 1, private_note: SECRET }] }, total: 1 });
  const expected = { data: { items: [{ id: 1, private_note: null }] }, total: 1 };
  expect([redact(page(), { as: Row }), jsonFor(ada, proxy(page(), { as: Row }))]).toEqual([
    expected,
    expected,
  ]);
  expect(() => proxy(page(), { as: Row }).data.items[0].private_note).toThrow(AccessDeniedError);
  expect(
    redact(
      {
        ...page(),
        toJSON() {
          return this.data;
        },
      },
      { as: Row },
    ),
  ).toEqual(expected.data);
});
