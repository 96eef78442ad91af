import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import type { Authentication } from '../authentication/authentication';
import type { Awaitable } from '../support/awaitable';

/** A request, the same under each framework. */
export interface SecurityRequest {
  readonly method: string;
  /** The whole path, mount prefix included, still percent-encoded and without the query. */
  readonly path: string;
  readonly headers: IncomingHttpHeaders;
  /** `req.user` or `ctx.state.user`, as it is now. */
  readonly user: unknown;
  /** Express's `req`, Koa's `ctx.req`, or Fastify's `request.raw`. */
  readonly raw: IncomingMessage;
}

/** What an authenticator is told of the configuration. */
export interface AuthenticatorSettings {
  readonly rolePrefix: string;
}

/**
 * Finds out who is calling. It gives nothing for a request that it does not recognise, and throws
 * an `AuthenticationError` for bad credentials.
 *
 * @example
 * const apiKey: Authenticator = async ({ headers }) => {
 *   if (!headers['x-api-key']) return undefined;
 *   const client = await clients.findByKey(headers['x-api-key']);
 *   if (!client) throw new AuthenticationError();
 *   return createAuthentication({ name: client.id, roles: client.roles });
 * };
 */
export interface Authenticator {
  (
    request: SecurityRequest,
    settings: AuthenticatorSettings,
  ): Awaitable<Authentication | null | undefined>;
  /** Goes into `WWW-Authenticate` on a 401, such as `'Bearer'`. */
  readonly challenge?: string;
  /** Whether to ask again, synchronously, whenever `request.user` changes. */
  readonly followsUser?: boolean;
}

export class FrameworkRequest implements SecurityRequest {
  readonly method: string;
  readonly headers: IncomingHttpHeaders;
  readonly #currentUser: () => unknown;

  constructor(
    readonly raw: IncomingMessage,
    readonly path: string,
    currentUser: () => unknown,
  ) {
    this.method = raw.method ?? '';
    this.headers = raw.headers;
    this.#currentUser = currentUser;
  }

  get user(): unknown {
    return this.#currentUser();
  }
}
