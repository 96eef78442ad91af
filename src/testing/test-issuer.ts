import { generateKeyPairSync } from 'node:crypto';
import { sign } from 'jsonwebtoken';
import type { Authenticator } from '../http/authenticator';
import type { JwtBearerOptions } from '../http/jwt/bearer-settings';
import { jwtBearer } from '../http/jwt/jwt-bearer';
import type { Claims } from '../http/jwt/token';

/** Signs tokens that only its own authenticator accepts. */
export interface TestIssuer {
  readonly authenticator: Authenticator;
  /** By default `sub` is `'user'` and the token lasts an hour. An `undefined` claim is left out. */
  token(this: void, claims?: Claims): string;
}

/**
 * Makes real tokens for route tests, with a key that exists only in this process. It takes the
 * options of `jwtBearer` that are not about keys, so tests can use your own mapping of claims.
 *
 * @example
 * const { authenticator, token } = testIssuer();
 * await request(createApp(authenticator)).get('/accounts').auth(token(), { type: 'bearer' });
 */
export function testIssuer(
  options: Omit<JwtBearerOptions, 'secret' | 'publicKey' | 'jwksUri' | 'algorithms'> = {},
): TestIssuer {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  return {
    authenticator: jwtBearer({ ...options, publicKey }),
    token(claims = {}) {
      const exp = Math.floor(Date.now() / 1000) + 3600;
      const defaults = {
        sub: 'user',
        exp,
        iss: options.issuer,
        aud: options.audience || undefined,
      };
      // As text, so that jsonwebtoken also signs the invalid claims that a test may want.
      const payload = JSON.stringify({ ...defaults, ...claims });
      return sign(payload, privateKey, { algorithm: 'ES256' });
    },
  };
}
