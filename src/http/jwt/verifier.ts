import { types } from 'node:util';
import type { Authentication } from '../../authentication/authentication';
import { andThen, type Eventual, recover } from '../../support/awaitable';
import { BoundedCache } from '../../support/bounded-cache';
import { isObject } from '../../support/reflection';
import { type JwtBearerOptions, keySourceFor } from './bearer-settings';
import { isSignedBy } from './is-signed-by';
import type { KeySource, VerificationKey } from './keys';
import {
  asForeign,
  type Claims,
  invalidToken,
  isWithinLimit,
  readClaims,
  readHeader,
  type TokenHeader,
} from './token';

export interface VerifiedToken {
  readonly token: string;
  readonly claims: Claims;
  readonly header: TokenHeader;
  readonly signer: VerificationKey;
  /** In milliseconds, tolerance included. */
  readonly expiresAt: number;
  /** The caller that was built from it, to be used again for its next request. */
  caller?: { readonly settings: object; readonly authentication: Authentication };
}

/**
 * One in so many new tokens is remembered, and a token that is in use gets in soon enough. Turning a
 * full cache over costs more than it saves. And if V8 saw every token outlive its request, it would
 * put all later ones in the old generation.
 */
const ADMIT_EVERY = { withRoom: 2, whenFull: 16 };

/** A token is looked up by the end of its signature, which is quicker to hash than all of it. */
const KEY_LENGTH = 12;

/**
 * Checks signatures and standard claims. A client sends one token many times, so good ones are
 * remembered: until they expire, and only while their key is still one of ours.
 */
export class Verifier {
  readonly #keysFor: KeySource;
  readonly #issuers: readonly unknown[] | undefined;
  readonly #audiences: readonly unknown[] | undefined;
  readonly #tolerance: number;
  readonly #known = new BoundedCache<string, VerifiedToken>();
  #misses = 0;
  #lastHeader: { start: string; header: TokenHeader } | undefined;

  constructor(options: JwtBearerOptions) {
    const { issuer, issuerAliases = [], audience, clockTolerance = 60 } = options;
    this.#keysFor = keySourceFor(options);
    this.#issuers = issuer ? [issuer, issuerAliases].flat() : undefined;
    this.#audiences = audience ? [audience].flat() : undefined;
    this.#tolerance = clockTolerance;
  }

  /** Gives the same object for as long as the token is remembered. */
  verify(token: string, hasRivals: boolean): Eventual<VerifiedToken> {
    const last = typeof token === 'string' ? this.#known.get(token.slice(-KEY_LENGTH)) : undefined;
    const known = last?.token === token ? last : undefined;
    const header = known?.header ?? this.#headerOf(token);
    const claims = known?.claims ?? readClaims(token);
    // Among several issuers, one that is down must not hold up the others' tokens.
    if (hasRivals) this.#checkIssuer(claims);
    const keys = recover(
      () => this.#keysFor(header, claims.iss),
      (error) => {
        throw asForeign(error);
      },
    );
    return andThen(keys, (candidates) => {
      if (known && candidates.includes(known.signer) && Date.now() < known.expiresAt) return known;
      this.#checkIssuer(claims);
      const signer = candidates.find((key) => isSignedBy(key, token, header));
      if (!signer) throw asForeign(invalidToken('The token is not valid'));
      const verified = {
        token,
        claims: frozen(claims),
        header,
        signer,
        expiresAt: this.#check(claims),
      };
      const every = this.#known.isFull ? ADMIT_EVERY.whenFull : ADMIT_EVERY.withRoom;
      const isKept = known || this.#misses++ % every === 0;
      return isKept ? this.#known.set(token.slice(-KEY_LENGTH), verified) : verified;
    });
  }

  /** An issuer's tokens mostly have the same header. */
  #headerOf(token: string): TokenHeader {
    const last = this.#lastHeader;
    if (last && isWithinLimit(token) && token.startsWith(last.start)) return last.header;
    const header = readHeader(token);
    this.#lastHeader = { start: token.slice(0, token.indexOf('.') + 1), header };
    return header;
  }

  #checkIssuer({ iss }: Claims): void {
    if (this.#issuers?.includes(iss) === false)
      throw asForeign(invalidToken('The token is from another issuer'));
  }

  #isOurAudience(aud: unknown): boolean {
    const matches = (ours: unknown): boolean =>
      types.isRegExp(ours) ? typeof aud === 'string' && aud.search(ours) >= 0 : ours === aud;
    return this.#audiences!.some(matches);
  }

  /** Gives the time until which the token holds. */
  #check({ exp, nbf = 0, aud, cnf }: Claims): number {
    if (!Number.isFinite(exp)) throw invalidToken('The token has no expiry');
    const expiresAt = ((exp as number) + this.#tolerance) * 1000;
    if (Date.now() >= expiresAt) throw invalidToken('The token has expired');
    if (typeof nbf !== 'number' || (nbf - this.#tolerance) * 1000 > Date.now()) {
      throw invalidToken('The token is not valid yet');
    }
    if (this.#audiences && ![aud].flat().some((it) => this.#isOurAudience(it))) {
      throw invalidToken('The token is for another audience');
    }
    // It is bound to a key or a certificate, and we ask for no proof of either.
    if (cnf !== undefined) throw invalidToken('The token is not a bearer token');
    return expiresAt;
  }
}

/** Requests share a token's claims, so none may change them for the next. */
function frozen<T>(value: T): T {
  if (!isObject(value)) return value;
  for (const part of Array.isArray(value) ? value : Object.values(value)) frozen(part);
  return Object.freeze(value);
}
