import { verify, type VerifyOptions } from 'jsonwebtoken';
import type { Authentication } from '../../authentication/authentication';
import { andThen, type Eventual } from '../../support/awaitable';
import { BoundedCache } from '../../support/bounded-cache';
import { isObject, isPlainObject } from '../../support/reflection';
import { type JwtBearerOptions, keySourceFor } from './bearer-settings';
import type { KeySource, VerificationKey } from './keys';
import { type Claims, invalidToken, readHeader, type TokenHeader } from './token';

export interface VerifiedToken {
  readonly claims: Claims;
  readonly header: TokenHeader;
  readonly signer: VerificationKey;
  /** In milliseconds, tolerance included. */
  readonly expiresAt: number;
  /** The caller that was built from it, to be used again for its next request. */
  caller?: { readonly settings: object; readonly authentication: Authentication };
}

const ADMIT_EVERY = 16;

const REASONS = new Map([
  ['jwt expired', 'The token has expired'],
  ['jwt not active', 'The token is not valid yet'],
  ['jwt audience invalid', 'The token is for another audience'],
  ['jwt issuer invalid', 'The token is from another issuer'],
]);

/**
 * Checks signatures and standard claims. A client sends one token many times, so good ones are
 * remembered: until they expire, and only while their key is still one of ours.
 */
export class Verifier {
  readonly #keysFor: KeySource;
  readonly #checks: VerifyOptions & { clockTolerance: number };
  readonly #known = new BoundedCache<string, VerifiedToken>();
  #misses = 0;

  constructor(options: JwtBearerOptions) {
    this.#keysFor = keySourceFor(options);
    this.#checks = {
      issuer: options.issuer,
      audience: (options.audience || undefined) as VerifyOptions['audience'],
      clockTolerance: options.clockTolerance ?? 60,
    };
  }

  /** Gives the same object for as long as the token is remembered. */
  verify(token: string): Eventual<VerifiedToken> {
    const known = this.#known.get(token);
    const header = known?.header ?? readHeader(token);
    return andThen(this.#keysFor(header), (keys) => {
      if (known && keys.includes(known.signer) && Date.now() < known.expiresAt) return known;
      const verified = this.#verifyAnew(token, header, keys);
      // Turning a full cache over costs more than it saves. A token in use gets in soon enough.
      const isKept = known || !this.#known.isFull || ++this.#misses % ADMIT_EVERY === 0;
      return isKept ? this.#known.set(token, verified) : verified;
    });
  }

  /** jsonwebtoken's own errors are not passed on, since some quote the token. */
  #verifyAnew(token: string, header: TokenHeader, keys: readonly VerificationKey[]): VerifiedToken {
    const { issuer, audience, clockTolerance } = this.#checks;
    let reason: string | undefined;
    for (const signer of keys) {
      let claims: unknown;
      try {
        const algorithms = [...signer.algorithms];
        claims = verify(token, signer.key, { issuer, audience, clockTolerance, algorithms });
      } catch (error) {
        reason ??= REASONS.get((error as Error).message.split('.')[0]!);
      }
      if (!isPlainObject(claims)) continue;
      if (!Number.isFinite(claims.exp)) throw invalidToken('The token has no expiry');
      // It is bound to a key or a certificate, and we ask for no proof of either.
      if (claims.cnf !== undefined) throw invalidToken('The token is not a bearer token');
      const expiresAt = ((claims.exp as number) + clockTolerance) * 1000;
      return { claims: frozen(claims), header, signer, expiresAt };
    }
    throw invalidToken(reason ?? 'The token is not valid');
  }
}

/** Requests share a token's claims, so none may change them for the next. */
function frozen<T>(value: T): T {
  if (isObject(value)) Object.values(Object.freeze(value)).forEach(frozen);
  return value;
}
