import express, { type ErrorRequestHandler, type Express, type RequestHandler } from 'express';
import session from 'express-session';
import { expressSecurity, securityErrorHandler } from 'method-security/express';
import { passportUser } from 'method-security/http';
import { Passport } from 'passport';
import {
  BankError,
  configureLogins,
  customerPatch,
  type Dependencies,
  found,
  requests,
  transferOrder,
  wholeNumber,
} from './bank';

export function createExpressApp({
  database,
  security,
  bank,
  tokens,
  sessionSecret,
}: Dependencies): Express {
  const passport = new Passport();
  configureLogins(passport, database);

  const app = express();
  app.use(
    // In production, give it a store, and `secure: true` behind https.
    session({
      secret: sessionSecret,
      resave: false,
      saveUninitialized: false,
      cookie: { sameSite: 'strict' },
    }),
  );
  app.use(passport.session());
  app.use(expressSecurity(security, { authenticate: [tokens, passportUser()], requests }));
  app.use(express.json());

  app.post('/login', passport.authenticate('local') as RequestHandler, (req, res) => {
    res.json(req.user);
  });
  app.post('/logout', (req, res, next) => {
    req.logout((error) => (error ? next(error) : res.sendStatus(204)));
  });

  // No route checks anything: the rules are on the bank and on its entities.
  app.get('/customers', async (_req, res) => res.json(await bank.customers()));
  app.get('/customers/:username', async (req, res) =>
    res.json(await bank.customer(req.params.username)),
  );
  app.patch('/customers/:username', async (req, res) =>
    res.json(await bank.updateCustomer(req.params.username, customerPatch(req.body))),
  );
  app.get('/accounts', async (req, res) =>
    res.json(await bank.accounts(wholeNumber(req.query.after ?? 0))),
  );
  app.get('/accounts/:id', async (req, res) =>
    res.json(found(await bank.account(wholeNumber(req.params.id)))),
  );
  app.post('/transfers', async (req, res) =>
    res.status(201).json(await bank.transfer(...transferOrder(req.body))),
  );

  app.use(securityErrorHandler());
  app.use(bankErrors);
  return app;
}

const bankErrors: ErrorRequestHandler = (error, _req, res, next) => {
  if (error instanceof BankError) res.status(error.status).json({ message: error.message });
  else next(error);
};
