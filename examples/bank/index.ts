import type { Security } from 'method-security';
import type { Authenticator } from 'method-security/http';
import type { DataSource } from 'typeorm';
import type { Bank } from './bank';

export { Bank } from './bank';
export { DEMO_USERS, openDatabase } from './database';
export { BankError } from './errors';
export { customerPatch, found, transferOrder, wholeNumber } from './input';
export { configureLogins } from './logins';
export { createBankSecurity, requests } from './security';

/** What either web application is made from. Tests pass their own authenticator for tokens. */
export interface Dependencies {
  readonly database: DataSource;
  readonly security: Security;
  readonly bank: Bank;
  readonly tokens: Authenticator;
  readonly sessionSecret: string;
}
