// What one slip in reading a rule's text, or a method's parameters, would grant.
import {
  AccessDeniedError,
  createAuthentication,
  createSecurity,
  jexl,
  P,
  PreAuthorize,
} from 'method-security';
import { admin, as, captureWarnings } from '../support/callers';

captureWarnings();
const security = createSecurity();
const claims = { sub: 'ada', id: 7, roles: 'Billing Admin', scp: 'read write' };
const caller = createAuthentication({ name: 'ada', principal: { ...claims, claims } });
const other = { principal: { id: 8, sub: 'bob' }, name: 'bob', a: null };
const variables = { other, id: 7, nothing: null };
const grants = (rule) => as(caller, () => security.check(rule, { variables }));

it.each([
  ['#other.principal.id == 7', '#other.principal.id == 8'],
  ["#other.principal.subject == 'ada'", "principal.subject == 'ada'"],
  ["principal.getClaim('roles').contains('Admin')", "principal.getClaim('scp').contains('read')"],
  [
    "authentication.tokenAttributes['roles'].contains('Admin')",
    "authentication.tokenAttributes['roles'].contains('Billing Admin')",
  ],
  ['false', 'not false'],
  ["+'7' == '7'", '+7 == 7'],
  [jexl('args.other.a.b == null'), jexl('args.other.a == null')],
  [jexl('args.nothing[.id == 1] == null'), jexl('args.nothing == null')],
  [jexl('principal.args.id == 7'), jexl('args.id == 7')],
])('tells %j from %j', (denied, granted) => {
  expect([grants(denied), grants(granted)]).toEqual([false, true]);
});

it.each(["'a' == 'a", '.id == 7', '7 in --7'])('refuses the JEXL %s', (text) => {
  expect(() => jexl(text)).toThrow(expect.objectContaining({ code: 'RULE_SYNTAX' }));
});

it.each(['2 ^ 3 ^ 2 > 0', 'and == null', "'a' matches a"])('refuses the SpEL %s', (text) => {
  expect(() => security.check(text)).toThrow(expect.objectContaining({ code: 'RULE_SYNTAX' }));
});

it.each([
  "#root.hasRole('ADMIN')",
  "#this.hasRole('ADMIN')",
  jexl("authentication.name == 'root'"),
])(
  "takes the root in %j for no parameter, and so shares a getter's rule with its field",
  (rule) => {
    class User {
      email = 'SECRET';
      getEmail() {
        return this.email;
      }
    }
    const user = security.proxy(new (security.protect(User, { getEmail: rule }))());
    expect(() => user.email).toThrow(AccessDeniedError);
    expect(as(admin, () => user.email)).toBe('SECRET');
  },
);

describe('a parameter', () => {
  const guarded = (method, rule, decorate?) => {
    class Service {}
    Service.prototype.run = method;
    decorate?.(Service.prototype, 'run', 1);
    return security.proxy(new (security.protect(Service, { run: rule }))()).run;
  };
  // From text, since a compiler would change it.
  const written = (text) => new Function(`return ${text}`)();

  it.each([
    '(a = 4 / 2, b = 6 / 3, id) => id',
    '(a = /,[)]/, b = ",)", id) => id',
    '(a = `${[1, 2]},`, b /* , c */, id) => id',
  ])('is found at its own place in %s', (text) => {
    const run = guarded(written(text), '#id == 7');
    expect(() => run(7, 7, 8)).toThrow(AccessDeniedError);
    expect(run(8, 8, 7)).toBe(7);
  });

  it('still gathers the rest under a name from params', () => {
    const rule = PreAuthorize('not #ids.contains("x")', { params: ['ids'] });
    const run = guarded(written('(...all) => all.length'), rule);
    expect(() => run('a', 'x')).toThrow(AccessDeniedError);
    expect(run('a', 'b')).toBe(2);
  });

  it('loses its name to one that @P gives it to', () => {
    const run = guarded(written('(id, other) => other'), '#id == 7', P('id'));
    expect(() => run(7, 8)).toThrow(AccessDeniedError);
    expect(run(8, 7)).toBe(7);
  });

  it('has no name where a bundler may have moved it', () => {
    const start = (text) => guarded(written(text), '#shelf2 == 7');
    expect(() => start('(shelf2, shelf22) => shelf2')).toThrow('Unknown variable');
    expect(start('(shelf2, shelf3) => shelf2')(7)).toBe(7);
  });
});
