// spel.json holds the answers of Spring's own expression engine (spring-expression 4.3.30).
// One answer is ours: `#id != '7'` does not grant where `#id` is 7.
import {
  ConfigurationError,
  createAuthentication,
  createSecurity,
  PreAuthorize,
} from 'method-security';
import { anonymous, as, captureWarnings } from '../support/callers';
import cases from './spel.json';

captureWarnings();

const account = (id, owner, balance, closed, tags, manager) => ({
  id,
  owner,
  balance,
  closed,
  tags,
  manager: manager && { name: manager },
});
const accounts = [
  account(1, 'ada', 1200.5, false, ['gold', 'joint'], 'bob'),
  account(2, 'bob', 0, true, [], null),
  account(7, 'bob', 250, false, ['gold'], 'ada'),
];
const variables = {
  id: 7,
  name: 'bob',
  amount: 250.5,
  ids: [1, 2, 7],
  account: accounts[0],
  accounts,
  closed: accounts[1],
  none: null,
};
const scope = { variables, returnObject: accounts[2] };
const callers = {
  ada: createAuthentication({
    name: 'ada',
    authorities: ['ROLE_ADMIN', 'db', 'user:read'],
    principal: {
      id: 1,
      username: 'ada',
      claims: { aud: 'my-audience', level: 5, groups: ['eng', 'ops'] },
    },
  }),
  bob: createAuthentication({
    name: 'bob',
    kind: 'rememberMe',
    authorities: ['ROLE_USER', 'permission:read'],
    principal: {
      id: 7,
      username: 'bob',
      claims: { aud: 'other', level: 2, groups: ['sales'], tenant: 'acme' },
    },
  }),
  anonymous,
};

/** `deliver` is how the application's code gives its answers: at once, or as promises. */
const configure = (deliver) =>
  createSecurity({
    beans: {
      authz: {
        owns: (who, it) => deliver(it.owner === who.name),
        decide: (root) => deliver(root.hasAuthority('db')),
        limit: () => deliver(300),
      },
    },
    types: { 'com.example.Limits': { MAX: 1000, ADMIN: 'ADMIN' } },
    permissionEvaluator: {
      hasPermission: (who, it, permission) =>
        deliver(permission === 'read' || it.owner === who.name),
      hasPermissionById: (_, id, type, permission) =>
        deliver(id === 7 && type === 'Account' && permission === 'read'),
    },
  });
const security = configure((answer) => answer);
const asyncSecurity = configure((answer) => Promise.resolve(answer));

async function misses(decide) {
  const found = [];
  for (const { rule, expect: expected } of cases.filter((it) => it.expect !== 'syntax')) {
    for (const [name, caller] of Object.entries(callers)) {
      const granted = await as(caller, () => decide(rule));
      if (granted !== (expected[name] === 'true')) found.push(`${name}: ${rule}`);
    }
  }
  return found;
}

it('grants exactly where Spring does', async () => {
  expect(cases).toHaveLength(1000);
  expect(await misses((rule) => security.check(rule, scope))).toEqual([]);
});

it('does so too when every bean, evaluator and variable is a promise', async () => {
  const promised = Object.fromEntries(
    Object.entries(variables).map(([name, it]) => [name, Promise.resolve(it)]),
  );
  expect(
    await misses((rule) => asyncSecurity.checkAsync(rule, { ...scope, variables: promised })),
  ).toEqual([]);
});

it('has explain, can and the real call agree with Spring', async () => {
  const params = [...Object.keys(variables), 'result'];
  const args = [...Object.values(variables), scope.returnObject];
  const decide = (rule) => {
    class Subject {
      run() {
        return true;
      }
    }
    security.protect(Subject, {
      run: PreAuthorize(rule.replaceAll('returnObject', '#result'), { params }),
    });
    const subject = security.proxy(new Subject());
    let real = false;
    try {
      real = subject.run(...args);
    } catch (error) {
      expect(error.code).toBe('ACCESS_DENIED');
    }
    const explanation = security.explain(subject, 'run', ...args);
    expect([explanation.granted, security.can(subject, 'run', ...args)]).toEqual([real, real]);
    expect(explanation.rules[0].steps[0].value === true).toBe(real);
    return real;
  };
  expect(await misses(decide)).toEqual([]);
});

it.each(cases.filter((it) => it.expect === 'syntax'))('refuses $rule', ({ rule }) => {
  expect(() => security.check(rule, scope)).toThrow(ConfigurationError);
});
