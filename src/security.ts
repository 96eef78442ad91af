import type { AuditReport } from './diagnostics/audit';
import type { Explanation } from './diagnostics/verdict-tree';
import type { AuthorizationEvent } from './enforcement/verdict-reporter';
import type { CheckOptions } from './expression/compile/standalone-rules';
import type { Direction, Rule } from './expression/rule';
import type { AuthorizationProxyFactory, ProxyOptions } from './proxy/authorization-proxy-factory';
import type { Protections } from './rules/protect';
import type { Class } from './support/reflection';

/** The name of one of an object's members. */
export type MemberName<T> = Extract<keyof T, string | symbol> | (string & {});

/** One configuration of the library, and all that can be done with it. */
export interface Security {
  readonly proxyFactory: AuthorizationProxyFactory;

  /**
   * Guards a value, and all that is reached through it, for whoever is calling at each access.
   *
   * @example
   * const bank = security.proxy(new Bank());
   * const users = security.proxy(await knex('users'), { as: User });
   */
  proxy<T>(this: void, value: T, options?: ProxyOptions): T;

  /** The real object behind a proxy, for saving. Nothing guards it. */
  unwrap<T>(this: void, proxy: T): T;

  /**
   * A plain copy of what JSON would hold for the current caller. The value need not be a proxy.
   *
   * @example
   * socket.send(JSON.stringify(security.redact(account)));
   */
  redact(this: void, value: unknown, options?: ProxyOptions): unknown;

  /** Like `redact`, for a value with properties whose rules have `{ async: true }`. */
  redactAsync(this: void, value: unknown, options?: ProxyOptions): Promise<unknown>;

  /**
   * Applies a request's body to an object, all or nothing, and returns the object. Each key is judged
   * against the object as it was before, and nested objects are merged. A denial names its `paths`.
   *
   * @example
   * await users.save(security.assign(user, req.body));
   */
  assign<T extends object>(this: void, target: T, patch: unknown, options?: ProxyOptions): T;

  /** Like `assign`, for rules that have to wait for something. */
  assignAsync<T extends object>(
    this: void,
    target: T,
    patch: unknown,
    options?: ProxyOptions,
  ): Promise<T>;

  /**
   * The names of the properties that the current caller may read, or write.
   *
   * @example
   * res.json({ user, editable: security.permitted(user, 'write') });
   */
  permitted(this: void, target: object, direction: Direction, options?: ProxyOptions): string[];

  /** Like `permitted`, for rules that have to wait for something. */
  permittedAsync(
    this: void,
    target: object,
    direction: Direction,
    options?: ProxyOptions,
  ): Promise<string[]>;

  /**
   * A read-only deep view for code that reads properties by name, such as a template, GraphQL or
   * zod. A denied property reads as `null`. It stays with the caller who made it.
   *
   * @example
   * const { email, ...rest } = security.mask(user);
   */
  mask<T>(this: void, value: T, options?: ProxyOptions): T;

  /**
   * Gives a class rules without decorators, and returns it. The first pattern that matches a member
   * wins. A class in place of the rules lends its decorators. For an object of functions in place
   * of the class, it returns the object's proxy.
   *
   * @example
   * security.protect(Bank, { 'get*': "hasRole('USER')", '*': "hasRole('ADMIN')" });
   * security.protect(UserModel, User);
   * const users = security.protect({ find, remove }, { remove: "hasRole('ADMIN')" });
   */
  protect<T extends object>(this: void, target: T, rules: Protections | Class): T;

  /** Enforces on the class itself, so that self-calls and instances made with `new` are checked. */
  weave<T extends Class>(this: void, type: T): T;

  /**
   * Whether a rule grants the current caller.
   *
   * @example
   * security.check('#id == principal.id', { variables: { id } });
   */
  check<Value, Target>(
    this: void,
    rule: Rule<Value, Target>,
    options?: CheckOptions<Value, Target>,
  ): boolean;

  /** Like `check`, for a rule that has to wait for something. */
  checkAsync<Value, Target>(
    this: void,
    rule: Rule<Value, Target>,
    options?: CheckOptions<Value, Target>,
  ): Promise<boolean>;

  /**
   * Whether the current caller may call a method, read a property, or with one argument write it.
   * The method is not called, so rules on its result are not evaluated.
   *
   * @example
   * const showsButton = security.can(bank, 'close', account.id);
   */
  can<T extends object>(this: void, target: T, member: MemberName<T>, ...args: unknown[]): boolean;

  /** Like `can`, for a rule that has to wait for something. */
  canAsync<T extends object>(
    this: void,
    target: T,
    member: MemberName<T>,
    ...args: unknown[]
  ): Promise<boolean>;

  /** Like `can`, with each sub-expression and its value. */
  explain<T extends object>(
    this: void,
    target: T,
    member: MemberName<T>,
    ...args: unknown[]
  ): Explanation;

  /** Like `explain`, for a rule that has to wait for something. */
  explainAsync<T extends object>(
    this: void,
    target: T,
    member: MemberName<T>,
    ...args: unknown[]
  ): Promise<Explanation>;

  /** Lists each member of these classes with the rules in force on it. */
  audit(this: void, ...types: Class[]): AuditReport;
  /** The same for an object of functions that `protect` was given. */
  audit(this: void, ...services: object[]): AuditReport;

  /**
   * Listens to decisions, and gives a function that stops listening. A listener changes no
   * decision.
   *
   * @example
   * security.on('denied', ({ caller, member }) => log.warn({ user: caller.name, member }));
   */
  on(
    this: void,
    event: 'denied' | 'granted',
    listener: (event: AuthorizationEvent) => unknown,
  ): () => void;
}
