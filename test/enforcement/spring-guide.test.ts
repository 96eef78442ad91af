// One test for each section of Spring Security's guide to method security.
import initSqlJs from 'sql.js';
import {
  AccessDeniedError,
  AuthorizationProxyFactory,
  compose,
  createAuthentication,
  createSecurity,
  defaultAdvisors,
  DenyAll,
  Order,
  PermitAll,
  postAuthorize,
  PostAuthorize,
  PostFilter,
  preAuthorize,
  PreAuthorize,
  PreFilter,
  RolesAllowed,
  Secured,
} from 'method-security';
import { runInContext } from '../../src/authentication/security-context';
import { ada, ADMIN, admin, anonymous, as, bob, jsonFor, OWN_ITEM } from '../support/callers';
import { USER_STYLES } from '../support/user';

const OWN_RESULT = 'returnObject.owner == authentication.name';
const { proxy } = createSecurity();
const holding = (...authorities) => createAuthentication({ name: 'ada', authorities });

function expectOnly(granted, denied, use) {
  expect(() => as(granted, use)).not.toThrow();
  expect(() => as(denied, use)).toThrow(AccessDeniedError);
}

function withRead(decorator) {
  class Accounts {
    @decorator
    read(owner = 'ada') {
      return { owner };
    }
  }
  return new Accounts();
}
const reading =
  (decorator, security = createSecurity()) =>
  () =>
    security.proxy(withRead(decorator)).read('ada');

test('annotations of different kinds must all grant', () => {
  const use = reading(compose(PreAuthorize("hasAuthority('read')"), PostAuthorize(OWN_RESULT)));
  expectOnly(holding('read'), holding(), use);
  expectOnly(holding('read'), createAuthentication({ name: 'bob', authorities: ['read'] }), use);
});

test('an annotation cannot be repeated', () => {
  expect(() => withRead(compose(PreAuthorize(ADMIN), PreAuthorize('permitAll')))).toThrow(
    /already there/,
  );
});

test('each annotation has its own pointcut and interceptor, in a fixed order', () => {
  expect(defaultAdvisors().map(({ order }) => order)).toEqual([100, 200, 300, 400, 500, 600]);
});

test('a hierarchy grants authorities in place of long expressions', () => {
  expectOnly(
    admin,
    ada,
    reading(
      PreAuthorize("hasAuthority('permission:read')"),
      createSecurity({ roleHierarchy: 'ROLE_ADMIN > permission:read' }),
    ),
  );
});

test('@PreAuthorize', () => expectOnly(admin, ada, reading(PreAuthorize(ADMIN))));
test('@PostAuthorize', () => expectOnly(ada, bob, reading(PostAuthorize(OWN_RESULT))));
test('@Secured', () =>
  expectOnly(admin, holding('ADMIN'), reading(Secured('ROLE_ADMIN', 'other'))));

test('@PreFilter and @PostFilter', () => {
  class Accounts {
    @PreFilter(OWN_ITEM) update(...accounts) {
      return accounts.length;
    }
    @PostFilter(OWN_ITEM) read(...owners) {
      return owners.map((owner) => ({ owner }));
    }
  }
  const accounts = proxy(new Accounts());
  expect(
    as(ada, () => [
      accounts.update({ owner: 'ada' }, { owner: 'bob' }),
      accounts.read('ada', 'bob'),
    ]),
  ).toEqual([1, [{ owner: 'ada' }]]);
});

test('JSR-250, on a class and on its methods', () => {
  @DenyAll()
  class Controller {
    closed() {}
    @PermitAll() open() {}
    @RolesAllowed('ADMIN', 'AUDITOR') staff() {}
  }
  const controller = proxy(new Controller());
  expect(() => as(admin, () => controller.closed())).toThrow(AccessDeniedError);
  expect(() => controller.open()).not.toThrow();
  expectOnly(admin, ada, () => controller.staff());
});

test('meta-annotations and their templates', () => {
  const IsAdmin = PreAuthorize(ADMIN);
  const HasRole = PreAuthorize.template("hasRole('{value}')");
  const HasAnyRole = PreAuthorize.template('hasAnyRole({roles})');
  for (const decorator of [IsAdmin, HasRole('ADMIN'), HasAnyRole({ roles: ['AUDITOR', 'ADMIN'] })])
    expectOnly(admin, ada, reading(decorator));
});

test('only @PostAuthorize enabled', () => {
  const security = createSecurity({ advisors: [postAuthorize()] });
  expectOnly(
    ada,
    bob,
    reading(compose(PreAuthorize('denyAll'), PostAuthorize(OWN_RESULT)), security),
  );
});

test('rules by method name, in place of <intercept-methods>', () => {
  class Controller {
    getAll() {}
    save() {}
  }
  const security = createSecurity();
  const controller = security.proxy(
    new (security.protect(Controller, {
      'get*': "hasAuthority('read')",
      '*': "hasAuthority('write')",
    }))(),
  );
  expectOnly(holding('read'), holding('write'), () => controller.getAll());
  expectOnly(holding('write'), holding('read'), () => controller.save());
});

test('a bean that is given the root', () => {
  const security = createSecurity({
    beans: {
      authz: { check: (who, root) => who === root.authentication && root.hasRole('ADMIN') },
    },
  });
  expectOnly(admin, ada, reading(PreAuthorize('@authz.check(authentication, #root)'), security));
});

test('a custom manager in place of the stock ones', () => {
  const advisors = [
    preAuthorize((root) => root.member.name === 'read' && root.isAuthenticated()),
    postAuthorize((root) => ({ granted: root.returnObject.owner === root.authentication.name })),
  ];
  const use = reading(
    compose(PreAuthorize('denyAll'), PostAuthorize('denyAll')),
    createSecurity({ advisors }),
  );
  expectOnly(ada, anonymous, use);
  expectOnly(ada, bob, use);
});

test('a custom expression handler', () => {
  const expressionHandler = {
    compile(text, standard) {
      if (text === 'isAda()') return (root) => root.authentication.name === 'ada';
      const rule = standard();
      return (root) => !root.hasAuthority('suspended') && rule(root);
    },
  };
  const security = createSecurity({ expressionHandler });
  expectOnly(ada, bob, reading(PreAuthorize('isAda()'), security));
  expectOnly(
    holding('ROLE_ADMIN'),
    holding('ROLE_ADMIN', 'suspended'),
    reading(PreAuthorize(ADMIN), security),
  );
  expectOnly(admin, ada, reading(PreAuthorize(ADMIN), security));
});

test('pointcuts', () => {
  class UserService {
    deleteAll() {}
    list() {}
  }
  const security = createSecurity({ pointcuts: [{ pattern: '*Service.delete*', access: ADMIN }] });
  const service = security.proxy(new (class extends UserService {})());
  expectOnly(admin, ada, () => service.deleteAll());
  expect(() => service.list()).not.toThrow();
});

test('weaving', () => {
  const accounts = withRead(PreAuthorize(ADMIN));
  createSecurity().weave(accounts.constructor);
  expectOnly(admin, ada, () => accounts.read());
});

test('a transaction at order 0 rolls back the write that @PostAuthorize denies', async () => {
  const db = new (await initSqlJs()).Database().run('CREATE TABLE account (owner TEXT)');
  class Accounts {
    @PostAuthorize(OWN_RESULT)
    async open(owner) {
      db.run('INSERT INTO account VALUES (?)', [owner]);
      return { owner };
    }
  }
  const transactional = {
    order: 0,
    pointcut: (member) => member.name === 'open',
    async invoke(invocation) {
      db.run('BEGIN');
      try {
        const result = await invocation.proceed();
        db.run('COMMIT');
        return result;
      } catch (error) {
        db.run('ROLLBACK');
        throw error;
      }
    },
  };
  const accounts = createSecurity({ advisors: [...defaultAdvisors(), transactional] }).proxy(
    new Accounts(),
  );
  await as(ada, () => accounts.open('ada'));
  await expect(as(ada, () => accounts.open('bob'))).rejects.toThrow(AccessDeniedError);
  expect(db.exec('SELECT owner FROM account')[0].values).toEqual([['ada']]);
});

test('permitAll and denyAll never look the authentication up', () => {
  const tripwire = {
    get authentication() {
      throw new Error('looked up');
    },
  };
  const security = createSecurity();
  runInContext(tripwire, () => {
    expect([
      security.check('permitAll'),
      security.check('denyAll()'),
      reading(PreAuthorize('permitAll'))(),
    ]).toEqual([true, false, { owner: 'ada' }]);
    expect(() => security.check('isAnonymous()')).toThrow('looked up');
  });
});

test('parameters, and a permission evaluator', () => {
  const permissionEvaluator = {
    hasPermission: (who, owner, permission) => permission === 'write' && owner === who.name,
  };
  expectOnly(
    ada,
    bob,
    reading(
      PreAuthorize("hasPermission(#owner, 'write')"),
      createSecurity({ permissionEvaluator }),
    ),
  );
});

describe('arbitrary objects', () => {
  const { WithJavaGetters: User } = USER_STYLES;
  const user = () => new User('name', 'email');

  test('through the configured factory, or one made by hand', () => {
    for (const factory of [
      createSecurity().proxyFactory,
      new AuthorizationProxyFactory(preAuthorize()),
      new AuthorizationProxyFactory(),
    ]) {
      expectOnly(admin, ada, () => factory.proxy(user()).getEmail());
    }
  });

  test('in collections', () =>
    expectOnly(admin, ada, () => proxy([user()]).forEach((it) => it.getEmail())));
  test('as classes', () =>
    expectOnly(admin, ada, () => new (proxy(User))('name', 'email').getEmail()));

  test('with advice that turns a denial into null', () => {
    const toNull = {
      order: Order.PRE_AUTHORIZE - 1,
      pointcut: preAuthorize().pointcut,
      invoke(invocation) {
        try {
          return invocation.proceed();
        } catch (error) {
          if (error instanceof AccessDeniedError) return null;
          throw error;
        }
      },
    };
    const secured = createSecurity({ advisors: [...defaultAdvisors(), toNull] }).proxy(user());
    expect([ada, admin].map((caller) => as(caller, () => secured.getEmail()))).toEqual([
      null,
      'email',
    ]);
    expect([jsonFor(ada, secured), { ...secured }]).toEqual([
      { name: 'name', email: null },
      { name: 'name' },
    ]);
  });
});
