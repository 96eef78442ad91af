import { audit } from './diagnostics/audit';
import { explain } from './diagnostics/explain';
import type { Explanation } from './diagnostics/verdict-tree';
import { weave } from './enforcement/weave';
import { ConfigurationError } from './errors';
import { StandaloneRules } from './expression/compile/standalone-rules';
import { guardedBehind } from './json/json-settings';
import { checkSecurityOptions, type SecurityOptions } from './options';
import { AuthorizationProxyFactory } from './proxy/authorization-proxy-factory';
import { Proxies } from './proxy/proxies';
import { assignTo, permittedOn } from './proxy/subjects';
import type { Protections } from './rules/protect';
import { requireClass } from './rules/registry';
import type { Security } from './security';
import type { Eventual } from './support/awaitable';
import { originalOf } from './support/proxy-registry';
import { type Class, isObject, isPlainObject, type Key, prototypeOf } from './support/reflection';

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
    const behind = guardedBehind(subject);
    // Asking about a raw object enforces nothing, so `audit` is not told of its class.
    const guard =
      behind || enforcer.asFor(undefined, target)
        ? (behind?.proxies.enforcer ?? enforcer).rulesOn(target, behind?.as).guard
        : enforcer.guardOf(target);
    return explain({ target, guard, key, args, async, isTraced });
  };

  const security: Security = {
    proxyFactory,
    proxy: (value, options) => proxyFactory.proxy(value, options),
    unwrap: originalOf,
    redact: (value, options = {}) => proxies.redact(value, options),
    redactAsync: (value, options = {}) => proxies.redactAsync(value, options),
    assign(target, patch, options) {
      void assignTo(proxies, target, patch, false, options);
      return target;
    },
    async assignAsync(target, patch, options) {
      await assignTo(proxies, target, patch, true, options);
      return target;
    },
    permitted: (target, direction, options) =>
      permittedOn(proxies, target, direction, false, options) as string[],
    permittedAsync: async (target, direction, options) =>
      permittedOn(proxies, target, direction, true, options),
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
    audit(...types: object[]) {
      if (types.length === 0) throw new ConfigurationError('audit() takes the classes to audit.');
      const isObjectOfFunctions = (it: object): boolean =>
        isPlainObject(it) && enforcer.declared.holderOf(it) !== prototypeOf(it);
      const given = types.map(originalOf);
      const classes = given.filter((it) => !isObjectOfFunctions(it));
      return audit(
        enforcer,
        classes.map((type) => requireClass(type as Class, 'audit()')),
        given.filter(isObjectOfFunctions),
      );
    },
    on: (event, listener) => proxies.events.on(event, listener),
  };
  proxiesBySecurity.set(security, proxies);
  return security;
}
