// Tokens and requests that one slip would let in.
import { createServer } from 'node:http';
import { jest } from '@jest/globals';
import { ConfigurationError, createSecurity, SecurityContext } from 'method-security';
import { cognito, jwtBearer, keycloak, passportUser } from 'method-security/http';
import request from 'supertest';
import { ADMIN, captureWarnings, thrownBy } from '../support/callers';
import { bearer, closeServers, FRAMEWORKS, listen, raw, secret } from '../support/frameworks';
import { callerWith, ec, signed, statusOf } from '../support/tokens';

captureWarnings();
afterEach(closeServers);

const status = (options, claims, header = {}) =>
  statusOf(jwtBearer({ secret, ...options }), signed(claims, secret, 'HS256', header));
const authoritiesOf = async (options, claims) =>
  (await callerWith(jwtBearer({ secret, ...options }), signed(claims, secret))).authorities;

const unreached = 'http://127.0.0.1/keys';
it.each(
  Object.entries({
    'an unset issuer where the audience is waived': { secret, issuer: undefined, audience: false },
    'an issuer that is null': { secret, issuer: null },
    'aliases with no issuer': { secret, issuerAliases: ['us'] },
    'a clock tolerance that is not a number': { secret, clockTolerance: NaN },
    'a mapping of no claim': { secret, authorities: [{ claim: [] }] },
    'an age of keys that is text': {
      jwksUri: unreached,
      audience: false,
      jwks: { maxAge: '60000' },
    },
    'keys from neither https nor http': {
      jwksUri: 'data:,{}',
      audience: false,
      jwks: { allowHttp: true },
    },
  }),
)('does not start with %s', (_, options) => {
  expect(() => jwtBearer(options)).toThrow(ConfigurationError);
});

it('does not take the signature of a remembered token for other claims', async () => {
  const authenticate = jwtBearer({ secret });
  const [good, other] = [signed({ sub: 'ada' }, secret), signed({ sub: 'root' }, secret)];
  for (let use = 0; use < 3; use++) expect((await callerWith(authenticate, good)).name).toBe('ada');
  const mixed = other.slice(0, other.lastIndexOf('.')) + good.slice(good.lastIndexOf('.'));
  expect(await statusOf(authenticate, mixed)).toBe(401);
});

describe('a well-signed token', () => {
  it.each([
    ['api', 'api', 'other-api'],
    [/^api-\d$/, 'api-1', 'web-1'],
  ])('must be for the audience %s', async (audience, ours, other) => {
    expect(await status({ audience }, { aud: ours })).toBe(200);
    expect(await status({ audience }, { aud: other })).toBe(401);
  });

  it('is refused with a start, a type or a key id of the wrong kind', async () => {
    expect(await status({}, { nbf: '2999-01-01' })).toBe(401);
    expect(await status({}, {}, { typ: ['JWT'] })).toBe(401);
    expect(await status({}, {}, { kid: 1 })).toBe(401);
  });

  it('is refused if it is too long, even after a good one with the same header', async () => {
    const authenticate = jwtBearer({ secret });
    expect(await statusOf(authenticate, signed({}, secret))).toBe(200);
    expect(await statusOf(authenticate, signed({ pad: 'x'.repeat(13_000) }, secret))).toBe(401);
  });

  it('must be set off from its scheme by a space', () => {
    const headers = { authorization: `Bearer:${signed({}, secret)}` };
    expect(() => jwtBearer({ secret })({ headers }, { rolePrefix: 'ROLE_' })).toThrow('malformed');
  });

  it("is refused under a Cognito pool's other name where the issuer is given", async () => {
    const options = cognito({ issuer: 'us', userPoolId: 'eu-west-1_A', clientId: 'app' });
    const from = (iss) => status(options, { iss, token_use: 'access', client_id: 'app' });
    expect(await from('us')).toBe(200);
    expect(await from('https://issuer-cognito-idp.eu-west-1.amazonaws.com/eu-west-1_A')).toBe(401);
  });
});

describe('authorities', () => {
  it('are asked anew of a function each time that a token comes', () => {
    let held = ['ROLE_ADMIN'];
    const authenticate = jwtBearer({ secret, authorities: () => held });
    const [given, settings] = [{ headers: bearer() }, { rolePrefix: 'ROLE_' }];
    expect(authenticate(given, settings).authorities).toEqual(['ROLE_ADMIN']);
    held = [];
    expect(authenticate(given, settings).authorities).toEqual([]);
  });

  it('do not come from Object.prototype', async () => {
    Object.defineProperty(Object.prototype, 'teams', { value: ['admin'], configurable: true });
    try {
      expect(await authoritiesOf({ authorities: [{ claim: 'teams' }] }, {})).toEqual([]);
    } finally {
      delete Object.prototype.teams;
    }
  });

  it('keep a scope that looks prefixed apart from the plain one', async () => {
    expect(
      await authoritiesOf({ authorities: [{ claim: 'scope' }] }, { scope: 'SCOPE_admin' }),
    ).toEqual(['SCOPE_SCOPE_admin']);
  });

  it('do not split a lone role, whatever the prefix of roles is', () => {
    const authenticate = jwtBearer({ secret, authorities: [{ claim: 'title', prefix: 'R_' }] });
    const headers = bearer({ title: 'Billing Admin' });
    expect(authenticate({ headers }, { rolePrefix: 'R_' }).authorities).toEqual([
      'R_Billing Admin',
    ]);
  });

  it('come from no Keycloak client where the audience is waived', async () => {
    const claims = { iss: 'us', resource_access: { false: { roles: ['ADMIN'] } } };
    expect(await authoritiesOf(keycloak({ issuer: 'us', audience: false }), claims)).toEqual([]);
  });
});

describe('remote keys', () => {
  const [ours, theirs] = [ec(), ec()];
  const jwk = ({ publicKey }, more = {}) => ({ ...publicKey.export({ format: 'jwk' }), ...more });
  const tokenOf = ({ privateKey }, claims = {}, header = {}) =>
    signed(claims, privateKey, 'ES256', header);

  async function publishing(...keys) {
    const issuer = { keys, status: 200, url: '' };
    const server = await listen(
      createServer((_req, res) => {
        const { url, keys, status } = issuer;
        res.writeHead(status).end(JSON.stringify({ issuer: url, jwks_uri: url, keys }));
      }),
    );
    return Object.assign(issuer, { url: `http://127.0.0.1:${server.address().port}` });
  }
  const trusting = ({ url }, options = {}) =>
    jwtBearer({ jwksUri: url, audience: false, ...options });

  let clock;
  const passTime = (ms) => clock.mockReturnValue(Date.now() + ms);
  beforeEach(() => (clock = jest.spyOn(Date, 'now')));
  afterEach(() => clock.mockRestore());

  it('are not taken from an error response, which is no mere bad token', async () => {
    const issuer = Object.assign(await publishing(jwk(ours)), { status: 404 });
    expect(await statusOf(trusting(issuer), tokenOf(ours))).toBe(503);
    expect(await statusOf(trusting(issuer, { onInvalid: 'anonymous' }), tokenOf(ours))).toBe(503);
  });

  it('do not verify if they are published for something else', async () => {
    const authenticate = trusting(
      await publishing(jwk(ours, { key_ops: ['verify'] }), jwk(theirs, { key_ops: ['deriveKey'] })),
    );
    expect(await statusOf(authenticate, tokenOf(ours))).toBe(200);
    expect(await statusOf(authenticate, tokenOf(theirs))).toBe(401);
  });

  it("are each alias's own, unless jwksUri says where they all are", async () => {
    const [main, alias] = [await publishing(jwk(ours)), await publishing(jwk(theirs))];
    const options = { issuer: main.url, issuerAliases: [alias.url], audience: false };
    const statuses = (authenticate) =>
      Promise.all(
        [ours, theirs].map((it) => statusOf(authenticate, tokenOf(it, { iss: alias.url }))),
      );
    expect(await statuses(jwtBearer(options))).toEqual([401, 200]);
    expect(await statuses(trusting(main, options))).toEqual([200, 401]);
  });

  it('go stale on time, though an unknown key id has started a cool-down', async () => {
    const issuer = await publishing(jwk(ours));
    const authenticate = trusting(issuer, { jwks: { maxAge: 60_000, cooldown: 600_000 } });
    expect(await statusOf(authenticate, tokenOf(ours))).toBe(200);
    expect(await statusOf(authenticate, tokenOf(theirs, {}, { kid: 'unknown' }))).toBe(401);
    issuer.keys = [];
    passTime(60_000);
    expect(await statusOf(authenticate, tokenOf(ours))).toBe(401);
  });

  it('are not used when stale, once the issuer is up again', async () => {
    const issuer = Object.assign(await publishing(jwk(ours)), { status: 500 });
    const authenticate = trusting(issuer);
    expect(await statusOf(authenticate, tokenOf(ours))).toBe(503);
    issuer.status = 200;
    passTime(30_000);
    expect(await statusOf(authenticate, tokenOf(ours))).toBe(200);
    issuer.keys = [];
    passTime(600_000);
    expect(await statusOf(authenticate, tokenOf(ours))).toBe(401);
  });
});

const onExpress = FRAMEWORKS[1][1];
const name = () => SecurityContext.current().name;
const serving = (options, handler = () => [name()]) =>
  listen(
    onExpress(
      createSecurity(),
      { authenticate: jwtBearer({ secret }), ...options },
      { routes: [['get', '/', handler]] },
    ),
  );

describe('the caller', () => {
  it('is nobody if one jwtBearer has revoked the token that the next would take', async () => {
    const authenticate = [
      jwtBearer({ secret, onInvalid: 'anonymous', isRevoked: () => true }),
      jwtBearer({ secret }),
    ];
    await request(await serving({ authenticate }))
      .get('/')
      .set(bearer())
      .expect(['anonymousUser']);
  });

  it("stays the token's when a user turns up for a later authenticator", async () => {
    const authenticate = [jwtBearer({ secret }), passportUser()];
    const server = await serving({ authenticate }, ({ req }) => {
      req.user = { id: 'root' };
      return [name()];
    });
    await request(server).get('/').set(bearer()).expect(['ada']);
    await request(server).get('/').expect(['root']);
  });

  it('is nobody after a login and a logout in one request', async () => {
    const server = await serving({ authenticate: passportUser() }, ({ req }) =>
      [{ id: 'root' }, undefined].map((user) => ((req.user = user), name())),
    );
    await request(server).get('/').expect(['root', 'anonymousUser']);
  });

  it('is not the former user when the next one cannot be read', async () => {
    const server = await serving({ authenticate: passportUser() }, ({ req }) => {
      req.user = { id: 'root' };
      const before = name();
      req.user = {};
      return [before, thrownBy(name).name, name()];
    });
    await request(server).get('/').expect(['root', 'ConfigurationError', 'anonymousUser']);
  });

  it('is only remembered if a getter of what map gives says so', () => {
    class Remembered {
      name = 'ada';
      get kind() {
        return 'rememberMe';
      }
    }
    const authenticate = passportUser({ map: () => new Remembered() });
    expect(authenticate({ user: {} }, { rolePrefix: 'ROLE_' }).kind).toBe('rememberMe');
  });

  it('gets no further if an authenticator fails with null', async () => {
    const authenticate = jest.fn().mockRejectedValue(null);
    await request(await serving({ authenticate }))
      .get('/')
      .expect(500);
  });
});

describe('request rules', () => {
  const opening = (path) =>
    serving({
      requests: [
        { path, access: 'permitAll' },
        { path: '/**', access: ADMIN },
      ],
    });

  it.each([
    ['/files/*.css', '/files/a.css', '/files/a.env'],
    ['/files/*.css', '/files/a.css', '/files/a.css.map'],
    ['/docs', '/docs', '/docs/drafts'],
    ['/users/*', '/users/ada', '/users'],
  ])('that open %s open %s and not %s', async (pattern, open, closed) => {
    const server = await opening(pattern);
    await request(server).get(open).expect(404);
    await request(server).get(closed).expect(401);
  });

  it('do not take the target * for the root', async () => {
    expect((await raw(await opening('/'), 'OPTIONS *')).status).toBe(401);
  });

  it('leave no challenge on a 404 that stands for a 403', async () => {
    const requests = [{ path: '/**', access: ADMIN }];
    const server = await serving({ requests, onDenied: () => ({ status: 404 }) });
    const { headers } = await request(server).get('/').set(bearer()).expect(404);
    expect(headers).not.toHaveProperty('www-authenticate');
  });
});

it.each(['/admin/.', '/admin//', '/admin;', '*admin'])('refuses the target %s', async (target) => {
  const { status, text } = await raw(await serving({}), `GET ${target}`);
  expect([status, text]).toEqual([400, expect.stringContaining('AMBIGUOUS_PATH')]);
});
