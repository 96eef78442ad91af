import { ConfigurationError } from '../errors';
import type { AnyRule } from '../expression/rule';
import { parseRule } from '../expression/syntax/parse-rule';
import type { Eventual } from '../support/awaitable';
import { BoundedCache } from '../support/bounded-cache';
import { obtain } from '../support/obtain';
import type { Exchange } from './exchange';
import type { HttpConfig } from './http-config';
import { RequestCheck } from './request-check';

export type RouteGuard = (
  exchange: Exchange | undefined,
  params: object | undefined,
) => Eventual<void>;

/** What `authorize(rule)` does. A route's parameters are known only once a request reaches it. */
export function routeGuard(rule: AnyRule): RouteGuard {
  const where = 'authorize()';
  const parsed = parseRule(rule, where);
  const checks = new WeakMap<HttpConfig, BoundedCache<string, RequestCheck>>();

  return (exchange, params) => {
    if (!exchange) {
      throw new ConfigurationError(
        'authorize() needs expressSecurity, koaSecurity or fastifySecurity before it.',
      );
    }
    const { config, transport } = exchange;
    const variables = { ...params };
    const names = Object.keys(variables);
    const check = obtain(checks, config, () => new BoundedCache<string, RequestCheck>(20)).obtain(
      names.join(),
      () => new RequestCheck(parsed, names, where, config.proxies.enforcer.services),
    );
    return exchange.resume(() => check.enforce(transport.request, variables));
  };
}
