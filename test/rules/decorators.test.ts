import {
  AccessDeniedError,
  AuthorizeReturnObject,
  compose,
  ConfigurationError,
  createSecurity,
  DenyAll,
  HandleAuthorizationDenied,
  JsonIgnore,
  PermitAll,
  PostAuthorize,
  PostFilter,
  PreAuthorize,
  RolesAllowed,
  Secured,
} from 'method-security';
import {
  ada,
  ADMIN,
  admin,
  anonymous,
  as,
  bob,
  collect,
  jsonFor,
  thrownBy,
} from '../support/callers';

const { proxy } = createSecurity({ beans: { acl: { blocked: async (id) => id === 13 } } });
const AdminOnly = PreAuthorize(ADMIN);
const OWN_RESULT = 'returnObject.owner == authentication.name';

/** Which of ada and the admin get through. */
const allowed = (use) =>
  [ada, admin]
    .filter((caller) => {
      try {
        as(caller, use);
        return true;
      } catch (error) {
        if (error instanceof AccessDeniedError) return false;
        throw error;
      }
    })
    .map(({ name }) => name);

describe('placements', () => {
  const key = Symbol('key');
  class Subject {
    @AdminOnly field = 1;
    @AdminOnly absent;
    @AdminOnly accessor both = 1;
    @AdminOnly arrow = () => 1;
    @AdminOnly static count = 1;
    @AdminOnly static create() {}
    @AdminOnly method() {}
    @AdminOnly [key]() {}
    @AdminOnly get pair() {
      return 1;
    }
    set pair(_) {}
    @PreAuthorize(`#limit < 10 or ${ADMIN}`) set limit(limit) {}
  }
  const [subject, type] = [proxy(new Subject()), proxy(Subject)];

  it.each(
    Object.entries({
      'reading a field': () => subject.field,
      'writing a field': () => (subject.field = 2),
      'reading an unset field': () => subject.absent,
      'deleting a field': () => delete proxy(new Subject()).field,
      'defining a field': () => Object.defineProperty(subject, 'field', { value: 3 }),
      'reading an accessor': () => subject.both,
      'writing an accessor': () => (subject.both = 2),
      'an arrow function': () => subject.arrow(),
      'a method': () => subject.method(),
      'a symbol': () => subject[key](),
      'replacing a method': () => (proxy(new Subject()).method = 'data'),
      'a getter': () => subject.pair,
      "a getter's setter": () => (subject.pair = 2),
      'a setter': () => (subject.limit = 10),
      'a static method': () => type.create(),
      'a static field': () => type.count,
      'an instance of a proxied class': () => new type().method(),
    }),
  )('guards %s', (_, use) => expect(allowed(use)).toEqual(['root']));

  it("gives a setter's rule its parameter", () =>
    expect(allowed(() => (subject.limit = 9))).toEqual(['ada', 'root']));
  it('does nothing without a proxy', () =>
    expect(allowed(() => new Subject().field)).toEqual(['ada', 'root']));

  it('takes a rule on any spelling of a property for all of them', () => {
    class Spellings {
      email = 1;
      _email = 1;
      _active = true;
      @AdminOnly _pin = 1;
      @AdminOnly getEmail() {}
      isEmail() {}
      get pin() {
        return 1;
      }
      @AdminOnly isActive() {}
      order = 1;
      @PreAuthorize('#id == 1') getOrder(id) {
        return id;
      }
    }
    const it = proxy(new Spellings());
    for (const use of [
      () => it.email,
      () => it._email,
      () => it.isEmail(),
      () => (it._email = 2),
      () => it.pin,
      () => it._active,
    ]) {
      expect(allowed(use)).toEqual(['root']);
    }
    expect(allowed(() => it.order)).toEqual(['ada', 'root']);
  });
});

describe('classes and inheritance', () => {
  class Plain {
    inherited() {}
  }
  @AdminOnly
  class Base extends Plain {
    field = 1;
    static make() {}
    covered() {}
    @PreAuthorize("hasRole('USER')") replaced() {}
    @PermitAll() otherKind() {}
  }
  class Child extends Base {
    replaced() {}
    added() {}
  }
  @PreAuthorize('permitAll')
  class Open extends Base {
    replaced() {}
  }

  it("covers every member with the class's rule", () => {
    const child = proxy(new Child());
    for (const use of [
      () => child.covered(),
      () => child.inherited(),
      () => child.added(),
      () => child.otherKind(),
      () => child.field,
      () => (child.novel = 1),
      () => proxy(Child).make(),
    ]) {
      expect(allowed(use)).toEqual(['root']);
    }
    expect(allowed(() => proxy(new Plain()).inherited())).toEqual(['ada', 'root']);
  });

  it("lets a member's rule replace the class's, and an override inherit it", () => {
    for (const Type of [Base, Child, Open])
      expect(allowed(() => proxy(new Type()).replaced())).toEqual(['ada']);
  });

  it('uses the nearest class rule', () =>
    expect(allowed(() => proxy(new Open()).covered())).toEqual(['ada', 'root']));

  it('keeps the rules of a method that a mixin copies', () => {
    class Mixin {
      @AdminOnly purge() {}
    }
    class Host {}
    Object.defineProperty(
      Host.prototype,
      'purge',
      Object.getOwnPropertyDescriptor(Mixin.prototype, 'purge'),
    );
    expect(allowed(() => proxy(new Host()).purge())).toEqual(['root']);
  });

  it('guards an instance that was proxied while its class was being defined', () => {
    class Singleton {
      static instance = proxy(new Singleton());
      @AdminOnly run() {}
    }
    expect(allowed(() => Singleton.instance.run())).toEqual(['root']);
  });
});

describe('async members', () => {
  class Service {
    ran = 0;
    @PreAuthorize('not @acl.blocked(#id)') async read(id) {
      this.ran++;
      return id;
    }
    @PreAuthorize('not @acl.blocked(#id)', { async: true }) promised(id) {
      return Promise.resolve(id);
    }
    @PreAuthorize('not @acl.blocked(#id)') async *stream(id) {
      yield id;
    }
    @PreAuthorize('not @acl.blocked(1)') get property() {
      return 1;
    }
    @AdminOnly async admin() {}
    @PostAuthorize(OWN_RESULT) async find(owner) {
      return owner && { owner };
    }
    @PostAuthorize(OWN_RESULT) lazy(owner) {
      return { then: (resolve) => resolve({ owner }) };
    }
    @PostAuthorize(OWN_RESULT) async *each(closed) {
      try {
        yield { owner: 'ada' };
        yield { owner: 'bob' };
      } finally {
        closed();
      }
    }
  }
  const service = proxy(new Service());

  it.each([
    ['read', (it) => it],
    ['promised', (it) => it],
    ['stream', (it) => collect(it).then(([id]) => id)],
  ])('%s awaits its rule', async (name, settle) => {
    expect(await settle(service[name](1))).toBe(1);
    await expect(settle(service[name](13))).rejects.toThrow(AccessDeniedError);
  });

  it('does not run a denied body, and rejects where the rule is synchronous too', async () => {
    const fresh = proxy(new Service());
    await expect(fresh.read(13)).rejects.toThrow(AccessDeniedError);
    await expect(fresh.admin()).rejects.toThrow(AccessDeniedError);
    expect(fresh.ran).toBe(0);
  });

  it('is an error on a getter', () =>
    expect(thrownBy(() => service.property).code).toBe('ASYNC_RULE'));

  it.each(['find', 'lazy'])('post-authorizes the awaited value of %s', async (name) => {
    expect(await as(ada, () => service[name]('ada'))).toEqual({ owner: 'ada' });
    await expect(as(bob, () => service[name]('ada'))).rejects.toThrow(AccessDeniedError);
    await expect(as(bob, () => service[name](null))).rejects.toThrow(AccessDeniedError);
  });

  it('post-authorizes each item of an async iterable, and closes it on a denial', async () => {
    let isClosed = false;
    const items = as(ada, () => service.each(() => (isClosed = true)));
    expect((await items.next()).value).toEqual({ owner: 'ada' });
    await expect(items.next()).rejects.toThrow(AccessDeniedError);
    expect([isClosed, (await items.next()).done]).toEqual([true, true]);
  });
});

describe('@PostAuthorize on a field', () => {
  it('guards reading, and overwriting what may not be read', () => {
    class Folder {
      @PostAuthorize(OWN_RESULT) file = { owner: 'ada' };
    }
    const folder = proxy(new Folder());
    expect(allowed(() => folder.file)).toEqual(['ada']);
    expect(allowed(() => (proxy(new Folder()).file = { owner: 'root' }))).toEqual(['ada']);
    expect([ada, admin].map((caller) => as(caller, () => Object.keys(folder)))).toEqual([
      ['file'],
      [],
    ]);
  });
});

describe('@HandleAuthorizationDenied', () => {
  class Inner {
    @AdminOnly read() {
      return 1;
    }
  }
  class Card {
    @AdminOnly @HandleAuthorizationDenied(({ target }) => `**${target.number.slice(-2)}`) number =
      '1234';
    @PostAuthorize(OWN_RESULT)
    @HandleAuthorizationDenied(({ returnObject }) => returnObject.owner)
    async holder() {
      return { owner: 'bob' };
    }
    @Secured('ROLE_ADMIN') @PostFilter('false') @HandleAuthorizationDenied(() => 'none') list() {
      return [];
    }
    @HandleAuthorizationDenied(({ error }) => error.member) nested() {
      return proxy(new Inner()).read();
    }
    @AdminOnly
    @HandleAuthorizationDenied(({ args: [seen], error }) => {
      seen();
      throw error;
    })
    rethrown(_seen) {}
    @AdminOnly @HandleAuthorizationDenied(() => 'mask') failing() {
      throw new RangeError();
    }
  }
  const card = proxy(new Card());

  it('replaces the denied value', async () => {
    expect(as(ada, () => [card.number, card.list(), card.nested()])).toEqual([
      '**34',
      'none',
      'Inner.read',
    ]);
    expect(await as(ada, () => card.holder())).toBe('bob');
    expect([jsonFor(ada, card), jsonFor(admin, card)]).toEqual([
      { number: '**34' },
      { number: '1234' },
    ]);
  });

  it('is asked once, and only about denials', () => {
    let times = 0;
    expect(() => card.rethrown(() => times++)).toThrow(AccessDeniedError);
    expect(times).toBe(1);
    expect(() => as(admin, () => card.failing())).toThrow(RangeError);
  });

  it('neither excuses a write nor lets the mask be saved', () => {
    expect(() => (card.number = '0')).toThrow(AccessDeniedError);
    expect({ ...card }).toEqual({});
  });
});

describe('templates', () => {
  const guarded = (decorator) => {
    class Subject {
      @decorator run(_name) {}
    }
    return proxy(new Subject());
  };

  it('bind values as data', () => {
    const HasRole = PreAuthorize.template("hasRole('{value}')");
    expect(allowed(() => guarded(HasRole('USER')).run())).toEqual(['ada']);
    expect(allowed(() => guarded(HasRole("X') or hasRole('USER")).run())).toEqual([]);
    expect(
      allowed(() => guarded(PreAuthorize.template('hasAnyRole({value})')('X', 'ADMIN')).run()),
    ).toEqual(['root']);
    expect(
      allowed(() => guarded(PreAuthorize.template("#_name matches '{value}.{2}'")('.')).run('abc')),
    ).toEqual([]);
  });

  it.each([[[]], [[undefined]], [[{ other: 1 }]], [[{ value: 'A', extra: 1 }]], [[['A']]]])(
    'refuse the values %j',
    (values) => {
      expect(() => guarded(PreAuthorize.template("hasRole('{value}')")(...values))).toThrow(
        ConfigurationError,
      );
    },
  );
});

describe('mistakes', () => {
  it('reports bad syntax when the class is defined, with a caret', () => {
    const { message } = thrownBy(() => {
      class A {
        @PreAuthorize("hasRole('A'") save() {}
      }
      return A;
    });
    expect(message).toMatch(/save: Expected "\)", but the rule ends\.\n {2}hasRole\('A'\n {13}\^/);
  });

  it.each(
    Object.entries({
      'the same kind twice': () => {
        class A {
          @AdminOnly @AdminOnly m() {}
        }
        return A;
      },
      'two of JSR-250': () => {
        class A {
          @PermitAll() @DenyAll() m() {}
        }
        return A;
      },
      'twice through compose': () => {
        @compose(AdminOnly, AdminOnly)
        class A {}
        return A;
      },
      'an empty @Secured': () => Secured(),
      'an empty @RolesAllowed': () => RolesAllowed(),
      'no brackets on @DenyAll': () => {
        class A {
          @DenyAll m() {}
        }
        return A;
      },
      'no brackets on a class': () => {
        @DenyAll
        class A {}
        return A;
      },
      'no brackets on @PreAuthorize': () => {
        @PreAuthorize
        class A {}
        return A;
      },
      'no brackets on @JsonIgnore': () => {
        class A {
          @JsonIgnore f;
        }
        return A;
      },
      'no brackets on a template': () => {
        const T = PreAuthorize.template('{value}');
        class A {
          @T m() {}
        }
        return A;
      },
      'an unknown option': () => {
        class A {
          @PreAuthorize(ADMIN, { param: [] }) m() {}
        }
        return A;
      },
      'a post rule on a setter': () => {
        class A {
          @PostAuthorize(ADMIN) set m(_) {}
        }
        return A;
      },
      'a class for "as"': () => AuthorizeReturnObject({ as: class {} }),
      'a foreign decorator in compose': () => compose(AdminOnly, () => {}),
    }),
  )('refuses %s', (_, define) => expect(define).toThrow(ConfigurationError));

  it.each([
    '@nope.x()',
    '@acl.blockd(1)',
    'nope()',
    '#idd == 1',
    '#p1 == 1',
    'returnObject == 1',
    'filterObject == 1',
  ])('reports %s when the class is first proxied', (rule) => {
    class Vault {
      @PreAuthorize(rule) open(id) {
        return id;
      }
    }
    for (const subject of [new Vault(), new Vault(), Vault])
      expect(() => proxy(subject)).toThrow(/Vault\.open.*\n.*\n.*\^/);
  });

  it('reports a parameter in the rule of a property', () => {
    class WithField {
      @PreAuthorize('#id == 1') id = 1;
    }
    class WithGetter {
      @PreAuthorize('#id == 1') get id() {
        return 1;
      }
    }
    for (const Type of [WithField, WithGetter])
      expect(() => proxy(new Type())).toThrow(/no parameters/);
  });
});

it('throws an error that describes the denial and holds no data', () => {
  class Vault {
    @PostAuthorize(OWN_RESULT) open(code) {
      return { owner: code };
    }
  }
  const errors = [ada, anonymous].map((caller) =>
    thrownBy(() => as(caller, () => proxy(new Vault()).open('hunter2'))),
  );
  expect(errors).toMatchObject(
    [403, 401].map((status) => ({
      status,
      code: 'ACCESS_DENIED',
      expose: true,
      message: 'Access denied',
      member: 'Vault.open',
      rule: OWN_RESULT,
    })),
  );
  expect(JSON.stringify(errors)).not.toContain('hunter2');
});
