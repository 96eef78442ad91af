import Fastify from 'fastify';
import {
  createSecurity,
  HandleAuthorizationDenied,
  PreAuthorize,
  SecurityContext,
} from 'method-security';
import { fastifySecurity } from 'method-security/fastify';
import { jwtBearer } from 'method-security/http';
import { ADMIN } from '../support/callers';
import { ADMIN_CLAIMS, bearer, secret } from '../support/frameworks';
import { SECRET, User } from '../support/user';

const roleHierarchy = 'ROLE_ADMIN > user:read';
const security = createSecurity({ strict: true, roleHierarchy });
const authenticate = jwtBearer({ secret });
const AdminOnly = PreAuthorize(ADMIN);
const Starred = HandleAuthorizationDenied(() => '***');

const guarded = (options = {}, its = security) => {
  const app = Fastify();
  app.register(fastifySecurity(its, { authenticate, ...options }));
  return app;
};
async function views(app, url = '/') {
  const responses = await Promise.all(
    [{}, ADMIN_CLAIMS].map((claims) => app.inject({ url, headers: bearer(claims) })),
  );
  expect(responses.map(({ statusCode }) => statusCode)).toEqual([200, 200]);
  return responses.map((it) => it.json());
}

describe('a response schema', () => {
  class Employee {
    #boss = new User();
    id = '7';
    @AdminOnly salary = 5;
    @AdminOnly tags = ['a'];
    @AdminOnly home = { city: 'c' };
    @AdminOnly grade = 'A';
    @AdminOnly @Starred card = '1234';
    @AdminOnly @Starred locked = false;
    unlisted = SECRET;
    get boss() {
      return this.#boss;
    }
    get deputy() {
      return new User(this.id);
    }
  }
  const object = (properties) => ({
    type: 'object',
    properties,
    required: Object.keys(properties),
  });
  const user = object({ email: { type: 'string' } });
  const employee = object({
    id: { type: ['integer', 'string'] },
    salary: { type: 'number', default: 1 },
    tags: { type: 'array', items: { type: 'string' } },
    home: object({ city: { type: 'string' } }),
    grade: { type: 'string', enum: ['A', 'B'] },
    card: { type: 'string', pattern: '^\\d+$' },
    locked: { type: 'boolean' },
    boss: user,
    deputy: user,
  });
  const DENIED = {
    id: '7',
    salary: null,
    tags: null,
    home: null,
    grade: null,
    card: '***',
    locked: null,
    boss: { email: null },
    deputy: { email: null },
  };
  const WHOLE = {
    id: '7',
    salary: 5,
    tags: ['a'],
    home: { city: 'c' },
    grade: 'A',
    card: '1234',
    locked: false,
    boss: { email: SECRET },
    deputy: { email: SECRET },
  };

  it.each(
    Object.entries({
      plain: { 200: employee },
      'by class of status': { '2xx': employee },
      'by type of content': { 200: { content: { 'application/json': { schema: employee } } } },
      shared: { 200: { $ref: 'employee#' } },
      'with a local reference': { 200: { $ref: 'local#' } },
      'a union': { 200: { oneOf: [object({ error: { type: 'string' } }), { $ref: 'employee#' }] } },
    }),
  )('that is %s writes null for a denial, and redacts behind a getter', async (_, response) => {
    for (const given of [(it) => it, security.proxy]) {
      const app = guarded()
        .addSchema({ $id: 'user', ...user })
        .addSchema({
          $id: 'employee',
          ...employee,
          properties: { ...employee.properties, boss: { $ref: 'user#' } },
        })
        .addSchema({
          $id: 'local',
          ...employee,
          definitions: { user },
          properties: { ...employee.properties, boss: { $ref: '#/definitions/user' } },
        })
        .get('/', { schema: { response } }, async () => given(new Employee()));
      expect(await views(app)).toEqual([DENIED, WHOLE]);
    }
  });

  it('neither fills in nor requires a key that was left out', async () => {
    const schema = {
      response: {
        200: object({ id: { type: 'integer' }, salary: { type: 'number', default: 1 } }),
      },
    };
    const omitting = createSecurity({ json: { denied: 'omit' } });
    for (const [copy, salary] of [
      [(it) => ({ ...security.proxy(it) })],
      [omitting.redact],
      [security.redact, null],
    ]) {
      const app = guarded().get('/', { schema }, async () => copy(new Employee()));
      expect(await views(app)).toEqual([
        { id: 7, salary },
        { id: 7, salary: 5 },
      ]);
    }
  });
});

it("redacts around a route's own hook and serializer", async () => {
  const preSerialization = async (_request, _reply, payload) => ({ ...payload, added: new User() });
  const app = guarded()
    .get('/hook', { preSerialization }, async () => new User())
    .get('/own', (_request, reply) =>
      reply.serializer((it) => JSON.stringify([it])).send(new User()),
    );
  const [hidden, whole] = [null, SECRET].map((email) => ({ name: 'name', email }));
  expect(await views(app, '/hook')).toEqual([
    { ...hidden, added: hidden },
    { ...whole, added: whole },
  ]);
  expect(await views(app, '/own')).toEqual([[hidden], [whole]]);
});

it('does not let a rule for one spelling open a route for another', async () => {
  const requests = [
    { path: '/health', access: 'permitAll' },
    { path: '/**', access: ADMIN },
  ];
  const app = guarded({ requests })
    .get('/health', async () => 'ok')
    .get('/:user', async () => SECRET);
  const statuses = await Promise.all(
    ['/health', '/Health'].map(async (url) => (await app.inject(url)).statusCode),
  );
  expect(statuses).toEqual([200, 401]);
});

it('keeps the caller past a hook that calls back from a shared pool', async () => {
  const waiting = [];
  const preHandler = (_request, _reply, done) =>
    void (waiting.push(done) === 2 && waiting.forEach((it) => it()));
  const app = guarded().get('/', { preHandler }, async () => [SecurityContext.current().name]);
  expect(await views(app)).toEqual([['ada'], ['root']]);
});
