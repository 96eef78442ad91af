// Denials that one slip in the evaluation of rules would turn into grants.
import Decimal from 'decimal.js';
import {
  AccessDeniedError,
  allOf,
  anyOf,
  ConfigurationError,
  createAuthentication,
  createSecurity,
  HandleAuthorizationDenied,
  jexl,
  not,
  PreAuthorize,
} from 'method-security';
import { queryPlan } from 'method-security/query';
import { ada, ADMIN, as, captureWarnings } from '../support/callers';

const warnings = captureWarnings();
const security = createSecurity({ types: { Object, Date, Map } });
const check = (rule, variables = {}, using = security) => using.check(rule, { variables });
const withPrincipal = (principal, fn) => as(createAuthentication({ name: 'ada', principal }), fn);

/** A wrong false grants under `not`, so each test is asked both ways. */
const NEITHER = 'neither';
const answer = (rule, variables = {}, using = security) =>
  check(rule, variables, using) || (check(`not (${rule})`, variables, using) ? false : NEITHER);

function polluting(prototype, key, value, fn) {
  Object.defineProperty(prototype, key, { value, configurable: true, writable: true });
  try {
    return fn();
  } finally {
    delete prototype[key];
  }
}

class Thing {}
const day = (n) => new Date(Date.UTC(2020, 0, n));

describe('comparisons', () => {
  const thing = new Thing();

  it.each([
    ['an object and itself', thing, thing, true],
    ['two instances without fields', new Thing(), new Thing(), false],
    ['two lists of null', [null], [null], true],
    ['bytes and a list', Uint8Array.of(1), [1], false],
    ['a list and an object with a length', [], { length: 0 }, false],
    ['Sets of equal dates', new Set([day(1)]), new Set([day(1)]), true],
    ['a Map and a Set', new Map(), new Set(), false],
    ['a Set and a Map', new Set(), new Map(), false],
    ['text and an object that poses as an id', 'ab', { toHexString: () => 'ab' }, false],
    ['a list and a list with a promise', [1], [Promise.resolve(1)], NEITHER],
    ['objects whose equals() gives no boolean', { equals: () => undefined }, {}, NEITHER],
    ['a decimal and its padded text', new Decimal(7), '7.00', NEITHER],
    ['a bigint and its padded text', 7n, '007', NEITHER],
  ])('decides == and != alike for %s', (_, a, b, expected) => {
    expect(answer('#a == #b', { a, b })).toBe(expected);
    expect(check('#a != #b', { a, b })).toBe(expected === false);
  });

  it.each([
    ['1 <= #a', NaN, NEITHER],
    ['#a < 7', '5', NEITHER],
    ['#a >= 2', new Decimal(1), false],
    ['#a between {2, 4}', 1, false],
    ['#a between {2, 4}', 5, false],
    ['#a between {2, 4}', 3, true],
    ["'m' between #a", 'az', NEITHER],
    ['3 between #a', [2, 4, 6], NEITHER],
    ['#a.contains(7)', [NaN, 7], NEITHER],
    ['#a instanceof T(Object)', null, false],
    ['#a instanceof T(Object)', Object.create(null), true],
    ['#a instanceof T(Date)', { [Symbol.toStringTag]: 'Date' }, false],
  ])('answers %s for %p with %p', (rule, a, expected) => {
    expect(answer(rule, { a })).toBe(expected);
  });

  it("takes no built-in value for an instance of the application's class of that name", () => {
    const own = createSecurity({ types: { Date: class Date {} } });
    expect(answer('#a instanceof T(Date)', { a: day(1) }, own)).toBe(false);
  });
});

describe('arithmetic', () => {
  it('does not calculate with text, or join null to it', () => {
    expect(answer('#a * 1 == 5', { a: '5' })).toBe(NEITHER);
    expect(answer("#a + '-x' == 'null-x'", { a: null })).toBe(NEITHER);
  });

  it.each(['#a + 1 == #b', '1 + #a == #b'])('does not round a bigint in %s', (rule) => {
    const a = 2n ** 60n;
    expect(answer(rule, { a, b: a })).toBe(false);
    expect(answer(rule, { a, b: a + 1n })).toBe(true);
  });

  it('hands a bean the sum of two numbers as a number', () => {
    const own = createSecurity({ beans: { floors: { isClosed: (floor) => floor === 13 } } });
    expect(answer('@floors.isClosed(#a + 1)', { a: 12 }, own)).toBe(true);
  });
});

describe('built-in methods', () => {
  it.each([
    ['#a.isEmpty()', '', true],
    ['#a.isBlank()', ' ', true],
    ['#a.isBlank()', 'x', false],
    ['#a.isEmpty()', { x: 1 }, false],
    ['#a.containsAll({1, 2})', [1], false],
    ['#a.containsAll({})', new Thing(), NEITHER],
    ["#a.substring(0, 9) == 'abc'", 'abc', NEITHER],
    ["#a.substring(-1, 3) == 'c'", 'abc', NEITHER],
    ["#a.substring(2, 1) == ''", 'abc', NEITHER],
  ])('answers %s for %p with %p', (rule, a, expected) => {
    expect(answer(rule, { a })).toBe(expected);
  });

  it('orders dates', () => {
    const dates = { early: day(1), late: day(2) };
    expect(answer('#late.isBefore(#early)', dates)).toBe(false);
    expect(answer('#early.isAfter(#late)', dates)).toBe(false);
    expect(answer('#late.isAfter(#early)', dates)).toBe(true);
  });

  it('compares a Set as a Set in equals()', () => {
    expect(answer('#a.equals(#b)', { a: new Set([1, 2]), b: new Set([2, 1]) })).toBe(true);
  });

  it('finds the very key of a Map, or else an equal one, and no other', () => {
    const twin = day(1);
    const map = new Map([
      [day(1), 'first'],
      [twin, 'second'],
    ]);
    expect(answer("#map[#key] == 'second'", { map, key: twin })).toBe(true);
    expect(answer('#map.containsKey(#key)', { map, key: day(1) })).toBe(true);
    expect(answer('#map.containsKey(#key)', { map, key: day(2) })).toBe(false);
  });

  it('selects an object from an object, and a Map from a Map', () => {
    expect(answer('#a.?[value > 1] == {y: 2}', { a: { x: 1, y: 2 } })).toBe(true);
    expect(answer('#a.?[value > 1] instanceof T(Map)', { a: { y: 2 } })).toBe(false);
    expect(answer('#a.?[value > 1] == #a', { a: new Map([[7, 2]]) })).toBe(true);
  });
});

describe('reading what is not there', () => {
  it.each([
    ['#a.getOwner() == null', null, NEITHER],
    ['#a?.getOwner() == null', { owner: 'bob' }, false],
    ['#a.?[active] == null', null, NEITHER],
    ['#a?.?[active] == null', [], false],
    ["#a.?[owner != 'bob'].size() > 0", [null], NEITHER],
    ['#a.list?.contains(#a.missing)', { list: [1] }, NEITHER],
    ["#a['banned'] == null", null, NEITHER],
    ["#a['banned'] == null", 7, NEITHER],
    ["#a[{'x'}] == 1", { x: 1 }, NEITHER],
    ['#a.banned == null', new Map([['banned', true]]), NEITHER],
    ['#a.banned == null', new Set(['banned']), NEITHER],
    ['#a.length == null', new Map(), NEITHER],
    ['#a.owner == null', Object.assign([], { owner: undefined }), NEITHER],
    ['#a.size < 10', Object.assign([1], { size: 100 }), false],
    ['#a.getPush() != null', [], NEITHER],
    ['#a.valueOf == null', { valueOf: 1 }, false],
    ['#a.admin', { admin: undefined, isAdmin: () => true }, NEITHER],
    ["#a.isOwner('bob')", { owner: true }, NEITHER],
    ['#a.check()', { undefined: true }, NEITHER],
    ['#a.includes(1)', Object.assign([], { includes: () => true }), false],
    ['#this == null', null, false],
  ])('answers %s for %p with %p', (rule, a, expected) => {
    expect(answer(rule, { a })).toBe(expected);
  });

  it('denies for a misspelt key under strict', () => {
    const strict = createSecurity({ strict: true });
    expect(check("#a['bannedAr'] == null", { a: { bannedAt: 1 } }, strict)).toBe(false);
    expect(check("#a['other'] == null", { a: { bannedAt: 1 } }, strict)).toBe(true);
  });

  it('keeps a computed key out of the log', () => {
    check('#tokens[#key] != null', { tokens: { 'secret-1': true }, key: 'secret-2' });
    expect(warnings).toEqual([]);
  });

  it('finds nothing on a polluted prototype', () => {
    const polluted = (value, fn) => polluting(Object.prototype, 'vip', value, fn);
    const yes = () => true;
    expect(polluted(yes, () => check('#a.vip()', { a: {} }))).toBe(false);
    expect(polluted(true, () => check('authentication.vip'))).toBe(false);
    expect(() => polluted({ yes }, () => check('@vip.yes()'))).toThrow(/Unknown bean/);
    expect(polluting(Function.prototype, 'vip', true, () => check('T(Date).vip'))).toBe(false);
  });
});

describe('a test that is neither true nor false', () => {
  const alike = { a: 7, b: '7', list: [7, 7] };
  const MATCHES = '#list.?[#this == #b]';

  it('grants in no combination', () => {
    for (const rule of [anyOf('#a == #b'), allOf('#a != #b'), not('#a == #b'), 'not (#a == #b)'])
      expect(check(rule, alike)).toBe(false);
    expect(check(anyOf('#a == #b', 'permitAll'), alike)).toBe(true);
  });

  it('chooses no branch', () => {
    expect(answer('#a == #b ? true : false', alike)).toBe(NEITHER);
  });

  it.each([
    ...['> 0', '!= 0', '>= 1', '== 0', '<= 0', '< 1'].map((test) => `${MATCHES}.size() ${test}`),
    `1 < ${MATCHES}.size()`,
    `1 >= ${MATCHES}.size()`,
    `${MATCHES}.empty`,
  ])('does not decide %s', (rule) => {
    expect(answer(rule, alike)).toBe(NEITHER);
  });

  it("does not take the application's own size() for a count of matches", () => {
    const own = createSecurity({ functions: { size: (list: unknown[]) => 2 - list.length } });
    const rule = jexl('args.list[.id == args.b]|size > 0');
    expect(check(rule, { list: [{ id: 7 }, { id: 7 }], b: '7' }, own)).toBe(false);
    expect(check(rule, { list: [{ id: 7 }, { id: 7 }], b: 8 }, own)).toBe(true);
  });

  it("does not take an item's own isEmpty(…) for a test of the matches", () => {
    const judges = [{ isEmpty: (list) => list.length > 0 }];
    expect(check(`#judges.?[isEmpty(${MATCHES})].size() > 0`, { ...alike, judges })).toBe(false);
  });
});

describe('votes', () => {
  const abstain = () => null;
  const beans = {
    policy: { nothing: () => null, abstaining: () => abstain, refuse: () => ({ granted: false }) },
  };
  const handledBy = (decide) =>
    createSecurity({ beans, expressionHandler: { compile: (_, standard) => decide(standard()) } });

  it('denies for denyAll', () => {
    expect(answer('denyAll')).toBe(false);
  });

  it('goes on after an abstention, to the rule that denies', () => {
    expect(check(allOf('permitAll', abstain, 'denyAll'))).toBe(false);
    expect(check(allOf('permitAll', abstain))).toBe(true);
  });

  it("does not take a bean's null for an abstention", () => {
    const rule = allOf('permitAll', '@policy.nothing()');
    expect(check(rule, {}, createSecurity({ beans }))).toBe(false);
  });

  it('needs a boolean from a property that is named like a built-in function', () => {
    expect(check(not('#a.denyAll'), { a: { denyAll: 'yes' } })).toBe(false);
  });

  it('lets a handler deny what the rule grants', () => {
    const own = handledBy((rule) => (root) => rule(root) && root.isAuthenticated());
    expect(own.check('permitAll')).toBe(false);
    expect(as(ada, () => own.check('permitAll'))).toBe(true);
  });

  it("negates a handler's answer, and not the refusal that it overruled", () => {
    const own = handledBy((rule) => (root) => rule(root) || true);
    expect(own.check(not('@policy.refuse()'))).toBe(false);
  });

  it('keeps an abstention through a handler', () => {
    expect(handledBy((rule) => rule).check(not('@policy.abstaining()'))).toBe(false);
  });

  it("refuses a promise that one function gets from another, where it can't be awaited", () => {
    const functions = {
      isMember: async () => false,
      mayEnter() {
        return !!this.isMember();
      },
    };
    expect(() => createSecurity({ functions }).check('mayEnter()')).toThrow(ConfigurationError);
  });
});

describe('a rule that is checked again for the same caller', () => {
  it.each([
    ["#a matches 'yes'", 'yes', 'no'],
    ["true and #a matches 'yes'", 'yes', 'no'],
    ['#a + 1 == 2', 1, 5],
    ['2 == #a + 1', 1, 5],
    ['#a[0].open', [{ open: true }], [{ open: false }]],
    ['hasAnyRole(#a)', 'USER', 'ADMIN'],
  ])('reads the values of %s anew', (rule, good, bad) => {
    expect(as(ada, () => [good, bad].map((a) => check(rule, { a })))).toEqual([true, false]);
  });

  it('asks the permission evaluator anew', () => {
    const answers = [true, false];
    const own = createSecurity({ permissionEvaluator: { hasPermission: () => answers.shift() } });
    expect([1, 2].map(() => own.check("hasPermission('doc', 'read')"))).toEqual([true, false]);
  });
});

describe('names', () => {
  it('lets no value pose as the root', () => {
    const root = { principal: { id: 8 } };
    as(ada, () => {
      expect(check('#root.principal.id == 8', { root })).toBe(false);
      expect(check('#this.principal.id == 8', { this: root })).toBe(false);
      expect(check('#root == null', { root: null })).toBe(false);
      expect(check('#a.root.principal.id == 7', { a: { root } })).toBe(false);
    });
  });

  it('keeps the caller, the principal and the roles apart', () => {
    expect(withPrincipal({ name: 'bob' }, () => check("principal.name == 'ada'"))).toBe(false);
    expect(withPrincipal(true, () => check(ADMIN))).toBe(false);
  });

  it("reads an item's own members inside a selection", () => {
    const list = [{ anonymous: false }];
    expect(answer('#list.?[anonymous].size() > 0', { list })).toBe(false);
    expect(answer('#list.?[getAnonymous()].size() > 0', { list })).toBe(false);
  });

  it("calls an item's getPrincipal(…) that takes an argument", () => {
    const list = [{ getPrincipal: () => null }];
    expect(answer("#list.?[getPrincipal('x') != null].size() > 0", { list })).toBe(false);
  });

  it.each(['current()', 'latest', 'LOWEST'])('asks T(Grade).%s for its own name()', (member) => {
    const guest = { name: () => 'GUEST' };
    const Grade = {
      LOWEST: guest,
      current: () => guest,
      get latest() {
        return guest;
      },
    };
    const own = createSecurity({ types: { Grade } });
    expect(answer(`T(Grade).${member}.name() == 'GUEST'`, {}, own)).toBe(true);
  });
});

describe('claims', () => {
  const claims = { sub: 'ada', exp: 1, verified: true, aud: ['api', 'web'] };

  it.each([
    ["principal.getClaim({'sub'}) == 'ada'", claims, false],
    ["principal.hasClaim('toString')", claims, false],
    ["principal.hasClaim('sub')", claims, true],
    ['principal.notBefore == null', claims, true],
    ['principal.expiresAt == null', claims, false],
    ["principal.getClaimAsString('tenant') == null", claims, true],
    ["principal.getClaimAsString('verified') == true", claims, NEITHER],
    ["principal.audience.contains('web')", claims, true],
    ['principal.subject == null', claims, false],
    ['principal.subject == null', { claims }, false],
    ['principal.subject == null', { ...claims, undefined: 1 }, false],
    ["principal.hasClaim('banned')", { id: 7 }, NEITHER],
    ["principal.aud.indexOf('test') < 0", { aud: 'api-test' }, false],
    ['authentication.tokenAttributes == null', { id: 7 }, NEITHER],
    ['authentication.tokenAttributes == null', null, NEITHER],
  ])('answers %s for %j with %p', (rule, principal, expected) => {
    expect(withPrincipal(principal, () => answer(rule))).toBe(expected);
  });
});

describe('a proxy that masks what the rule reads', () => {
  class Account {
    @PreAuthorize(ADMIN) @HandleAuthorizationDenied(() => false) banned = true;
  }
  const account = security.proxy(new Account());

  it.each(['target', 'returnObject', 'filterObject'])("is unwrapped as a function's %s", (key) => {
    expect(account.banned).toBe(false);
    expect(security.check((root) => !root[key].banned, { [key]: account })).toBe(false);
  });

  it('is unwrapped as the principal', () => {
    expect(withPrincipal(account, () => check((root) => !root.principal.banned))).toBe(false);
    const token = security.proxy({ sub: 'ada', account: new Account() });
    expect(withPrincipal(token, () => answer("principal.getClaim('account').banned"))).toBe(true);
  });

  it('is unwrapped when a bean resolves to it', async () => {
    const own = createSecurity({ beans: { accounts: { find: async () => account } } });
    expect(await own.checkAsync('not @accounts.find().banned')).toBe(false);
  });
});

it('checks a woven getter again once a rule has run', () => {
  class Vault {
    @PreAuthorize(ADMIN) get code() {
      return 1;
    }
  }
  security.weave(Vault);
  expect(check('#vault.getCode() == 1', { vault: new Vault() })).toBe(true);
  expect(() => new Vault().code).toThrow(AccessDeniedError);
});

describe('queries', () => {
  it.each(['filterObject.team.empty', 'filterObject.team.size > 0'])(
    'reads a column in %s',
    (rule) => {
      expect(queryPlan(security, rule)).toMatchObject({ condition: { type: 'related' } });
    },
  );

  it.each([
    'filterObject.members.?[active].open',
    'filterObject.members.?[active].isEmpty(1)',
    'filterObject.members.?[active].size(1) > 0',
  ])('does not take %s for a search of the members', (rule) => {
    expect(() => queryPlan(security, rule)).toThrow(ConfigurationError);
  });
});

describe('configuration', () => {
  it('refuses an empty authority, and a prefix that is no text', () => {
    for (const make of [
      () => createAuthentication({ name: 'ada', authorities: [''] }),
      () => createSecurity({ roleHierarchy: { ROLE_USER: [''] } }),
      () => createSecurity({ rolePrefix: null }),
    ])
      expect(make).toThrow(ConfigurationError);
  });

  const declare = (decorator) => {
    class Door {
      @decorator() open() {}
    }
    return security.proxy(new Door());
  };

  it.each([
    ['authentication.name != {name}', {}],
    ['authentication.name != {valueOf}', {}],
  ])('refuses the template %s without its value', (text, values) => {
    expect(() => declare(() => PreAuthorize.template(text)(values))).toThrow(/No value is given/);
  });

  it("keeps a template's list as it was given", () => {
    const roles = ['ADMIN'];
    const door = declare(() => PreAuthorize.template('hasAnyRole({roles})')({ roles }));
    roles.push('USER');
    expect(() => as(ada, () => door.open())).toThrow(AccessDeniedError);
  });
});
