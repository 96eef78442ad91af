import { context } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { BasicTracerProvider } from '@opentelemetry/sdk-trace-base';
import { accessMatrix, testIssuer, withMockUser } from 'method-security/testing';
import request from 'supertest';
import { Bank, createBankSecurity, openDatabase } from './bank';
import { Account } from './bank/entities';
import { createExpressApp } from './express-app';
import { createKoaApp } from './koa-app';
import { observe } from './observability';

const { authenticator, token } = testIssuer();
const as = (sub, ...roles) => ({ authorization: `Bearer ${token({ sub, roles })}` });

let database, security, bank;
beforeEach(async () => {
  database = await openDatabase('password');
  security = createBankSecurity(database);
  bank = Bank.open(database, security);
});
afterEach(() => database.destroy());

describe.each([
  ['Express', createExpressApp],
  ['Koa', (dependencies) => createKoaApp(dependencies).callback()],
])('%s', (_, createApp) => {
  let app;
  beforeEach(
    () =>
      (app = createApp({
        database,
        security,
        bank,
        tokens: authenticator,
        sessionSecret: 'secret',
      })),
  );

  it('shows each caller their own view of an account', async () => {
    const account = { id: 1, owner: 'ada', iban: 'XX00BANK1001', balance: 120_000, risk: null };
    await request(app).get('/accounts/1').expect(401);
    await request(app).get('/accounts/1').set(as('bob')).expect(403);
    await request(app).get('/accounts/1').set(as('ada')).expect(200, account);
    await request(app)
      .get('/accounts/1')
      .set(as('teller', 'TELLER'))
      .expect(200, { ...account, iban: '…1001' });
    await request(app)
      .get('/accounts/1')
      .set(as('admin', 'ADMIN'))
      .expect(200, { ...account, risk: 'low' });
  });

  it('does not tell a customer which accounts exist', async () => {
    await request(app).get('/accounts/99').set(as('bob')).expect(403);
    await request(app).get('/accounts/99').set(as('teller', 'TELLER')).expect(404);
    await request(app).get('/accounts/x').set(as('bob')).expect(400);
  });

  it("fills each page with the caller's own accounts", async () => {
    const more = Array.from({ length: 60 }, (_, i) => ({
      owner: i % 2 ? 'ada' : 'bob',
      iban: 'XX',
      balance: 0,
      risk: 'low',
    }));
    await database.manager.insert(Account, more);
    const first = (await request(app).get('/accounts').set(as('ada'))).body;
    const second = (
      await request(app)
        .get(`/accounts?after=${first.at(-1).id}`)
        .set(as('ada'))
    ).body;
    expect([
      first.length,
      second.length,
      new Set([...first, ...second].map(({ owner }) => owner)),
    ]).toEqual([20, 11, new Set(['ada'])]);
  });

  it("moves only the owner's money, and all of a transfer or none", async () => {
    const transfer = (caller, order) =>
      request(app)
        .post('/transfers')
        .set(as(caller))
        .send({ from: 1, to: 2, amount: 500, ...order });
    await transfer('bob').expect(403);
    for (const order of [{ amount: -1 }, { amount: 1e9 }, { to: 99 }])
      await transfer('ada', order).expect(422);
    await transfer('ada').expect(201);
    expect(
      (await database.manager.find(Account, { order: { id: 'ASC' } })).map(
        ({ balance }) => balance,
      ),
    ).toEqual([119_500, 5_000]);
  });

  it("applies a customer's patch whole or not at all", async () => {
    const patch = (caller, body) => request(app).patch('/customers/ada').set(caller).send(body);
    await patch(as('bob'), { email: 'x' }).expect(403);
    await patch(as('ada'), { email: 'x', name: 'x' }).expect(403);
    await patch(as('admin', 'ADMIN'), { username: 'bob' }).expect(403);
    await patch(as('ada'), { email: { $ne: 1 } }).expect(400);
    await patch(as('teller', 'TELLER'), { name: 'Ada L.' }).expect(200);
    await request(app)
      .get('/customers/ada')
      .set(as('ada'))
      .expect(200, { username: 'ada', name: 'Ada L.', email: 'ada@example.com' });
  });

  it('logs in and out with a session', async () => {
    const browser = request.agent(app);
    await browser.post('/login').send({ username: 'bob', password: 'wrong' }).expect(401);
    await browser
      .post('/login')
      .send({ username: 'bob', password: 'password' })
      .expect(200, { username: 'bob', role: 'CUSTOMER' });
    await browser
      .get('/customers/bob')
      .expect(200, { username: 'bob', name: 'Bob', email: 'bob@example.com' });
    await browser.get('/customers').expect(403);
    await browser.post('/logout').expect(204);
    await browser.get('/customers/bob').expect(401);
  });
});

it('leaves no method of the bank unguarded', () => {
  expect(security.audit(Bank)).toMatchObject({ unguarded: [], unenforced: [] });
});

it('lets these callers do these things', async () => {
  const callers = { guest: null, ada: { username: 'ada' }, teller: { roles: ['TELLER'] } };
  const members = ['customers', ['customer', 'ada'], ['account', 1], ['transfer', 1, 2, 500]];
  expect(await accessMatrix(security, bank, { callers, members })).toMatchInlineSnapshot(`
   "                     guest  ada      teller
   -------------------  -----  -------  -------
   customers            no     no       yes
   customer("ada")      no     yes      yes
   account(1)           no     depends  depends
   transfer(1, 2, 500)  no     yes      no"
  `);
});

it(
  'logs and traces a denial',
  withMockUser({ username: 'ada' }, async () => {
    const logged = [];
    observe(security, { warn: (fields) => logged.push(fields) });
    context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());

    await new BasicTracerProvider().getTracer('test').startActiveSpan('request', async (span) => {
      await expect(bank.customers()).rejects.toThrow('Access denied');
      expect(span.events).toMatchObject([
        { name: 'authorization.denied', attributes: { 'enduser.id': 'ada' } },
      ]);
    });
    expect(logged).toMatchObject([{ user: 'ada', member: 'Bank.customers' }]);
  }),
);
