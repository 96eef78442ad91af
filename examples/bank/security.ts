import { createSecurity, type Security } from 'method-security';
import type { RequestRule } from 'method-security/http';
import type { DataSource } from 'typeorm';
import { Account } from './entities';

export function createBankSecurity(database: DataSource): Security {
  return createSecurity({
    strict: true,
    roleHierarchy: 'ROLE_ADMIN > ROLE_TELLER',
    beans: {
      accounts: {
        isOwnedBy: (id: number, owner: string) => database.manager.existsBy(Account, { id, owner }),
      },
    },
  });
}

/** A coarse net under the rules on methods: a route that someone forgets is still not public. */
export const requests: RequestRule[] = [
  { method: 'POST', path: '/login', access: 'permitAll' },
  { path: '/**', access: 'isAuthenticated()' },
];
