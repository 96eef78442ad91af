/** Says what went wrong. Codes are stable; messages are not. */
export type SecurityErrorCode =
  | 'ACCESS_DENIED'
  | 'AUTHENTICATION_FAILED'
  | 'INVALID_TOKEN'
  | 'KEYS_UNAVAILABLE'
  | 'AMBIGUOUS_PATH'
  | 'INVALID_PATCH'
  | 'INVALID_OPTION'
  | 'INVALID_DECORATOR'
  | 'INVALID_HIERARCHY'
  | 'RULE_SYNTAX'
  | 'UNKNOWN_NAME'
  | 'ASYNC_RULE'
  | 'NOT_FILTERABLE'
  | 'NOT_SERIALIZABLE'
  | 'NOT_TRANSLATABLE';

/** What an error can be told besides its message. */
export interface SecurityErrorOptions {
  readonly code?: SecurityErrorCode;
  readonly status?: number;
  readonly headers?: Readonly<Record<string, string>>;
  readonly cause?: unknown;
}

/**
 * The base of every error of this library. It never holds a protected object or a token, so it is
 * safe to log.
 *
 * @example
 * if (error instanceof SecurityError) logger.warn({ code: error.code }, error.message);
 */
export class SecurityError extends Error {
  override readonly name: string = 'SecurityError';
  /** What went wrong, for programs to branch on. */
  readonly code: SecurityErrorCode;
  /** The HTTP status, where Express and Koa look for it. */
  readonly status: number;
  /** The same, where Fastify and Nest look for it. */
  readonly statusCode: number;
  /** Whether the message may be shown to the client. */
  readonly expose: boolean;
  /** Headers that belong to the response, such as `WWW-Authenticate`. */
  readonly headers: Readonly<Record<string, string>>;

  constructor(message: string, options: SecurityErrorOptions & { code: SecurityErrorCode }) {
    super(message, options.cause === undefined ? undefined : { cause: options.cause });
    this.code = options.code;
    this.status = options.status ?? 500;
    this.statusCode = this.status;
    this.expose = this.status < 500;
    this.headers = options.headers ?? {};
  }
}

/** Describes a denial for logs. None of it is sent to the client. */
export interface AccessDeniedErrorOptions extends SecurityErrorOptions {
  readonly member?: string;
  readonly rule?: string;
  readonly reason?: string;
  readonly paths?: readonly string[];
}

/**
 * A rule did not grant access. The status is 401 where logging in could help, and 403 otherwise.
 *
 * @example
 * if (account.frozen) throw new AccessDeniedError();
 */
export class AccessDeniedError extends SecurityError {
  override readonly name: string = 'AccessDeniedError';
  /** What was guarded, such as `Bank.transfer`. */
  readonly member: string | undefined;
  /** The text of the rule that denied. */
  readonly rule: string | undefined;
  /** Why it denied. */
  readonly reason: string | undefined;
  /** From `assign`, the parts of the patch that were denied, such as `address.street`. */
  declare readonly paths?: readonly string[];

  constructor(message = 'Access denied', options: AccessDeniedErrorOptions = {}) {
    super(message, { code: 'ACCESS_DENIED', status: 403, ...options });
    this.member = options.member;
    this.rule = options.rule;
    this.reason = options.reason;
    if (options.paths) this.paths = options.paths;
  }
}

/**
 * The request's credentials are bad (401), or cannot be checked just now (503).
 *
 * @example
 * if (!client) throw new AuthenticationError('Unknown API key');
 */
export class AuthenticationError extends SecurityError {
  override readonly name: string = 'AuthenticationError';

  constructor(message = 'Authentication failed', options: SecurityErrorOptions = {}) {
    super(message, { code: 'AUTHENTICATION_FAILED', status: 401, ...options });
  }
}

/** The program has a mistake: in a rule, a decorator or an option. The message says what to do. */
export class ConfigurationError extends SecurityError {
  override readonly name: string = 'ConfigurationError';

  constructor(message: string, options: SecurityErrorOptions = {}) {
    super(message, { code: 'INVALID_OPTION', ...options });
  }
}
