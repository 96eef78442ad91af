import { proxiesOf } from '../create-security';
import { ConfigurationError, type SecurityError } from '../errors';
import type { Proxies } from '../proxy/proxies';
import type { Security } from '../security';
import type { Awaitable } from '../support/awaitable';
import { checkOptions } from '../support/check-options';
import type { Answer } from './answer';
import type { Authenticator, AuthenticatorSettings, SecurityRequest } from './authenticator';
import type { FirewallOptions } from './firewall';
import { type RequestRule, RequestRules } from './request-rules';

/** The options of `expressSecurity`, `koaSecurity` and `fastifySecurity`. */
export interface HttpSecurityOptions {
  /** Of several, the first that recognises the request wins. */
  readonly authenticate: Authenticator | readonly Authenticator[];
  /** Rules by method and path. The first match decides, and no match denies. */
  readonly requests?: readonly RequestRule[];
  readonly firewall?: FirewallOptions;
  /**
   * Sees each refusal before it is sent, and may give changes to the answer.
   *
   * @example
   * onDenied: (_error, _request, { status }) =>
   *   status === 401 ? { status: 302, headers: { Location: '/login' } } : undefined
   */
  readonly onDenied?: (
    error: SecurityError,
    request: SecurityRequest,
    answer: Answer,
  ) => Awaitable<Partial<Answer> | undefined | void>;
}

/** {@link HttpSecurityOptions}, checked and compiled once for all requests. */
export class HttpConfig {
  readonly proxies: Proxies;
  readonly authenticators: readonly Authenticator[];
  readonly settings: AuthenticatorSettings;
  readonly challenge: string;
  readonly requestRules: RequestRules | undefined;
  readonly firewall: FirewallOptions;
  readonly onDenied: HttpSecurityOptions['onDenied'];

  constructor(adapter: string, security: Security, options: HttpSecurityOptions) {
    this.proxies = proxiesOf(security);
    checkOptions(adapter, options, ['authenticate', 'requests', 'firewall', 'onDenied']);
    const { services } = this.proxies.enforcer;

    this.authenticators = [options.authenticate].flat();
    if (!this.authenticators.every((it) => typeof it === 'function')) {
      throw new ConfigurationError(
        `${adapter} needs "authenticate", such as jwtBearer({ secret }).`,
      );
    }
    this.settings = { rolePrefix: services.environment.rolePrefix };
    this.challenge = [...new Set(this.authenticators.flatMap((it) => it.challenge ?? []))].join(
      ', ',
    );
    const { requests } = options;
    this.requestRules = requests === undefined ? undefined : new RequestRules(requests, services);
    this.firewall = options.firewall ?? {};
    checkOptions('firewall', this.firewall, [
      'allowEncodedSlash',
      'allowSemicolon',
      'allowEncodedPercent',
      'allowBackslash',
    ]);
    this.onDenied = options.onDenied;
  }
}
