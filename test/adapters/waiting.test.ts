import DataLoader from 'dataloader';
import Fastify from 'fastify';
import { createSecurity, PreAuthorize, SecurityContext } from 'method-security';
import { expressSecurity } from 'method-security/express';
import { fastifySecurity } from 'method-security/fastify';
import { jwtBearer } from 'method-security/http';
import request from 'supertest';
import { tick } from '../support/callers';
import { bearer, closeServers, EXPRESS, FRAMEWORKS, listen, secret } from '../support/frameworks';

let batches, callers;
beforeEach(() => ([batches, callers] = [[], new Set()]));
afterEach(closeServers);

const loader = new DataLoader(
  (ids) => (batches.push(ids.length), tick(5).then(() => ids.map((id) => id % 2 === 0))),
  { cache: false },
);
const acl = {
  async allows(id) {
    if (id < 0) throw new Error('down');
    const isAllowed = await loader.load(id);
    callers.add(SecurityContext.current().name);
    return isAllowed;
  },
};
const security = createSecurity({ strict: true, beans: { acl } });
const options = { authenticate: jwtBearer({ secret }) };

class Row {
  constructor(public id) {}
  @PreAuthorize('@acl.allows(this.id)', { async: true }) note = 'secret';
}
const rows = () => Array.from({ length: 100 }, (_, id) => new Row(id));
const expected = rows().map(({ id }) => ({ id, note: id % 2 ? null : 'secret' }));

describe.each(FRAMEWORKS)('a rule that waits, on %s', (_, createApp) => {
  const get = async (handler) => {
    const app = createApp(security, options, { routes: [['get', '/', handler]] });
    return request(await listen(app))
      .get('/')
      .set(bearer());
  };

  it.each([rows, () => security.proxy(rows())])('makes one batch of 100 rows', async (handler) => {
    expect((await get(handler)).body).toEqual(expected);
    expect([batches, [...callers]]).toEqual([[100], ['ada']]);
  });

  it('gives 500 and no part of the body when it rejects', async () => {
    const { status, text } = await get(() => [new Row(2), new Row(-1)]);
    expect([status, text]).toEqual([500, 'handled']);
  });
});

describe.each(Object.entries(EXPRESS))('res.json on %s', (_, express) => {
  const get = async (handler) => {
    const errors = [];
    const app = express()
      .set('view engine', 'ejs')
      .set('views', `${__dirname}/../fixtures/views`)
      .use(expressSecurity(security, options))
      .get('/', handler)
      .use((error, _req, res, _next) => {
        errors.push(error.code ?? error.message);
        if (!res.headersSent) res.status(500).end();
      });
    const { status, body, text } = await request(await listen(app))
      .get('/')
      .set(bearer());
    return { status, body, text, errors };
  };

  it.each([
    ['end()', (res) => res.end()],
    ['a fallback for no response', (res) => res.headersSent || res.status(204).end()],
    ['another status', (res) => res.status(404)],
    ['next()', (_res, next) => next()],
  ])('sends once, though %s follows it', async (_, after) => {
    const answer = await get((_req, res, next) => after(res.status(201).json(rows()), next));
    expect(answer).toMatchObject({ status: 201, body: expected, errors: [] });
    expect([...callers]).toEqual(['ada']);
  });

  it('refuses a second body, as Express does', async () => {
    const answer = await get((_req, res) => res.json(rows()).json({ second: true }));
    expect(answer).toMatchObject({ body: expected, errors: ['ERR_HTTP_HEADERS_SENT'] });
  });

  it('sends at once a body that has no such rule', async () => {
    let wasSent;
    await get((_req, res) => (wasSent = res.json({ a: 1 }).writableEnded));
    expect(wasSent).toBe(true);
  });

  it('waits in res.send and res.render too', async () => {
    expect((await get((_req, res) => res.send(rows()))).body).toEqual(expected);
    const { text } = await get((_req, res) => res.render('rows', { rows: rows().slice(0, 3) }));
    expect(text.trim()).toBe('secret,,secret');
  });
});

it("waits before Fastify's response schema and hooks read the body", async () => {
  const properties = { id: { type: 'integer' }, note: { type: 'string' } };
  const response = { 200: { type: 'array', items: { type: 'object', properties } } };
  const preSerialization = (_request, _reply, body, done) =>
    done(
      null,
      body.map((it) => ({ ...it })),
    );
  const app = Fastify().register(fastifySecurity(security, options));
  app.get('/schema', { schema: { response } }, rows);
  app.get('/hook', { preSerialization }, rows);
  app.get('/both', { schema: { response }, preSerialization }, rows);
  for (const url of ['/schema', '/hook', '/both'])
    expect((await app.inject({ url, headers: bearer() })).json()).toEqual(expected);
  expect(batches).toEqual([100, 100, 100]);
});
