import { allOf, anyOf, ConfigurationError, createSecurity, DenyAll, not } from 'method-security';
import { ada, ADMIN, admin, as, captureWarnings } from '../support/callers';

const { check, checkAsync } = createSecurity();
const [yes, no, abstain, broken] = [() => true, () => false, () => null, '1 < null'];

it.each([
  [true, true],
  [{ granted: true }, true],
  [false, false],
  [null, false],
  [undefined, false],
  [1, false],
  ['true', false],
  [{ granted: 'yes' }, false],
  [[], false],
])('takes %j for %s', async (answer, granted) => {
  expect(check(() => answer)).toBe(granted);
  expect(await checkAsync(async () => answer)).toBe(granted);
});

it('gives a function the root, whose functions may be taken off it', () => {
  const rule = ({ hasRole, authentication, variables, returnObject, target }) =>
    hasRole('USER') &&
    [authentication.name, variables.id, returnObject, target].join() === 'ada,1,2,3';
  const options = { variables: { id: 1 }, returnObject: 2, target: 3 };
  expect([ada, admin].map((caller) => as(caller, () => check(rule, options)))).toEqual([
    true,
    false,
  ]);
});

it.each(
  [
    [true, anyOf(no, abstain, yes)],
    [true, anyOf(yes, broken)],
    [true, allOf(yes, abstain)],
    [true, not(no)],
    [true, not(ADMIN)],
    [true, not(() => ({ granted: false, reason: 'no' }))],
    [true, allOf(yes, not(abstain), anyOf(abstain))],
    [true, not(allOf(yes, no))],
    [false, anyOf()],
    [false, allOf()],
    [false, anyOf(abstain)],
    [false, allOf(abstain)],
    [false, not(abstain)],
    [false, not(anyOf())],
    [false, allOf(yes, no)],
    [false, allOf(no, yes)],
    [false, allOf(yes, () => ({ granted: false, reason: 'no' }), yes)],
    [false, anyOf(no, abstain)],
    [false, allOf(yes, anyOf(no, abstain))],
    [false, not(yes)],
    [false, not(broken)],
    [false, not(() => undefined)],
    [false, anyOf(broken, yes)],
    [false, allOf(yes, () => undefined)],
    [false, allOf(yes, 'null')],
  ].map(([granted, rule]) => [rule.text, granted, rule]),
)('%s is %s', async (_, granted, rule) => {
  expect(check(rule)).toBe(granted);
  expect(await checkAsync(rule)).toBe(granted);
});

it('awaits parts only where it may', async () => {
  const rule = not(anyOf(async () => false, no));
  expect(await checkAsync(rule)).toBe(true);
  expect(() => check(rule)).toThrow(/promise/);
});

it.each([undefined, null, true, {}, DenyAll()])('refuses %p as a rule', (rule) => {
  expect(() => check(rule)).toThrow(ConfigurationError);
  expect(() => anyOf(yes, rule)).toThrow(ConfigurationError);
});

it('does not let a rule take a promise from its root for true', async () => {
  const security = createSecurity({
    permissionEvaluator: { hasPermission: async (_, it) => it },
    functions: { isMember: async () => false },
  });
  expect(() => security.check((root) => root.isMember() && true)).toThrow(/promise/);
  await expect(
    security.checkAsync((root) => root.hasPermission(false, 'read') && true),
  ).rejects.toThrow(/did not await/);
  expect(await security.checkAsync((root) => root.hasPermission(true, 'read'))).toBe(true);
  expect(await security.checkAsync(async (root) => !(await root.isMember()))).toBe(true);
});

describe.each(['mayEdit()', '@policy.mayEdit(#root)', 'not not mayEdit()'])('%s', (rule) => {
  const warnings = captureWarnings();
  const securityFor = (strict, mayEdit) =>
    createSecurity({
      strict,
      permissionEvaluator: { hasPermission: async (_, it) => it },
      beans: { policy: { mayEdit } },
      functions: {
        mayEdit() {
          return mayEdit(this);
        },
      },
    });

  it('is refused under strict if it takes a promise for true, and else warns', async () => {
    const forgetful = (root) => root.hasPermission(false, 'write') && true;
    await expect(securityFor(true, forgetful).checkAsync(rule)).rejects.toThrow(/did not await/);
    await securityFor(false, forgetful).checkAsync(rule);
    expect(warnings).toEqual([expect.stringContaining('did not await')]);
  });

  it.each([true, false])('may return or await the promise (%s)', async (answer) => {
    const returns = (root) => root.hasPermission(answer, 'write');
    for (const mayEdit of [returns, async (root) => await returns(root)])
      expect(await securityFor(true, mayEdit).checkAsync(rule)).toBe(answer);
  });
});
