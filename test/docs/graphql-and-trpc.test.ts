// Runs the code in docs/graphql-and-trpc.md as it stands there.
import { createExpressMiddleware } from '@trpc/server/adapters/express';
import express from 'express';
import { createSchema, createYoga } from 'graphql-yoga';
import { createSecurity } from 'method-security';
import { expressSecurity } from 'method-security/express';
import { jwtBearer } from 'method-security/http';
import request from 'supertest';
import { z } from 'zod';
import { ADMIN } from '../support/callers';
import { ADMIN_CLAIMS, bearer, secret } from '../support/frameworks';
import { runSnippet } from '../support/snippets';
import { SECRET, User } from '../support/user';

const recipes = {
  ...runSnippet('graphql-and-trpc.md', 'GraphQL'),
  ...runSnippet('graphql-and-trpc.md', 'tRPC'),
};

const security = createSecurity({ strict: true, roleHierarchy: 'ROLE_ADMIN > user:read' });
const vault = security.protect({ open: () => 'opened' }, { open: ADMIN });
const serve = (path, middleware) =>
  express()
    .use(expressSecurity(security, { authenticate: jwtBearer({ secret }) }))
    .use(path, middleware);

it('gives GraphQL a null for a denied field, and FORBIDDEN for a denied call', async () => {
  const schema = createSchema({
    typeDefs:
      'type User { name: String, email: String, shout: String } type Query { users: [User], open: String }',
    resolvers: {
      Query: { users: () => [new User()], open: () => vault.open() },
      User: { shout: (user) => user.email?.toUpperCase() },
    },
  });
  const app = serve(
    '/graphql',
    createYoga({ schema: recipes.secured(schema, security), logging: false }),
  );
  const ask = async (claims) =>
    (
      await request(app)
        .post('/graphql')
        .set(bearer(claims))
        .send({ query: '{ users { name email shout } open }' })
    ).body;
  expect(await ask()).toMatchObject({
    data: { users: [{ name: 'name', email: null, shout: null }], open: null },
    errors: [{ path: ['open'], extensions: { code: 'FORBIDDEN' } }],
  });
  expect(await ask(ADMIN_CLAIMS)).toEqual({
    data: { users: [{ name: 'name', email: SECRET, shout: SECRET.toUpperCase() }], open: 'opened' },
  });
});

it('gives tRPC the same, with and without an output schema', async () => {
  const { router, procedure, masked } = recipes.createTrpc(security);
  const routes = router({
    plain: procedure.query(() => new User()),
    parsed: procedure
      .output(masked(z.object({ email: z.string().nullable() })))
      .query(() => new User()),
    open: procedure.query(() => vault.open()),
  });
  const app = serve('/trpc', createExpressMiddleware({ router: routes }));
  const ask = async (name, claims) =>
    (await request(app).get(`/trpc/${name}`).set(bearer(claims))).body;
  for (const name of ['plain', 'parsed'])
    expect([
      (await ask(name)).result.data.email,
      (await ask(name, ADMIN_CLAIMS)).result.data.email,
    ]).toEqual([null, SECRET]);
  expect([
    (await ask('open')).error.data.code,
    (await ask('open', ADMIN_CLAIMS)).result.data,
  ]).toEqual(['FORBIDDEN', 'opened']);
});
