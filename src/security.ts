import { audit, type AuditReport } from './diagnostics/audit';
import { explain } from './diagnostics/explain';
import type { Explanation } from './diagnostics/verdict-tree';
import type { AuthorizationEvent } from './enforcement/verdict-reporter';
import { weave } from './enforcement/weave';
import { ConfigurationError } from './errors';
import { type CheckOptions, StandaloneRules } from './expression/compile/standalone-rules';
import type { Rule } from './expression/rule';
import { checkSecurityOptions, type SecurityOptions } from './options';
import { AuthorizationProxyFactory, type ProxyOptions } from './proxy/authorization-proxy-factory';
import { Proxies } from './proxy/proxies';
import { viewOf } from './proxy/view';
import type { Protections } from './rules/protect';
import { requireClass } from './rules/registry';
import type { Eventual } from './support/awaitable';
import { originalOf } from './support/proxy-registry';
import { type Class, isObject, type Key } from './support/reflection';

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
   * Whether the current caller may call a method or read a property. The method is not called, so
   * rules on its result are not evaluated.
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

const proxiesBySecurity = new WeakMap<Security, Proxies>();

/** @internal The inside of a `Security`, for the other entry points of this package. */
export function proxiesOf(security: Security): Proxies {
  const proxies = proxiesBySecurity.get(security);
  if (proxies) return proxies;
  throw new ConfigurationError('Expected the object that createSecurity() gives.');
}

/**
 * Sets the library up. Most applications do this once.
 *
 * @example
 * const security = createSecurity({ roleHierarchy: 'ROLE_ADMIN > ROLE_USER' });
 */
export function createSecurity(options: SecurityOptions = {}): Security {
  checkSecurityOptions(options);
  const proxies = new Proxies(options);
  const { enforcer } = proxies;
  const proxyFactory = AuthorizationProxyFactory.over(proxies);
  const standalone = new StandaloneRules(enforcer.services.environment);

  const ask = (
    subject: object,
    key: Key,
    args: unknown[],
    async: boolean,
    isTraced: boolean,
  ): Eventual<Explanation> => {
    if (!isObject(subject)) throw new ConfigurationError('can() and explain() take an object.');
    const target = originalOf(subject);
    const view = viewOf(subject);
    const guard = view ? view.guard() : enforcer.guardOf(target);
    return explain({ target, guard, key, args, async, isTraced });
  };

  const security: Security = {
    proxyFactory,
    proxy: (value, options) => proxyFactory.proxy(value, options),
    unwrap: originalOf,
    redact: (value, options = {}) => proxies.redact(value, options),
    mask: <T>(value: T, options = {}) => proxies.mask(value, options) as T,
    protect<T extends object>(given: T, rules: Protections | Class): T {
      const target = originalOf(given);
      if (typeof target === 'object' && target !== null) {
        proxies.protectObject(target, rules);
        return proxyFactory.proxy(target);
      }
      const type = requireClass(given as Class, 'protect()');
      if (enforcer.woven.has(type.prototype as object)) {
        throw new ConfigurationError(`Call protect() before ${type.name} is woven.`);
      }
      enforcer.declared.protectClass(type, rules);
      return given;
    },
    weave(type) {
      weave(enforcer, requireClass(type, 'weave()'));
      return type;
    },
    check: (rule, options) => standalone.decide(rule, false, options) === true,
    checkAsync: async (rule, options) => (await standalone.decide(rule, true, options)) === true,
    can: (target, key, ...args) => (ask(target, key, args, false, false) as Explanation).granted,
    canAsync: async (target, key, ...args) => (await ask(target, key, args, true, false)).granted,
    explain: (target, key, ...args) => ask(target, key, args, false, true) as Explanation,
    explainAsync: async (target, key, ...args) => ask(target, key, args, true, true),
    audit(...types) {
      if (types.length === 0) throw new ConfigurationError('audit() takes the classes to audit.');
      return audit(
        enforcer,
        types.map((type) => requireClass(type, 'audit()')),
      );
    },
    on: (event, listener) => proxies.events.on(event, listener),
  };
  proxiesBySecurity.set(security, proxies);
  return security;
}
