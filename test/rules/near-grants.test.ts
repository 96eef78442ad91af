// Rules that one slip in recording or finding them would lose.
import {
  AccessDeniedError,
  AuthorizeReturnObject,
  compose,
  ConfigurationError,
  createSecurity,
  PermitAll,
  PreAuthorize,
  RolesAllowed,
  Secured,
} from 'method-security';
import { admin, ADMIN, as } from '../support/callers';

const security = createSecurity();

const READ = { on: 'read' };
const WRITE = { on: 'write' };

/** Whether the current caller may read the property, and whether they may write it. */
const accessTo = (object, key) => [security.can(object, key), security.can(object, key, 1)];

describe('a decorator that is called as experimentalDecorators calls it', () => {
  const decorate = (decorator, holder, key) =>
    decorator(holder, key, Object.getOwnPropertyDescriptor(holder, key));

  it('guards a class', () => {
    class Vault {
      open() {}
    }
    PreAuthorize(ADMIN)(Vault);
    expect(security.can(new Vault(), 'open')).toBe(false);
  });

  it.each([0, Symbol('code')])('guards the field %s', (key) => {
    class Vault {
      [key] = 1;
    }
    decorate(PreAuthorize(ADMIN), Vault.prototype, key);
    expect(() => security.proxy(new Vault())[key]).toThrow(AccessDeniedError);
  });

  it('guards a static field', () => {
    class Vault {
      static code = 1;
    }
    PreAuthorize(ADMIN)(Vault, 'code', undefined);
    expect(() => security.proxy(Vault).code).toThrow(AccessDeniedError);
  });

  it('guards both halves of an accessor pair', () => {
    class Vault {
      get code() {
        return 1;
      }
      set code(_) {}
    }
    decorate(PreAuthorize(ADMIN), Vault.prototype, 'code');
    expect(accessTo(new Vault(), 'code')).toEqual([false, false]);
  });

  it("does not lift the class's rule from a getter when it stands on a setter", () => {
    @PreAuthorize(ADMIN)
    class Vault {
      set pin(_) {}
      getPin() {}
    }
    decorate(PreAuthorize('permitAll'), Vault.prototype, 'pin');
    expect(security.can(new Vault(), 'getPin')).toBe(false);
  });

  it('is refused without its brackets', () => {
    class Vault {}
    const HasRole = PreAuthorize.template("hasRole('{value}')");
    for (const bare of [HasRole, PreAuthorize, RolesAllowed, AuthorizeReturnObject]) {
      expect(() => bare(Vault)).toThrow(ConfigurationError);
      expect(() => bare(Vault.prototype, 'code', undefined)).toThrow(ConfigurationError);
    }
  });
});

describe('what would guard nothing', () => {
  it.each([
    ['a role for PermitAll', () => PermitAll('ADMIN')],
    ['an empty compose', () => compose()],
    ['an "as" that is undefined', () => AuthorizeReturnObject({ as: undefined })],
    ['an empty path', () => AuthorizeReturnObject({ as: () => Object, path: '' })],
    ['a Map of rules', () => security.protect(class {}, new Map([['open', ADMIN]]))],
    ['a function that gives the lender', () => security.protect(class {}, () => class {})],
    [
      'a rule for writing a method',
      () => security.protect({ open() {} }, { open: PreAuthorize(ADMIN, WRITE) }).open(),
    ],
    [
      'a rule for reading a setter',
      () => {
        class Vault {
          @PreAuthorize(ADMIN, READ) set pin(_) {}
        }
        return Vault;
      },
    ],
  ])('is refused: %s', (_, declare) => {
    expect(declare).toThrow(ConfigurationError);
  });
});

it('keeps the rule of an accessor that a mixin copies', () => {
  class Coded {
    @PreAuthorize(ADMIN) accessor code = 1;
  }
  class Vault {}
  const descriptor = Object.getOwnPropertyDescriptor(Coded.prototype, 'code');
  Object.defineProperty(Vault.prototype, 'code', descriptor);
  expect(security.can(new Vault(), 'code')).toBe(false);
});

describe('an override', () => {
  it("keeps its parent's rule of another kind", () => {
    class Parent {
      @Secured('ROLE_ADMIN') run() {}
    }
    class Child extends Parent {
      @PreAuthorize('permitAll') run() {}
    }
    expect(security.can(new Child(), 'run')).toBe(false);
  });

  it("keeps its parent's rule for the other direction", () => {
    class Parent {
      @PreAuthorize(ADMIN, READ) pin = 1;
      @PreAuthorize(ADMIN) role = 1;
    }
    class Child extends Parent {
      @PreAuthorize('permitAll', WRITE) pin = 2;
      @PreAuthorize('permitAll', READ) role = 2;
    }
    expect(accessTo(new Child(), 'pin')).toEqual([false, true]);
    expect(accessTo(new Child(), 'role')).toEqual([true, false]);
  });

  it('must be in a subclass: two rules in one class both apply', () => {
    class User {
      @PreAuthorize(ADMIN) @PreAuthorize('permitAll', READ) pin = 1;
    }
    expect(accessTo(new User(), 'pin')).toEqual([false, false]);
  });

  it("is judged by the parameter names of its parent's rule", () => {
    class Parent {
      @PreAuthorize("#from == 'mine'") move(from, to) {
        return [from, to];
      }
    }
    class Child extends Parent {
      move(to, from) {
        return super.move(to, from);
      }
    }
    expect(security.can(new Child(), 'move', 'theirs', 'mine')).toBe(false);
    expect(security.can(new Child(), 'move', 'mine', 'theirs')).toBe(true);
  });

  it("is judged by its own default, or by its parent's if it only passes its arguments on", () => {
    class Parent {
      @PreAuthorize("#scope != 'all'") list(scope = 'own') {
        return scope;
      }
      @PreAuthorize("#scope != 'all'") purge(scope = 'all') {
        return scope;
      }
    }
    class Child extends Parent {
      list(scope = 'all', ...rest) {
        return [scope, rest];
      }
      purge(...args) {
        return super.purge(...args);
      }
    }
    for (const method of ['list', 'purge']) {
      expect(security.can(new Child(), method)).toBe(false);
      expect(security.can(new Child(), method, 'own')).toBe(true);
    }
  });
});

describe('a parameter', () => {
  it('is one argument when a rule gives its position, though the method gathers the rest', () => {
    class Users {
      @PreAuthorize("not {'root'}.contains(#p0)") remove(...names) {
        return names;
      }
    }
    expect(security.can(new Users(), 'remove', 'root', 'bob')).toBe(false);
    expect(security.can(new Users(), 'remove', 'bob', 'root')).toBe(true);
  });

  it('has the default that a minifier wrote as !0 or !1', () => {
    class Files {
      @PreAuthorize('#force == false') remove(force = !0) {
        return force;
      }
      @PreAuthorize('#dryRun == true') purge(dryRun = !1) {
        return dryRun;
      }
    }
    expect(security.can(new Files(), 'remove')).toBe(false);
    expect(security.can(new Files(), 'purge')).toBe(false);
  });
});

describe('a pattern', () => {
  it('for one direction leaves the other to the next pattern', () => {
    class User {
      pin = 1;
      role = 1;
    }
    security.protect(User, {
      pin: PreAuthorize('permitAll', WRITE),
      role: PreAuthorize('permitAll', READ),
      'p*': ADMIN,
      'r*': ADMIN,
    });
    expect(accessTo(new User(), 'pin')).toEqual([false, true]);
    expect(accessTo(new User(), 'role')).toEqual([true, false]);
  });

  it('for reading guards the getter methods that it matches', () => {
    const user = security.protect({ getPin: () => 1 }, { 'get*': PreAuthorize(ADMIN, READ) });
    expect(() => user.getPin()).toThrow(AccessDeniedError);
  });

  it('for getters opens no field that has no getter', () => {
    class User {
      pin = 1;
    }
    security.protect(User, { 'get*': 'permitAll', '*': ADMIN });
    expect(security.can(new User(), 'pin')).toBe(false);
  });

  it("guards a row's column that has the class's name in front", () => {
    const User = security.protect(class User {}, { phone: ADMIN });
    expect(security.redact({ user_phone: '1' }, { as: User })).toEqual({ user_phone: null });
  });
});

describe('another spelling', () => {
  it("does not lift the class's rule unless it reads the same property", () => {
    @PreAuthorize(ADMIN)
    class Closed {
      @PreAuthorize('permitAll') order = 1;
      getOrder(id) {
        return id;
      }
      @PreAuthorize('permitAll') report() {}
      getReport() {}
      @PreAuthorize('permitAll', WRITE) pin = 1;
    }
    const closed = new Closed();
    expect(security.can(closed, 'getOrder', 2)).toBe(false);
    expect(security.can(closed, 'getReport')).toBe(false);
    expect(accessTo(closed, 'pin')).toEqual([false, true]);
  });

  it('has the rule that judges a written value', () => {
    class User {
      _role = 'user';
      @PreAuthorize("#value != 'admin'") set role(role) {
        this._role = role;
      }
    }
    expect(security.can(new User(), '_role', 'admin')).toBe(false);
    expect(security.can(new User(), '_role', 'guest')).toBe(true);
  });
});

it('refuses under strict a classless object with a name that a getter or protect guards', () => {
  const strict = createSecurity({ strict: true });
  class Address {
    @PreAuthorize(ADMIN) get doorCode() {
      return 1;
    }
  }
  strict.protect(Address, { alarmCode: ADMIN });
  class User {
    @PreAuthorize(ADMIN) id = 1;
    address = null;
  }
  const assign = (address) => as(admin, () => strict.assign(new User(), { address }));
  expect(assign({ street: 'a' }).address).toEqual({ street: 'a' });
  expect(() => assign({ doorCode: 1 })).toThrow();
  expect(() => assign({ alarmCode: 1 })).toThrow();
});
