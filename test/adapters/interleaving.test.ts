import { EventEmitter } from 'node:events';
import Router from '@koa/router';
import fc from 'fast-check';
import { createSecurity, PreAuthorize, SecurityContext } from 'method-security';
import { expressSecurity } from 'method-security/express';
import { jwtBearer } from 'method-security/http';
import { koaSecurity } from 'method-security/koa';
import PQueue from 'p-queue';
import { Pool } from 'pg';
import request from 'supertest';
import { tick } from '../support/callers';
import {
  bearer,
  closeServers,
  EXPRESS,
  FRAMEWORKS,
  KOA,
  listen,
  secret,
} from '../support/frameworks';
import { startPostgres } from '../support/postgres';

let postgres;
beforeAll(async () => (postgres = await startPostgres()));
afterAll(() => postgres.stop());
afterEach(closeServers);

const security = createSecurity({ strict: true });
const authenticate = jwtBearer({ secret });
const name = () => SecurityContext.current().name;

class Desk {
  @PreAuthorize('#owner == authentication.name') open(owner) {
    return owner;
  }
}

it.each(FRAMEWORKS)('makes no decision as another caller on %s', async (_, build) => {
  const desk = security.proxy(new Desk());
  const [queue, emitter, pool] = [
    new PQueue({ concurrency: 2 }),
    new EventEmitter().setMaxListeners(0),
    new Pool({ connectionString: postgres.url, max: 1 }),
  ].map((it) => security.proxy(it));
  const STEPS = {
    job: (decide, wait) => queue.add(() => tick(wait).then(decide)),
    event: (decide, wait) =>
      new Promise((resolve) => {
        emitter.once('ping', () => resolve(decide()));
        void tick(wait * 3).then(() => emitter.emit('ping'));
      }),
    query: (decide) => new Promise((resolve) => pool.query('SELECT 1', () => resolve(decide()))),
    client: (decide) =>
      new Promise((resolve) =>
        pool.connect((_error, client, release) =>
          client.query('SELECT 1', () => (release(), resolve(decide()))),
        ),
      ),
  };
  const step = fc.tuple(fc.constantFrom(...Object.keys(STEPS)), fc.nat(3));
  const plans = fc.sample(fc.array(step, { minLength: 5, maxLength: 5 }), {
    seed: 13,
    numRuns: 40,
  });
  async function handler({ params: { id } }) {
    const decisions = [];
    const decide = () => decisions.push(security.can(desk, 'open', `user${id}`) && name());
    for (const [kind, wait] of plans[id]) await STEPS[kind](decide, wait);
    return decisions;
  }
  const server = await listen(
    build(security, { authenticate }, { routes: [['get', '/:id', handler]] }),
  );
  const responses = await Promise.all(
    plans.map((_, id) =>
      request(server)
        .get(`/${id}`)
        .set(bearer({ sub: `user${id}` })),
    ),
  );
  await pool.end();
  expect(responses.map(({ body }) => body)).toEqual(
    plans.map((_, id) => Array(5).fill(`user${id}`)),
  );
});

describe('a pool that is not proxied, and calls back as whoever opened it', () => {
  async function expectOwnCallers(makeApp) {
    const waiting = [];
    // It calls back when both requests are there, in the context of the second.
    const pooled = (callback) =>
      waiting.push(callback) % 2 === 0 && waiting.splice(0).forEach((it) => it());
    const server = await listen(makeApp(pooled));
    const responses = await Promise.all(
      ['ada', 'bob'].map((sub) => request(server).get('/a/b/1').set(bearer({ sub }))),
    );
    expect(responses.map(({ body }) => body)).toEqual([Array(3).fill('ada'), Array(3).fill('bob')]);
  }

  describe.each(Object.entries(EXPRESS))('%s', (_, express) => {
    it.each([
      ['a router', () => express.Router()],
      ['a sub-app', express],
    ])("does not reach %s's param callbacks or handlers", (_, inner) =>
      expectOwnCallers((pooled) => {
        const note = (req, _res, next) => void ((req.seen ??= []).push(name()), pooled(next));
        const routes = inner()
          .param('id', note)
          .param('id', note)
          .get('/b/:id', (req, res) => res.json([...req.seen, name()]));
        return express().use(expressSecurity(security, { authenticate })).use('/a', routes);
      }),
    );
  });

  it.each(Object.entries(KOA))("does not reach %s's middleware or its router's", (_, Koa) =>
    expectOwnCallers((pooled) => {
      const note = (ctx, next) =>
        new Promise((resolve) => ((ctx.seen ??= []).push(name()), pooled(() => resolve(next()))));
      const router = new Router()
        .param('id', (_id, ctx, next) => note(ctx, next))
        .get('/a/b/:id', (ctx) => (ctx.body = [...ctx.seen, name()]));
      return new Koa().use(koaSecurity(security, { authenticate })).use(note).use(router.routes());
    }),
  );
});
