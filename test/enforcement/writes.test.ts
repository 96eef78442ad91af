import fc from 'fast-check';
import {
  AccessDeniedError,
  AuthorizeReturnObject,
  createSecurity,
  JsonIgnore,
  PermitAll,
  PreAuthorize,
} from 'method-security';
import { accessMatrix } from 'method-security/testing';
import { ada, ADMIN, admin, as, bob, jsonFor, thrownBy } from '../support/callers';

const security = createSecurity({ strict: true });
const { proxy, assign, permitted } = security;
const OWNER = `this.name == authentication.name or ${ADMIN}`;

class Address {
  city = 'Oslo';
  @PreAuthorize(ADMIN, { on: 'write' }) country = 'NO';
}

class Member {
  name = 'ada';
  @PreAuthorize(OWNER) email = 'ada@example.com';
  @PreAuthorize(ADMIN, { on: 'write' }) role = 'USER';
  @PreAuthorize(ADMIN, { on: 'read' }) feedback = 'good';
  @PreAuthorize(OWNER, { on: 'read' })
  @PreAuthorize(`#value <= 100 or ${ADMIN}`, { on: 'write' })
  limit = 10;
  @AuthorizeReturnObject({ as: () => Address }) address = new Address();
  #age = 30;
  @PreAuthorize('#value < 150', { on: 'write' })
  get age() {
    return this.#age;
  }
  set age(value) {
    if (value < 0) throw new RangeError('Too young');
    this.#age = value;
  }
  rename(name) {
    this.name = name;
  }
}
const stateOf = (it) => JSON.stringify({ ...it, age: it.age });

describe('a rule for one direction', () => {
  it('lets anybody read what only an admin may set', () => {
    const member = proxy(new Member());
    expect(as(bob, () => member.role)).toBe('USER');
    expect(() => as(bob, () => (member.role = 'ADMIN'))).toThrow(AccessDeniedError);
    expect(() => as(bob, () => delete member.role)).toThrow(AccessDeniedError);
    expect(() => as(bob, () => Object.defineProperty(member, 'role', { value: 'x' }))).toThrow();
    as(admin, () => (member.role = 'EDITOR'));
    expect(jsonFor(bob, member).role).toBe('EDITOR');
  });

  it('lets anybody set what only an admin may read', () => {
    const member = proxy(new Member());
    as(bob, () => (member.feedback = 'bad'));
    expect([bob, admin].map((it) => jsonFor(it, member).feedback)).toEqual([null, 'bad']);
  });

  it('takes one of each on a property, and shows the new value as #value', () => {
    const member = proxy(new Member());
    as(bob, () => (member.limit = 100));
    expect(() => as(ada, () => (member.limit = 101))).toThrow(AccessDeniedError);
    expect([bob, ada].map((it) => jsonFor(it, member).limit)).toEqual([null, 100]);
    expect(() => (member.age = 150)).toThrow(AccessDeniedError);
    member.age = 31;
    expect(member.age).toBe(31);
  });

  it("leaves the other direction to the class's rule, or to the inherited one", () => {
    @PreAuthorize(ADMIN)
    class Closed {
      @PreAuthorize('permitAll', { on: 'read' }) title = 't';
    }
    class Sub extends Member {
      @PreAuthorize('denyAll', { on: 'write' }) email = 'e';
    }
    const [closed, sub] = [proxy(new Closed()), proxy(new Sub())];
    as(bob, () => {
      expect(closed.title).toBe('t');
      expect(() => (closed.title = 'x')).toThrow(AccessDeniedError);
      expect(() => sub.email).toThrow(AccessDeniedError);
    });
    expect(() => as(ada, () => (sub.email = 'x'))).toThrow(AccessDeniedError);
  });

  it('holds on a woven class, and from protect', () => {
    class Plain {
      #role = 'USER';
      get role() {
        return this.#role;
      }
      set role(value) {
        this.#role = value;
      }
    }
    security.protect(Plain, { role: PreAuthorize("#value != 'ADMIN'", { on: 'write' }) });
    const plain = new (security.weave(Plain))();
    plain.role = 'EDITOR';
    expect(() => (plain.role = 'ADMIN')).toThrow(AccessDeniedError);
    expect(plain.role).toBe('EDITOR');
  });

  it('refuses a rule that could not mean what it says', () => {
    const build = (decorator) => () => {
      class Wrong {
        @decorator field = 1;
      }
      proxy(new Wrong());
    };
    expect(build(PreAuthorize('#value > 1', { on: 'read' }))).toThrow(/value/);
    expect(build(PreAuthorize('#value > 1'))).toThrow(/value/);
    expect(() => build(PreAuthorize(ADMIN, { on: 'set' }))()).toThrow(/'read' or 'write'/);
    expect(() => {
      class Wrong {
        @PreAuthorize(ADMIN, { on: 'write' }) method() {}
      }
      proxy(new Wrong());
    }).toThrow(/goes on a field/);
  });

  it('is known to explain, audit and accessMatrix', async () => {
    const member = new Member();
    as(bob, () => {
      expect(security.can(member, 'role')).toBe(true);
      expect(String(security.explain(member, 'limit', 500))).toMatch(/#value[^]*500/);
      expect([5, 500].map((it) => security.can(member, 'limit', it))).toEqual([true, false]);
    });
    expect(String(security.audit(Member))).toContain(`@PreAuthorize ${ADMIN} (on write)`);
    const matrix = await accessMatrix(security, member, {
      callers: { bob: { username: 'bob' }, admin: { roles: ['ADMIN'] } },
      members: ['role', ['role', 'ADMIN']],
    });
    expect(String(matrix)).toMatch(/role +\W+yes\W+yes[^]*role = "ADMIN"\W+no\W+yes/);
  });
});

describe('assign', () => {
  it('judges each key against the object as it was', () => {
    const member = new Member();
    const error = thrownBy(() => as(bob, () => assign(member, { name: 'bob', email: 'x' })));
    expect(error).toBeInstanceOf(AccessDeniedError);
    expect(error.paths).toEqual(['email']);
    expect(stateOf(member)).toBe(stateOf(new Member()));
    expect(as(ada, () => assign(member, { name: 'eve', email: 'x' }))).toBe(member);
    expect(member).toMatchObject({ name: 'eve', email: 'x' });
  });

  it('merges a nested object, which its own class judges', () => {
    const member = new Member();
    const { address } = member;
    as(bob, () => assign(proxy(member), { address: { city: 'Bergen' } }));
    expect(member.address).toBe(address);
    expect({ ...address }).toEqual({ city: 'Bergen', country: 'NO' });
    const patch = { role: 'ADMIN', address: { city: 'Lund', country: 'SE' } };
    expect(() => as(bob, () => assign(member, patch))).toThrow(/address\.country, role/);
  });

  it('does not let a guarded part be replaced or cleared along with its holder', () => {
    const member = new Member();
    expect(() => as(bob, () => assign(member, { address: null }))).toThrow(AccessDeniedError);
    member.address = null;
    const patch = { address: { country: 'SE' } };
    expect(() => as(bob, () => assign(member, patch))).toThrow(AccessDeniedError);
    expect(member.address).toBeNull();
  });

  it('asks for the class of a new object that has a guarded name', () => {
    class Shop {
      @PreAuthorize(ADMIN) owner;
      address = null;
      branches = [];
      @AuthorizeReturnObject({ as: () => Object }) notes = null;
    }
    const shop = new Shop();
    for (const patch of [{ address: { country: 'SE' } }, { branches: [{ country: 'SE' }] }])
      expect(() => assign(shop, patch)).toThrow(/no known class.*Declare Shop\./);
    assign(shop, { address: { floor: 1 }, notes: { country: 'SE' } });
    expect(shop).toMatchObject({ address: { floor: 1 }, branches: [], notes: { country: 'SE' } });
  });

  it('undoes the earlier keys when a setter throws', () => {
    const member = new Member();
    const patch = { address: { city: 'Lund' }, age: -1, name: 'eve', a: 1 };
    expect(() => assign(member, patch)).toThrow(RangeError);
    expect(stateOf(member)).toBe(stateOf(new Member()));
  });

  it("takes a validator's instance, whose unset fields are undefined", () => {
    class Update {
      name = 'eve';
      role;
    }
    expect(assign(new Member(), new Update())).toMatchObject({ name: 'eve', role: 'USER' });
  });

  const deep = (levels) => JSON.parse(`${'{"a":'.repeat(levels)}1${'}'.repeat(levels)}`);
  it.each([
    ['__proto__', JSON.parse('{"name":"x","__proto__":{"polluted":1}}')],
    ['a nested __proto__', JSON.parse('{"name":"x","more":[{"__proto__":{"polluted":1}}]}')],
    ['constructor', { name: 'x', constructor: { prototype: { polluted: 1 } } }],
    ['a method', { name: 'x', rename: 1 }],
    ["Object's own method", { name: 'x', hasOwnProperty: 1 }],
    ['a method of a nested object', { address: { toString: 1 } }],
    ['toJSON', { toJSON: 1 }],
    ["MongoDB's operator", { $set: { role: 'ADMIN' } }],
    ['a nested operator', { address: { $unset: { country: 1 } } }],
    ["Prisma's operator", { limit: { increment: 1000 } }],
    ['a list for a single value', { name: ['x'] }],
    ['a dotted path', { 'address.country': 'SE' }],
    ['very deep nesting', deep(100_000)],
    ['very deep lists', { more: JSON.parse('['.repeat(100_000) + ']'.repeat(100_000)) }],
    ['a list', [{ name: 'x' }]],
    ['no body', undefined],
    ['a text', 'name=x'],
  ])('refuses %s, for an admin too', (_, patch) => {
    const member = new Member();
    const error = thrownBy(() => as(admin, () => assign(member, patch)));
    expect(error).toMatchObject({ code: 'INVALID_PATCH', status: 400 });
    expect(stateOf(member)).toBe(stateOf(new Member()));
    expect([Object.getPrototypeOf(member), {}.polluted]).toEqual([Member.prototype, undefined]);
  });

  const patches = fc.record(
    {
      name: fc.constantFrom('bob', 'ada'),
      email: fc.string(),
      role: fc.constantFrom('USER', 'ADMIN'),
      feedback: fc.string(),
      limit: fc.integer({ min: 0, max: 200 }),
      age: fc.integer({ min: -20, max: 170 }),
      address: fc.record({ city: fc.string(), country: fc.string() }, { requiredKeys: [] }),
    },
    { requiredKeys: [] },
  );
  const lent = () => ({ ...new Member(), address: { ...new Address() }, age: 30 });

  it.each([
    ['an instance', () => new Member(), undefined],
    ['a lent row', lent, { as: Member }],
  ])('applies all or nothing to %s, whatever the order of the keys', (_, create, options) => {
    const outcomes = new Set();
    const attempt = (patch) => {
      const target = create();
      try {
        assign(target, patch, options);
        return { state: JSON.parse(stateOf(target)) };
      } catch (error) {
        expect(stateOf(target)).toBe(stateOf(create()));
        return { refused: error.paths ?? error.name };
      }
    };
    const check = (caller, patch) =>
      as(caller, () => {
        const outcome = attempt(patch);
        outcomes.add(Object.keys(outcome)[0]);
        expect(attempt(Object.fromEntries(Object.entries(patch).reverse()))).toEqual(outcome);
        const denied = [
          caller !== admin && patch.address?.country !== undefined && 'address.country',
          patch.age >= 150 && 'age',
          caller === bob && 'email' in patch && 'email',
          caller !== admin && patch.limit > 100 && 'limit',
          caller !== admin && 'role' in patch && 'role',
        ].filter(Boolean);
        const before = JSON.parse(stateOf(create()));
        const state = { ...before, ...patch, address: { ...before.address, ...patch.address } };
        const throws = patch.age < 0 && !options;
        const refused = denied.length > 0 ? denied : throws && 'RangeError';
        expect(outcome).toEqual(refused ? { refused } : { state });
      });
    fc.assert(fc.property(fc.constantFrom(ada, bob, admin), patches, check), { seed: 15 });
    expect(outcomes.size).toBe(2);
  });
});

describe('permitted', () => {
  const succeeds = (fn) => {
    try {
      return (fn(), true);
    } catch {
      return false;
    }
  };

  it.each([ada, bob, admin])('agrees with reading and with assign, for $name', (caller) => {
    for (const [member, options] of [[new Member()], [{ ...new Member() }, { as: Member }]]) {
      const keys = [...Object.keys(member), ...(options ? [] : ['age'])];
      const same = (key) => ({ [key]: key === 'address' ? {} : member[key] });
      as(caller, () => {
        expect(permitted(member, 'read', options)).toEqual(
          keys.filter((key) => succeeds(() => proxy(member, options)[key])),
        );
        expect(permitted(member, 'write', options)).toEqual(
          keys.filter((key) => succeeds(() => assign(member, same(key), options))),
        );
      });
    }
  });

  it('leaves out methods, what is never sent, and for writing what has no setter', () => {
    class Login {
      @JsonIgnore() hash = 'h';
      @PermitAll() get label() {
        return 'l';
      }
      check() {}
    }
    expect(permitted(new Login(), 'read')).toEqual(['label']);
    expect(permitted(new Login(), 'write')).not.toContain('label');
    expect(() => permitted(new Login(), 'update')).toThrow(/'read' or 'write'/);
  });
});
