import { PostAuthorize, PostFilter, PreAuthorize, type Security } from 'method-security';
import { queryPlan, toSql } from 'method-security/query';
import { type DataSource, MoreThanOrEqual } from 'typeorm';
import { Account, Customer, Transfer } from './entities';
import { BankError } from './errors';
import type { CustomerPatch } from './input';

const VISIBLE_ACCOUNTS = "hasRole('TELLER') or filterObject.owner == authentication.name";
const PAGE_SIZE = 20;

/** Knows nothing of HTTP. The class's rule covers each method that has none of its own. */
@PreAuthorize('isAuthenticated()')
export class Bank {
  // #private, so that the proxy does not hand the database to whoever holds the bank.
  readonly #database: DataSource;
  readonly #security: Security;

  private constructor(database: DataSource, security: Security) {
    this.#database = database;
    this.#security = security;
  }

  /** The only way to get a bank, so nobody holds one that is not guarded. */
  static open(database: DataSource, security: Security): Bank {
    return security.proxy(new Bank(database, security));
  }

  @PreAuthorize("hasRole('TELLER')")
  async customers(): Promise<Customer[]> {
    return this.#database.manager.find(Customer, { order: { username: 'ASC' } });
  }

  @PreAuthorize("#username == authentication.name or hasRole('TELLER')")
  async customer(username: string): Promise<Customer> {
    const customer = await this.#database.manager.findOneBy(Customer, { username });
    if (!customer) throw new BankError(404, 'No such customer');
    return customer;
  }

  /** Each field has its own rule for writing, and one denied field refuses the whole patch. */
  @PreAuthorize("#username == authentication.name or hasRole('TELLER')")
  async updateCustomer(username: string, patch: CustomerPatch): Promise<Customer> {
    const customer = await this.customer(username);
    return this.#database.manager.save(this.#security.assign(customer, patch));
  }

  /**
   * The database applies the rule, so that pages are full. The filter is a second line of defence.
   */
  @PostFilter(VISIBLE_ACCOUNTS)
  async accounts(afterId = 0): Promise<Account[]> {
    const plan = queryPlan(this.#security, VISIBLE_ACCOUNTS);
    return this.#database.manager
      .createQueryBuilder(Account, 'account')
      .where(...toSql(plan, { dialect: 'sqlite', table: 'account', form: 'named' }))
      .andWhere('account.id > :afterId', { afterId })
      .orderBy('account.id')
      .limit(PAGE_SIZE)
      .getMany();
  }

  /** A customer is denied a missing account too, and so cannot find out which ids exist. */
  @PostAuthorize("hasRole('TELLER') or returnObject.owner == authentication.name")
  async account(id: number): Promise<Account | null> {
    return this.#database.manager.findOneBy(Account, { id });
  }

  /** It writes, so it is checked beforehand. The bean is awaited because the method is async. */
  @PreAuthorize('@accounts.isOwnedBy(#from, authentication.name)')
  async transfer(from: number, to: number, amount: number): Promise<Transfer> {
    if (amount <= 0 || from === to) throw new BankError(422, 'Nothing to transfer');
    return this.#database.transaction(async (manager) => {
      const funded = { id: from, balance: MoreThanOrEqual(amount) };
      const debit = await manager.decrement(Account, funded, 'balance', amount);
      if (!debit.affected) throw new BankError(422, 'Not enough money');
      const credit = await manager.increment(Account, { id: to }, 'balance', amount);
      if (!credit.affected) throw new BankError(422, 'No such recipient');
      return manager.save(manager.create(Transfer, { from, to, amount }));
    });
  }
}
