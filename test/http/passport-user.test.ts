import { ConfigurationError, createAuthentication } from 'method-security';
import { passportUser } from 'method-security/http';

const callerFor = (user, options) => passportUser(options)({ user }, { rolePrefix: 'R_' });

it.each([
  [
    {
      username: 'ada',
      sub: 's',
      id: 1,
      roles: ['A', 'R_B'],
      role: 'Head Clerk',
      authorities: new Set(['x']),
    },
    'ada',
    ['x', 'R_A', 'R_B', 'R_Head Clerk'],
  ],
  [{ sub: 's', id: 1, role: null }, 's', []],
  [{ id: 0, name: 'Ada', displayName: 'Ada' }, '0', []],
])('reads %j', (user, name, authorities) => {
  expect(callerFor(user)).toMatchObject({ name, authorities, principal: user, kind: 'full' });
});

it.each([
  { name: 'Ada', email: 'a@example.com' },
  { id: {} },
  { id: 1, roles: [{ name: 'ADMIN' }] },
])('asks for a map for %j', (user) => {
  expect(() => callerFor(user)).toThrow(/map/);
});

it('takes a map, which must answer at once', () => {
  const user = { email: 'a@example.com' };
  expect(callerFor(user, { map: (it) => ({ name: it.email, roles: ['A'] }) })).toMatchObject({
    name: user.email,
    principal: user,
    authorities: ['R_A'],
  });
  expect(
    callerFor(user, { map: () => createAuthentication({ name: 'x', kind: 'rememberMe' }) }).kind,
  ).toBe('rememberMe');
  expect([callerFor(user, { map: () => null }), callerFor(null), callerFor(false)]).toEqual([
    undefined,
    undefined,
    undefined,
  ]);
  expect(() => callerFor(user, { map: async () => ({ name: 'x' }) })).toThrow(ConfigurationError);
});

it('takes a user who is only a name, and no other value for one', () => {
  expect(['bob', 7].map((user) => callerFor(user))).toMatchObject([
    { name: 'bob', principal: 'bob', authorities: [] },
    { name: '7', principal: 7 },
  ]);
  for (const user of [
    true,
    () => 1,
    { id: true },
    { id: NaN },
    { username: ['a'] },
    { sub() {} },
    { id: new Date() },
  ])
    expect(() => callerFor(user)).toThrow(/map/);
});
