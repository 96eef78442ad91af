import { entra, jwtBearer, keycloak } from 'method-security/http';
import { secret } from '../support/frameworks';
import { callerWith, signed, statusOf } from '../support/tokens';

const authoritiesOf = async (options, claims) =>
  (await callerWith(jwtBearer({ ...options, secret }), signed(claims, secret))).authorities;

it.each([
  [{ roles: 'Billing Admin' }, undefined, ['ROLE_Billing Admin']],
  [{ role: 'Billing Admin' }, [{ claim: 'role', prefix: 'ROLE_' }], ['ROLE_Billing Admin']],
  [{ groups: 'Domain Admins' }, [{ claim: 'groups', prefix: '' }], ['Domain Admins']],
  [{ roles: 'A B' }, [{ claim: 'roles', prefix: 'ROLE_', delimiter: ' ' }], ['ROLE_A', 'ROLE_B']],
  [{ scope: 'a b' }, [{ claim: 'scope', prefix: 'ROLE_' }], ['ROLE_a', 'ROLE_b']],
  [
    { roles: { editor: { 1: 'acme.example' }, user: true, admin: false } },
    undefined,
    ['ROLE_editor', 'ROLE_user'],
  ],
])('reads %j', async (claims, authorities, expected) =>
  expect(await authoritiesOf({ authorities }, claims)).toEqual(expected),
);

it("takes Keycloak's client roles from a list of audiences", async () => {
  const claims = {
    iss: 'us',
    aud: 'api',
    resource_access: { api: { roles: ['a'] }, web: { roles: ['b'] } },
  };
  expect(await authoritiesOf(keycloak({ issuer: 'us', audience: ['api'] }), claims)).toEqual([
    'ROLE_a',
  ]);
});

describe('Entra', () => {
  const status = (options, claims) =>
    statusOf(
      jwtBearer({ ...entra({ issuer: 'us', audience: 'api', ...options }), secret }),
      signed({ iss: 'us', aud: 'api', ...claims }, secret),
    );

  it('refuses a token with no permissions, and an ID token', async () => {
    const statuses = [
      status({}, {}),
      status({}, { scp: '', roles: [] }),
      status({}, { roles: ['A'], nonce: 'n' }),
      status({ allowWithoutPermissions: true }, {}),
      status({}, { roles: ['A'] }),
    ];
    expect(await Promise.all(statuses)).toEqual([401, 401, 401, 200, 200]);
  });

  it.each([{ _claim_names: { groups: 'src1' } }, { hasgroups: true }])(
    'refuses %j only where groups are mapped',
    async (overage) => {
      for (const authorities of [
        [{ claim: 'groups', prefix: 'ROLE_' }],
        ({ groups }) => groups ?? [],
      ])
        await expect(authoritiesOf({ authorities }, overage)).rejects.toThrow('too many');
      expect(await status({}, { scp: 'a', ...overage })).toBe(200);
    },
  );
});
