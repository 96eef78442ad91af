import { generateKeyPairSync, sign } from 'node:crypto';
import { createSecurity, PostFilter, SecurityContext } from 'method-security';
import { cognito, jwtBearer } from 'method-security/http';
import { queryPlan } from 'method-security/query';
import request from 'supertest';
import { ADMIN, OWN_ITEM, thrownBy, tick } from '../support/callers';
import { bearer, closeServers, FRAMEWORKS, listen, raw, secret } from '../support/frameworks';
import { inSeconds, rsa, signed, statusOf } from '../support/tokens';

afterEach(closeServers);

const security = createSecurity({ strict: true });
const [second, third] = [
  'a second secret, of at least 32 bytes',
  'a third secret, of at least 32 bytes',
];
const whoAmI = () => [SecurityContext.current().name];

it.each([
  ['ed25519', 'EdDSA'],
  ['ed25519', 'Ed25519'],
  ['ed448', 'EdDSA'],
])('verifies %s as %s', async (type, alg) => {
  const [ours, other] = [generateKeyPairSync(type), generateKeyPairSync(type)];
  const token = ({ privateKey }, exp = inSeconds(60)) => {
    const text = [{ alg }, { sub: 'ada', exp }]
      .map((it) => Buffer.from(JSON.stringify(it)).toString('base64url'))
      .join('.');
    return `${text}.${sign(null, Buffer.from(text), privateKey).toString('base64url')}`;
  };
  const authenticator = jwtBearer({ publicKey: [rsa().publicKey, ours.publicKey] });
  const tokens = [token(ours), token(other), token(ours, inSeconds(-99)), `${token(ours)}!`];
  expect(await Promise.all(tokens.map((it) => statusOf(authenticator, it)))).toEqual([
    200, 401, 401, 401,
  ]);
});

it("accepts both of Cognito's hosts, and plain http only when told", async () => {
  const authenticator = jwtBearer({
    ...cognito({ userPoolId: 'eu-west-1_A', clientId: 'web' }),
    secret,
  });
  const status = (host) =>
    statusOf(
      authenticator,
      signed(
        {
          iss: `https://${host}.eu-west-1.amazonaws.com/eu-west-1_A`,
          token_use: 'access',
          client_id: 'web',
        },
        secret,
      ),
    );
  expect(await Promise.all(['cognito-idp', 'issuer-cognito-idp', 'other'].map(status))).toEqual([
    200, 200, 401,
  ]);
  // Nothing is fetched until a token comes.
  const inCluster = { jwksUri: 'http://keys.example/certs', audience: 'api' };
  expect(() => jwtBearer(inCluster)).toThrow('allowHttp');
  expect(jwtBearer({ ...inCluster, jwks: { allowHttp: true } }).challenge).toBe('Bearer');
});

describe.each(FRAMEWORKS)('%s', (_, build) => {
  const serve = (options, handler = whoAmI, path = '/') =>
    listen(
      build(
        security,
        { authenticate: jwtBearer({ secret }), ...options },
        { routes: [['get', path, handler]] },
      ),
    );

  async function answers(authenticate, tokens) {
    const server = await serve({ authenticate });
    const responses = await Promise.all(
      tokens.map((it) =>
        request(server)
          .get('/')
          .set({ authorization: `Bearer  ${it}` }),
      ),
    );
    return responses.map(({ status, body }) => (status === 200 ? body[0] : status));
  }

  it('takes an old and a new secret, and tokens of two issuers', async () => {
    expect(
      await answers(
        jwtBearer({ secret: [secret, second] }),
        [secret, second, third].map((key) => signed({}, key)),
      ),
    ).toEqual(['ada', 'ada', 401]);
    const issuers = [
      jwtBearer({ secret, issuer: 'a' }),
      jwtBearer({ secret: second, issuer: 'b' }),
    ];
    const tokens = [
      signed({ iss: 'a' }, secret),
      signed({ iss: 'b' }, second),
      signed({ iss: 'b' }, secret),
      signed({ iss: 'c' }, second),
    ];
    expect(await answers(issuers, tokens)).toEqual(['ada', 'ada', 401, 401]);
  });

  it('offers a revoked token to nobody else, and a foreign one to no other sort of authenticator', async () => {
    const [good, isRevoked] = [[signed({}, secret)], () => true];
    expect(await answers([jwtBearer({ secret, isRevoked }), jwtBearer({ secret })], good)).toEqual([
      401,
    ]);
    expect(
      await answers(
        [jwtBearer({ secret, isRevoked, onInvalid: 'anonymous' }), jwtBearer({ secret })],
        good,
      ),
    ).toEqual(['anonymousUser']);
    expect(await answers([jwtBearer({ secret: second }), () => ({ name: 'other' })], good)).toEqual(
      [401],
    );
  });

  it('treats a bad token as none, when told to', async () => {
    const tokens = [
      signed({ exp: inSeconds(-99) }, secret),
      'junk',
      signed({}, second),
      signed({}, secret),
    ];
    expect(await answers(jwtBearer({ secret, onInvalid: 'anonymous' }), tokens)).toEqual([
      ...Array(3).fill('anonymousUser'),
      'ada',
    ]);
  });

  it("lets a percent sign and a backslash through with the firewall's options, and past no rule", async () => {
    const requests = [
      { path: '/admin/**', access: ADMIN },
      { path: '/**', access: 'permitAll' },
    ];
    const firewall = { allowEncodedPercent: true, allowBackslash: true };
    const [closed, open] = await Promise.all(
      [{}, { firewall }].map((it) =>
        serve({ requests, ...it }, ({ params }) => [params.id], '/tags/:id'),
      ),
    );
    for (const id of ['20%cashback', 'CORP\\ada']) {
      await request(closed)
        .get(`/tags/${encodeURIComponent(id)}`)
        .expect(400);
      await request(open)
        .get(`/tags/${encodeURIComponent(id)}`)
        .expect(200, [id]);
    }
    for (const path of [
      '/%2561dmin',
      '/admin%5Cx',
      '/admin%252Fx',
      '/tags/..%5Cadmin',
      '/tags/%252e%252e/admin',
      '/admin\\x',
      '/%25252525252561dmin',
    ])
      expect([path, (await raw(open, `GET ${path}`)).status]).toEqual([path, 400]);
  });

  it('keeps no-store on a refusal, and drops a lifetime', async () => {
    for (const [given, sent] of [
      ['no-store', 'no-store'],
      ['public, max-age=60', undefined],
    ]) {
      const server = await serve({}, ({ res }) => {
        res.setHeader('Cache-Control', given);
        return security.protect({ open() {} }, { open: ADMIN }).open();
      });
      expect((await request(server).get('/').expect(401)).headers['cache-control']).toBe(sent);
    }
  });

  it('denies a filter and a query plan after the response, where they would be empty', async () => {
    const notes = security.protect(
      { all: () => [{ owner: 'ada' }] },
      { all: PostFilter(OWN_ITEM) },
    );
    let errors;
    const server = await serve({}, ({ res }) => {
      const late = () => [notes.all, () => queryPlan(security, OWN_ITEM)].map(thrownBy);
      errors = new Promise((resolve) => res.on('finish', resolve)).then(() => tick()).then(late);
      return notes.all();
    });
    await request(server)
      .get('/')
      .set(bearer())
      .expect([{ owner: 'ada' }]);
    expect((await errors).map(({ message }) => message)).toEqual(
      Array(2).fill(expect.stringContaining('lapsed')),
    );
  });
});
