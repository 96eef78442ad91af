import { bodyParser } from '@koa/bodyparser';
import Router from '@koa/router';
import Koa, { type Middleware } from 'koa';
import passports from 'koa-passport';
import session from 'koa-session';
import { passportUser } from 'method-security/http';
import { koaSecurity } from 'method-security/koa';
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

export function createKoaApp({
  database,
  security,
  bank,
  tokens,
  sessionSecret,
}: Dependencies): Koa {
  const passport = new passports.KoaPassport();
  configureLogins(passport, database);

  const router = new Router<{ user?: unknown }>();
  router.post('/login', passport.authenticate('local'), (ctx) => {
    ctx.body = ctx.state.user;
  });
  router.post('/logout', async (ctx) => {
    await ctx.logout();
    ctx.status = 204;
  });

  // No route checks anything: the rules are on the bank and on its entities.
  router.get('/customers', async (ctx) => {
    ctx.body = await bank.customers();
  });
  router.get('/customers/:username', async (ctx) => {
    ctx.body = await bank.customer(ctx.params.username!);
  });
  router.patch('/customers/:username', async (ctx) => {
    ctx.body = await bank.updateCustomer(ctx.params.username!, customerPatch(ctx.request.body));
  });
  router.get('/accounts', async (ctx) => {
    ctx.body = await bank.accounts(wholeNumber(ctx.query.after ?? 0));
  });
  router.get('/accounts/:id', async (ctx) => {
    ctx.body = found(await bank.account(wholeNumber(ctx.params.id)));
  });
  router.post('/transfers', async (ctx) => {
    ctx.body = await bank.transfer(...transferOrder(ctx.request.body));
    ctx.status = 201;
  });

  const app = new Koa({ keys: [sessionSecret] });
  app.use(bankErrors);
  // In production, give it a store, and `secure: true` behind https.
  app.use(session({ sameSite: 'strict' }, app));
  app.use(passport.initialize());
  app.use(passport.session());
  app.use(koaSecurity(security, { authenticate: [tokens, passportUser()], requests }));
  app.use(bodyParser({ enableTypes: ['json'] }));
  app.use(router.routes());
  return app;
}

const bankErrors: Middleware = async (ctx, next) => {
  try {
    await next();
  } catch (error) {
    if (!(error instanceof BankError)) throw error;
    ctx.status = error.status;
    ctx.body = { message: error.message };
  }
};
