// Each recipe runs from the text of the docs, and gives the result that they state.
import express from 'express';
import {
  AccessDeniedError,
  createAuthentication,
  createSecurity,
  PreAuthorize,
  SecurityContext,
} from 'method-security';
import { expressSecurity, securityErrorHandler } from 'method-security/express';
import { testIssuer } from 'method-security/testing';
import request from 'supertest';
import { ada, ADMIN, admin, anonymous, as, bob, jsonFor, tick } from '../support/callers';
import { bearer, closeServers, FRAMEWORKS, listen, secret } from '../support/frameworks';
import { runSnippet } from '../support/snippets';
import { jwtBearer } from 'method-security/http';

afterEach(closeServers);

const security = createSecurity({ strict: true });
const { authenticator, token } = testIssuer();
const recipe = (heading, given, wanted) =>
  runSnippet('recipes.md', heading, { security, ...given }, wanted);
const createApp = () => express().use(expressSecurity(security, { authenticate: authenticator }));
const signedIn = (sub) => ({ authorization: `Bearer ${token({ sub })}` });

class User {
  name = 'ada';
  @PreAuthorize('this.name == authentication.name') email = 'ada@example.com';
  @PreAuthorize(ADMIN) risk = 'low';
}

it('guards an object of functions', async () => {
  const knex = () => Object.assign(['all'], { where: () => ({ delete: () => 1 }) });
  const { accounts } = recipe('A service that is an object of functions', { knex });
  await expect(as(bob, () => accounts.close(1))).rejects.toThrow(AccessDeniedError);
  await expect(as(anonymous, () => accounts.list())).rejects.toThrow(AccessDeniedError);
  expect(await as(admin, () => accounts.close(1))).toBe(1);
});

it('lends rules to plain rows', async () => {
  const prisma = { doc: { findMany: async () => [{ owner: 'ada', notes: 'mine' }] } };
  const { Docs } = recipe('Prisma, and other plain rows', { prisma }, ['Docs']);
  const rows = await as(bob, () => security.proxy(new Docs()).list());
  expect([ada, bob].map((it) => jsonFor(it, rows)[0].notes)).toEqual(['mine', null]);
});

it('updates a row with the keys that the body names', async () => {
  const saved = [];
  const row = () => ({ id: 1, owner: 'ada', notes: 'mine', meta: { a: 1 } });
  const doc = {
    findUniqueOrThrow: async () => row(),
    update: async ({ data }) => saved.push(data) && { ...row(), ...data },
  };
  const { update } = recipe('Update a Prisma row', { prisma: { doc } });
  await expect(as(bob, () => update(1, { owner: 'bob' }))).rejects.toThrow(AccessDeniedError);
  expect(jsonFor(bob, await as(bob, () => update(1, { meta: { b: 2 } }))).notes).toBeNull();
  expect(saved).toEqual([{ meta: { a: 1, b: 2 } }]);
});

it('shows a new user their own fields', async () => {
  const app = createApp();
  recipe('Show a new user their own fields', {
    app,
    User,
    dataSource: { manager: { save: async (it) => it } },
  });
  await request(app)
    .post('/sign-up')
    .expect(201, { name: 'ada', email: 'ada@example.com', risk: null });
});

describe.each(FRAMEWORKS)('on %s', (_, createServer) => {
  class Vault {
    @PreAuthorize('denyAll') open() {}
  }
  function serve(heading) {
    let options;
    const adapter = { expressSecurity: (_security, given) => (options = given) };
    recipe(heading, { authenticate: jwtBearer({ secret }), 'method-security/express': adapter });
    const routes = [['get', '/', () => security.proxy(new Vault()).open()]];
    return listen(createServer(security, options, { routes }));
  }

  it("answers in the application's own format", async () => {
    await request(await serve('Your own error format'))
      .get('/')
      .set(bearer())
      .expect(403, { ok: false, error: 'ACCESS_DENIED' });
  });

  it('hides a denial behind a 404', async () => {
    const server = await serve('404 in place of 403');
    const { headers } = await request(server)
      .get('/')
      .set(bearer())
      .expect(404, { message: 'Not found' });
    expect(headers['www-authenticate']).toBeUndefined();
    await request(server).get('/').expect(401).expect('www-authenticate', 'Bearer');
  });
});

it('does work after the response as the caller', async () => {
  const app = createApp().use(securityErrorHandler());
  const name = new Promise((resolve) => {
    recipe('Work after the response', {
      app,
      bank: { accounts: async () => resolve(SecurityContext.current().name) },
    });
  });
  await request(app).post('/exports').set(signedIn('ada')).expect(202);
  expect(await name).toBe('ada');
});

it('gives each connection its own view of a broadcast', async () => {
  const app = createApp();
  const { broadcast } = recipe('Server-sent events and broadcasts', { app });
  const server = app.listen(0, '127.0.0.1');
  await new Promise((resolve) => server.once('listening', resolve));
  try {
    const url = `http://127.0.0.1:${server.address().port}/events`;
    const streams = await Promise.all(
      ['ada', 'bob'].map((it) => fetch(url, { headers: signedIn(it) })),
    );
    as(admin, () => broadcast(new User()));
    const chunks = await Promise.all(streams.map((it) => it.body.getReader().read()));
    expect(chunks.map(({ value }) => Buffer.from(value).toString())).toEqual([
      'data: {"name":"ada","email":"ada@example.com","risk":null}\n\n',
      'data: {"name":"ada","email":null,"risk":null}\n\n',
    ]);
  } finally {
    server.closeAllConnections();
    server.close();
  }
});

it('runs each job and each load as its own caller', async () => {
  const whoami = () => tick().then(() => SecurityContext.current().name);
  // As an ES module sees it.
  const PQueue = { __esModule: true, default: await import('p-queue').then((it) => it.default) };
  const { queue, loadAccount } = recipe('Shared queues and loaders', {
    bank: { account: whoami },
    'p-queue': PQueue,
  });
  const callers = [admin, admin, bob, ada];
  for (const work of [() => queue.add(whoami), () => loadAccount(1)]) {
    expect(await Promise.all(callers.map((it) => as(it, work)))).toEqual([
      'root',
      'root',
      'bob',
      'ada',
    ]);
  }
});

it('keeps to one tenant', async () => {
  const wheres = [];
  const findMany = async ({ where }) =>
    wheres.push(where) && [{ tenantId: 'a' }, { tenantId: 'b' }];
  const { Docs } = recipe('Several tenants', { prisma: { doc: { findMany } } }, ['Docs']);
  const listFor = (principal) =>
    as(createAuthentication({ name: 'ada', principal }), () => security.proxy(new Docs()).list());
  expect([...(await listFor({ tenantId: 'a' }))]).toEqual([{ tenantId: 'a' }]);
  expect(await listFor({})).toHaveLength(0);
  expect(wheres).toEqual([{ AND: [{ tenantId: { in: ['a'] } }] }, { AND: [{ id: { in: [] } }] }]);
});

it("makes one batch of a list's decisions on Nest", async () => {
  const batches = [];
  const sharedIds = async (name, ids) => batches.push([name, ids.length]) && [7];
  const find = async () => Array.from({ length: 100 }, (_, id) => ({ id }));
  const given = { sharedIds, Account: Object, dataSource: { manager: { find } } };
  const { Shares, AccountsService } = runSnippet(
    'nest.md',
    'Ask the database once for a whole list',
    given,
    ['Shares', 'AccountsService'],
  );
  const accounts = createSecurity({ beans: { shares: new Shares() } }).proxy(new AccountsService());
  expect(jsonFor(bob, await as(bob, () => accounts.list()))).toEqual([{ id: 7 }]);
  expect(batches).toEqual([['bob', 100]]);
});
