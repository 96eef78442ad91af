import type { KeyObject } from 'node:crypto';
import { ConfigurationError } from '../../errors';
import type { Awaitable } from '../../support/awaitable';
import { checkOptions } from '../../support/check-options';
import type { AuthenticatorSettings, SecurityRequest } from '../authenticator';
import type { ClaimMapping } from './authorities';
import { fixedKeys, type JwtAlgorithm, type KeySource, publicKey, secretKey } from './keys';
import { type JwksOptions, RemoteKeys } from './remote-keys';
import type { Claims } from './token';

type JwtKey = string | Uint8Array | KeyObject;

/**
 * Options of `jwtBearer`. Give one of `secret`, `publicKey` and `jwksUri`, or just `issuer` for
 * OpenID discovery. One that is given but empty, as from an unset variable, is an error.
 */
export interface JwtBearerOptions {
  /** An HMAC secret of at least 32 bytes, or a list of them while one replaces another. */
  readonly secret?: JwtKey | readonly (JwtKey | undefined)[] | undefined;
  /** A PEM key or certificate, or a list of them. Line breaks may be written as `\n`. */
  readonly publicKey?: JwtKey | readonly (JwtKey | undefined)[] | undefined;
  readonly jwksUri?: string | undefined;
  /** What `iss` must be. */
  readonly issuer?: string | undefined;
  /** Other names under which the same issuer signs. Each has its keys discovered apart. */
  readonly issuerAliases?: readonly string[];
  /** What `aud` must include one of. Remote keys need it, or `false` to waive the check. */
  readonly audience?: string | readonly string[] | false | undefined;
  /** Defaults to the one that goes with the key: HS256, RS256, or the curve's. */
  readonly algorithms?: readonly JwtAlgorithm[];
  /** By default `scope` or `scp` become `SCOPE_…`, and `roles` become roles. */
  readonly authorities?:
    | readonly ClaimMapping[]
    | ((claims: Claims, settings: AuthenticatorSettings) => Iterable<string>);
  /** The claim that identifies the caller. Defaults to `'sub'`. */
  readonly nameClaim?: string;
  /** Finds the token elsewhere than in the `Authorization` header. */
  readonly getToken?: (request: SecurityRequest) => string | null | undefined;
  /** A further test of the verified claims. Only `true` accepts. */
  readonly validate?: (claims: Claims) => boolean;
  /** Asked last. Only `false` accepts. */
  readonly isRevoked?: (claims: Claims) => Awaitable<boolean>;
  /** `'anonymous'` treats a bad token as none, so that an expired cookie can reach `/login`. */
  readonly onInvalid?: 'reject' | 'anonymous';
  /** How far clocks may differ, in seconds. Defaults to 60. */
  readonly clockTolerance?: number;
  readonly jwks?: JwksOptions;
}

const KEY_OPTIONS = ['secret', 'publicKey', 'jwksUri'] as const;

export function checkJwtOptions(options: JwtBearerOptions): void {
  // prettier-ignore
  checkOptions('jwtBearer', options, [
    ...KEY_OPTIONS, 'issuer', 'audience', 'algorithms', 'authorities', 'nameClaim', 'getToken',
    'validate', 'isRevoked', 'clockTolerance', 'jwks', 'issuerAliases', 'onInvalid',
  ]);
  for (const name of [...KEY_OPTIONS, 'issuer', 'issuerAliases', 'audience'] as const) {
    if (name in options && !(name === 'audience' && options.audience === false)) {
      requireGiven('jwtBearer', name, options[name]);
    }
  }
  const { algorithms, clockTolerance = 0 } = options;
  const isAlgorithm = (name: unknown): boolean =>
    /^(?:[HRPE]S(?:256|384|512)|Ed(?:DSA|25519|448))$/.test(String(name));
  if (
    algorithms &&
    !(Array.isArray(algorithms) && algorithms.length > 0 && algorithms.every(isAlgorithm))
  ) {
    throw new ConfigurationError(
      'jwtBearer: "algorithms" is a list of HS…, RS…, PS…, ES… or EdDSA.',
    );
  }
  if (![undefined, 'reject', 'anonymous'].includes(options.onInvalid)) {
    throw new ConfigurationError(`jwtBearer: "onInvalid" is 'reject' or 'anonymous'.`);
  }
  if (options.issuerAliases && !(options.issuer && Array.isArray(options.issuerAliases))) {
    throw new ConfigurationError('jwtBearer: "issuerAliases" is a list, beside an "issuer".');
  }
  if (!Number.isFinite(clockTolerance) || clockTolerance < 0) {
    throw new ConfigurationError('jwtBearer: "clockTolerance" is a number of seconds.');
  }
}

export function requireGiven(owner: string, name: string, value: unknown): void {
  const values: unknown[] = Array.isArray(value) ? value : [value];
  const isGiven = (it: unknown): boolean =>
    typeof it === 'string' ? it.trim() !== '' : typeof it === 'object' && it !== null;
  if (values.length === 0 || !values.every(isGiven)) {
    throw new ConfigurationError(`${owner}: "${name}" is empty. Is an environment variable unset?`);
  }
}

export function keySourceFor(options: JwtBearerOptions): KeySource {
  const { algorithms } = options;
  const given = KEY_OPTIONS.filter((name) => name in options);
  if (given.length > 1 || (given.length === 0 && !options.issuer)) {
    throw new ConfigurationError(
      'jwtBearer takes one of secret, publicKey and jwksUri, or an issuer.',
    );
  }
  const listed = (keys: unknown): JwtKey[] => [keys].flat() as JwtKey[];
  if (options.secret) return fixedKeys(listed(options.secret).map(secretKey), algorithms);
  if (options.publicKey) return fixedKeys(listed(options.publicKey).map(publicKey), algorithms);
  if (options.audience === undefined) {
    throw new ConfigurationError(
      'jwtBearer: an issuer signs tokens for other services too, so remote keys need an "audience". ' +
        'To accept any audience, say audience: false.',
    );
  }
  const keys = new RemoteKeys(options, algorithms, options.jwks);
  const aliases = options.jwksUri === undefined ? (options.issuerAliases ?? []) : [];
  const byAlias = new Map<unknown, RemoteKeys>(
    aliases.map((issuer) => [issuer, new RemoteKeys({ issuer }, algorithms, options.jwks)]),
  );
  return (header, issuer) => (byAlias.get(issuer) ?? keys).keysFor(header);
}
