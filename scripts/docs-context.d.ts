// What the snippets in the docs take for granted.

declare class User {
  name: string;
  email: string;
}
declare class Account {
  id: number;
  owner: string;
  iban: string;
}
declare class Bank {
  accounts(): Promise<Account[]>;
  account(id: number | string): Promise<Account>;
  close(id: number): Promise<void>;
}

declare const security: import('method-security').Security;
declare const authenticate: import('method-security/http').Authenticator;
declare const app: import('express').Express;
declare const bank: Bank;
declare const user: User;
declare const knex: import('knex').Knex;
declare const dataSource: import('typeorm').DataSource;
declare const pool: { query(text: string, values: unknown[]): Promise<{ rows: Account[] }> };
declare function createApp(tokens: typeof authenticate): import('express').Express;

declare const prisma: {
  doc: {
    findMany(query: { where?: { AND?: { id?: number }[] }; take?: number }): Promise<object[]>;
    findUniqueOrThrow(query: { where: { id: number } }): Promise<object>;
    update(query: { where: { id: number }; data: object }): Promise<object>;
  };
};

declare module 'vitest' {
  type Fixtures<T> = { [K in keyof T]: (others: object, use: (value: T[K]) => unknown) => unknown };
  export const test: {
    extend<T>(
      fixtures: Fixtures<T>,
    ): (name: string, fn: (fixtures: { bank: Bank }) => unknown) => void;
  };
  export const expect: jest.Expect;
}
