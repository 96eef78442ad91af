import { createPublicKey, type JsonWebKey } from 'node:crypto';
import { AuthenticationError, ConfigurationError } from '../../errors';
import type { Eventual } from '../../support/awaitable';
import { checkOptions } from '../../support/check-options';
import { warn } from '../../support/warn';
import { fetchJson, requireSafeUrl } from './fetch-json';
import { algorithmsFor, type JwtAlgorithm, usualAmong, type VerificationKey } from './keys';
import type { TokenHeader } from './token';

/** How remote keys are fetched. Times are in milliseconds. */
export interface JwksOptions {
  /** How long keys are used before they are fetched again. Defaults to ten minutes. */
  readonly maxAge?: number;
  /** The least time between fetches for unknown key ids, and after a failure. Defaults to 30 s. */
  readonly cooldown?: number;
  /** Defaults to 5 s. */
  readonly timeout?: number;
  /** Allows plain http, for an issuer on a network where nobody can change the keys in transit. */
  readonly allowHttp?: boolean;
}

interface RemoteKey extends VerificationKey {
  readonly kid: unknown;
}

/** With no keys at all nobody gets in, so the next attempt does not wait out a whole cool-down. */
const FIRST_RETRY = 1_000;

/** An issuer's published keys. Those that were fetched keep working while the issuer is down. */
export class RemoteKeys {
  readonly #options: Required<JwksOptions>;
  readonly #discoveryUrl: URL | undefined;
  #url: URL | undefined;
  #keys: readonly RemoteKey[] | undefined;
  #staleAt = 0;
  #quietUntil = 0;
  #failure: unknown;
  #fetching: Promise<void> | undefined;

  constructor(
    private readonly from: { readonly jwksUri?: string; readonly issuer?: string },
    private readonly algorithms: readonly JwtAlgorithm[] | undefined,
    options: JwksOptions = {},
  ) {
    checkOptions('jwks', options, ['maxAge', 'cooldown', 'timeout', 'allowHttp']);
    const { maxAge = 600_000, cooldown = 30_000, timeout = 5_000 } = options;
    const allowHttp = options.allowHttp === true;
    this.#options = { maxAge, cooldown, timeout, allowHttp };
    if (![maxAge, cooldown, timeout].every((time) => Number.isInteger(time) && time >= 0)) {
      throw new ConfigurationError('jwtBearer: the jwks options are whole milliseconds.');
    }
    if (algorithms?.some((algorithm) => algorithm.startsWith('HS'))) {
      throw new ConfigurationError('jwtBearer: published keys are public, so HS… cannot be used.');
    }
    if (from.jwksUri !== undefined) this.#url = requireSafeUrl('jwksUri', from.jwksUri, allowHttp);
    else {
      const issuer = requireSafeUrl('issuer', from.issuer, allowHttp).href.replace(/\/$/, '');
      this.#discoveryUrl = new URL(`${issuer}/.well-known/openid-configuration`);
    }
  }

  keysFor(header: TokenHeader): Eventual<readonly VerificationKey[]> {
    const known = this.#matching(header);
    const now = Date.now();
    const isStale = now >= this.#staleAt;
    if (known.length > 0 && !isStale) return known;

    if (!this.#fetching && (isStale || now >= this.#quietUntil)) {
      // Anyone can send unknown key ids. The first load does not count, so a rotation is seen at
      // once.
      if (!isStale) this.#quietUntil = now + this.#options.cooldown;
      this.#fetching = this.#refresh().finally(() => (this.#fetching = undefined));
    }
    // An issuer that is known to be down does not hold up tokens that can be checked.
    if (known.length > 0 && this.#failure) return known;
    return this.#fetching?.then(() => this.#afterFetch(header)) ?? this.#afterFetch(header);
  }

  #afterFetch(header: TokenHeader): readonly VerificationKey[] {
    const keys = this.#matching(header);
    if (keys.length > 0 || !this.#failure) return keys;
    throw new AuthenticationError("The issuer's keys cannot be fetched", {
      code: 'KEYS_UNAVAILABLE',
      status: 503,
      cause: this.#failure,
    });
  }

  #matching({ kid, alg }: TokenHeader): RemoteKey[] {
    return (this.#keys ?? []).filter(
      (key) =>
        (kid === undefined || key.kid === kid) && key.algorithms.includes(alg as JwtAlgorithm),
    );
  }

  async #refresh(): Promise<void> {
    const { maxAge, cooldown, timeout } = this.#options;
    try {
      const signal = AbortSignal.timeout(timeout);
      const { keys } = await fetchJson((this.#url ??= await this.#discover(signal)), signal);
      if (!Array.isArray(keys)) throw new Error(`${this.#url.href} sent no "keys"`);
      this.#keys = keys.flatMap((jwk: JsonWebKey) => this.#import(jwk));
      this.#staleAt = Date.now() + maxAge;
      this.#failure = undefined;
    } catch (error) {
      this.#failure = error;
      this.#quietUntil = Date.now() + (this.#keys ? cooldown : Math.min(cooldown, FIRST_RETRY));
      this.#staleAt = Math.max(this.#staleAt, this.#quietUntil);
      const origin = (this.#url ?? this.#discoveryUrl)?.origin;
      warn(`Cannot fetch signing keys from ${origin}: ${(error as Error).message}`);
    }
  }

  async #discover(signal: AbortSignal): Promise<URL> {
    const { issuer, jwks_uri: jwksUri } = await fetchJson(this.#discoveryUrl!, signal);
    if (issuer !== this.from.issuer) {
      throw new Error(`it calls itself ${JSON.stringify(issuer)}; "issuer" must be exactly that`);
    }
    return requireSafeUrl('jwks_uri', jwksUri, this.#options.allowHttp);
  }

  /** A key that is weak, for encryption or of an unknown type does not spoil the others. */
  #import(jwk: JsonWebKey): RemoteKey[] {
    try {
      const { use = 'sig', key_ops: operations = ['verify'], alg, kid } = jwk;
      if (use !== 'sig' || !(operations as unknown[]).includes('verify')) return [];
      const key = createPublicKey({ key: jwk, format: 'jwk' });
      const possible = algorithmsFor(key).filter((it) => alg === undefined || it === alg);
      const algorithms =
        this.algorithms?.filter((it) => possible.includes(it)) ?? usualAmong(possible);
      return [{ key, kid, algorithms }];
    } catch {
      return [];
    }
  }
}
