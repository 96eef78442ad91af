import Fastify, { type FastifyInstance } from 'fastify';
import { fastifySecurity } from 'method-security/fastify';
import {
  BankError,
  customerPatch,
  type Dependencies,
  found,
  requests,
  transferOrder,
  wholeNumber,
} from './bank';

/** Only these keys are written. A denied `risk` stays null, and does not become ''. */
const account = {
  type: 'object',
  properties: {
    id: { type: 'integer' },
    owner: { type: 'string' },
    iban: { type: 'string' },
    balance: { type: 'integer' },
    risk: { type: 'string' },
  },
};

type Route = { Params: Record<string, string>; Querystring: Record<string, string> };

/** The bank for clients with a token. It has no session login. */
export function createFastifyApp({ security, bank, tokens }: Dependencies): FastifyInstance {
  const app = Fastify();
  app.register(fastifySecurity(security, { authenticate: tokens, requests }));
  app.setErrorHandler((error, _request, reply) => {
    if (!(error instanceof BankError)) throw error;
    return reply.code(error.status).send({ message: error.message });
  });

  // No route checks anything: the rules are on the bank and on its entities.
  app.get('/customers', () => bank.customers());
  app.get<Route>('/customers/:username', ({ params }) => bank.customer(params.username!));
  app.patch<Route>('/customers/:username', ({ params, body }) =>
    bank.updateCustomer(params.username!, customerPatch(body)),
  );
  app.get<Route>('/accounts', ({ query }) => bank.accounts(wholeNumber(query.after ?? 0)));
  app.get<Route>('/accounts/:id', { schema: { response: { 200: account } } }, async ({ params }) =>
    found(await bank.account(wholeNumber(params.id))),
  );
  app.post('/transfers', async ({ body }, reply) =>
    reply.code(201).send(await bank.transfer(...transferOrder(body))),
  );
  return app;
}
