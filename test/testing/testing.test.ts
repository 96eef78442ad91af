import { createSecurity, PostAuthorize, PreAuthorize, SecurityContext } from 'method-security';
import { accessMatrix, testIssuer, withAnonymousUser, withMockUser } from 'method-security/testing';
import { ada, ADMIN, admin, as } from '../support/callers';
import { node } from '../support/node';
import { callerWith, statusOf } from '../support/tokens';

const { current } = SecurityContext;

it(
  'runs a test as a mock user',
  withMockUser({}, async () => {
    await null;
    expect(current()).toMatchObject({
      name: 'user',
      authorities: ['ROLE_USER'],
      principal: { username: 'user' },
    });
  }),
);

it(
  'passes on done',
  withMockUser({ username: 'ada', authorities: ['a'] }, (done) => {
    expect(current()).toMatchObject({ name: 'ada', authorities: ['a'] });
    setImmediate(done);
  }),
);

it('runs as the anonymous caller, and leaves nobody behind', () => {
  expect(as(admin, withAnonymousUser(current)).kind).toBe('anonymous');
  expect(current().kind).toBe('anonymous');
});

it('works under node:test', async () => {
  expect(await node('--test-reporter=tap', 'test/fixtures/node-test.mjs')).toContain('# pass 2');
});

it('issues real tokens that no other issuer accepts', async () => {
  const { authenticator, token } = testIssuer({ audience: 'api' });
  expect(await callerWith(authenticator, token({ roles: ['ADMIN'] }))).toMatchObject({
    name: 'user',
    authorities: ['ROLE_ADMIN'],
  });
  for (const bad of [token({ exp: 1 }), token({ aud: 'web' }), testIssuer().token({ aud: 'api' })])
    expect(await statusOf(authenticator, bad)).toBe(401);
});

it('tabulates callers against members', async () => {
  class Bank {
    @PreAuthorize(`#name == authentication.name or ${ADMIN}`) close(name) {
      throw new Error(name);
    }
    @PreAuthorize('isAuthenticated()') @PostAuthorize('denyAll') find() {}
  }
  const table = await accessMatrix(createSecurity(), new Bank(), {
    callers: { guest: null, ada, admin: { roles: ['ADMIN'] } },
    members: [['close', 'ada'], ['close', 'bob'], 'find'],
  });
  expect(table.split('\n')).toEqual([
    '              guest  ada      admin',
    '------------  -----  -------  -------',
    'close("ada")  no     yes      yes',
    'close("bob")  no     no       yes',
    'find          no     depends  depends',
  ]);
});

it("shows a test's own source, from which Vitest learns its fixtures", () => {
  const test = ({ bank }) => bank;
  expect(String(withMockUser({}, test))).toBe(String(test));
});
