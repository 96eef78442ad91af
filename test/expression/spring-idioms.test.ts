import {
  allOf,
  createAuthentication,
  createSecurity,
  HandleAuthorizationDenied,
  jexl,
  PreAuthorize,
} from 'method-security';
import { inspect } from 'node:util';
import { ADMIN, admin, anonymous, as, bob, captureWarnings, thrownBy } from '../support/callers';

const warnings = captureWarnings();
const security = createSecurity({
  types: { Grade: { CHIEF: 3 } },
  beans: {
    policy: {
      forRole:
        (role) =>
        ({ hasRole }) =>
          hasRole(role),
      combined: () => allOf(ADMIN),
      limit: () => ({ granted: false, retryInSeconds: 4321 }),
    },
  },
});
const claims = {
  sub: 'ada',
  aud: 'ledger-sandbox',
  roles: 'Billing Admin',
  scope: 'reader write',
  level: 3,
};
const ada = createAuthentication({
  name: 'ada',
  roles: ['CHIEF'],
  principal: { ...claims, claims },
});

it.each([
  'hasRole(T(Grade).CHIEF.name())',
  'authentication.isAuthenticated()',
  "authentication.token.claims['level'] == 3",
  "authentication.tokenAttributes.sub == 'ada'",
  "principal.subject == 'ada' and authentication.principal.getSubject() == 'ada'",
  "principal.getClaimAsString('level') == '3' and not principal.hasClaim('x')",
  "authentication.authorities.![authority].contains('ROLE_CHIEF')",
  "principal.claims.aud.contains('ledger-sandbox') and principal.aud == 'ledger-sandbox'",
  "not principal.aud.contains('ledger') and not principal.audience.contains('ledger')",
  "principal.scope.contains('write')",
  jexl("'ledger-sandbox' in principal.aud"),
])('grants by %s', (rule) =>
  expect([ada, anonymous].map((caller) => as(caller, () => security.check(rule)))).toEqual([
    true,
    false,
  ]),
);

it.each(["principal.roles.contains('Admin')", "principal.scope.contains('read')"])(
  'grants neither way by %s',
  (rule) =>
    expect(as(ada, () => [rule, `not ${rule}`].map((it) => security.check(it)))).toEqual([
      false,
      false,
    ]),
);

it("prefers a principal's own member to a claim", () => {
  const caller = createAuthentication({ name: 'x', principal: { sub: 'x', subject: 'maths' } });
  expect(as(caller, () => security.check("principal.subject == 'maths'"))).toBe(true);
});

it.each([
  'authentication.credentials == 1',
  'authentication.getDetails() == 1',
  'authentication.authorities.stream() == 1',
  'T(Grade).CHIEF.ordinal() == 1',
])('refuses %s at start-up', (rule) =>
  expect(thrownBy(() => security.check(`true or ${rule}`)).code).toBe('UNKNOWN_NAME'),
);

it.each(["@policy.forRole('ADMIN')", '@policy.combined()'])(
  'lets the rule that %s gives decide',
  (rule) =>
    expect([admin, bob].map((caller) => as(caller, () => security.check(rule)))).toEqual([
      true,
      false,
    ]),
);

it("gives a handler the bean's decision, and keeps it out of errors and events", () => {
  class Api {
    @PreAuthorize('@policy.limit()')
    @HandleAuthorizationDenied(({ decision, error }) => [decision.retryInSeconds, error])
    call() {}
  }
  const events = [];
  const stop = security.on('denied', (event) => events.push(event));
  const [seconds, error] = security.proxy(new Api()).call();
  stop();
  expect([seconds, events.length]).toEqual([4321, 1]);
  expect(inspect([{ ...error }, events], { depth: 9, showHidden: true })).not.toContain('4321');
});

it("does not let an expression handler take a bean's refusal for true", () => {
  const compile = (_, standard) => {
    const rule = standard();
    return (root) => rule(root) && true;
  };
  const beans = { b: { no: () => ({ granted: false, reason: 'no' }) } };
  expect(createSecurity({ beans, expressionHandler: { compile } }).check('@b.no()')).toBe(false);
});

it("warns of a template's value that names a parameter", () => {
  const IsNamed = PreAuthorize.template('authentication.name != {value}');
  class Users {
    @IsNamed('#name') remove(name) {
      return name;
    }
    @IsNamed('#general') post() {}
  }
  security.proxy(new Users());
  expect(warnings).toEqual([expect.stringContaining("'#name' is taken as text")]);
  expect(() => createSecurity({ strict: true }).proxy(new Users())).toThrow('taken as text');
});

it('finds no part of a name in a claim, wherever the name comes from', () => {
  const grants = (rule, name) => as(ada, () => security.check(rule, { variables: { name } }));
  for (const rule of ['principal.roles.contains(#name)', "principal.roles.contains(#name + '')"]) {
    expect([
      grants(rule, 'Billing Admin'),
      grants(rule, 'Admin'),
      grants(`not ${rule}`, 'Admin'),
    ]).toEqual([true, false, false]);
  }
  expect(['write', 'read'].map((it) => grants('principal.scope.contains(#name)', it))).toEqual([
    true,
    false,
  ]);
});
