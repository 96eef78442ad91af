import { createPublicKey, createSecretKey, type KeyObject } from 'node:crypto';
import { types } from 'node:util';
import { ConfigurationError } from '../../errors';
import type { Eventual } from '../../support/awaitable';
import type { TokenHeader } from './token';

/** The signature algorithms that can be verified. */
export type JwtAlgorithm =
  `${'HS' | 'RS' | 'PS' | 'ES'}${256 | 384 | 512}` | 'EdDSA' | 'Ed25519' | 'Ed448';

export interface VerificationKey {
  readonly key: KeyObject;
  readonly algorithms: readonly JwtAlgorithm[];
}

/** Gives the keys that may have signed a token with this header. */
export type KeySource = (
  header: TokenHeader,
  issuer: unknown,
) => Eventual<readonly VerificationKey[]>;

const MIN_RSA_BITS = 2048;
const CURVES: Readonly<Record<string, JwtAlgorithm>> = {
  prime256v1: 'ES256',
  secp384r1: 'ES384',
  secp521r1: 'ES512',
};

/**
 * The algorithms for which a key is of the right type and strong enough. The usual one is first.
 */
export function algorithmsFor(key: KeyObject): JwtAlgorithm[] {
  const sizes = [256, 384, 512] as const;
  if (key.type === 'secret') {
    return sizes
      .filter((bits) => key.symmetricKeySize! * 8 >= bits)
      .map((bits) => `HS${bits}` as const);
  }
  const { modulusLength = 0, namedCurve = '' } = key.asymmetricKeyDetails ?? {};
  if (key.asymmetricKeyType === 'rsa' && modulusLength >= MIN_RSA_BITS) {
    return (['RS', 'PS'] as const).flatMap((family) =>
      sizes.map((bits) => `${family}${bits}` as const),
    );
  }
  // RFC 9864 gives each curve a name of its own.
  if (key.asymmetricKeyType === 'ed25519') return ['EdDSA', 'Ed25519'];
  if (key.asymmetricKeyType === 'ed448') return ['EdDSA', 'Ed448'];
  return CURVES[namedCurve] ? [CURVES[namedCurve]] : [];
}

export function secretKey(secret: string | Uint8Array | KeyObject): KeyObject {
  const key = types.isKeyObject(secret) ? secret : createSecretKey(Buffer.from(secret));
  // A public key is no secret: anyone who has it could sign.
  if (key.type !== 'secret' || key.export().includes('-----BEGIN')) {
    throw new ConfigurationError('jwtBearer: "secret" holds a PEM key. Pass that as "publicKey".');
  }
  if (algorithmsFor(key).length === 0) {
    throw new ConfigurationError(
      'jwtBearer: "secret" must have at least 32 bytes. Make one with: openssl rand -base64 32',
    );
  }
  return key;
}

export function publicKey(given: string | Uint8Array | KeyObject): KeyObject {
  let key: KeyObject;
  try {
    key = !types.isKeyObject(given)
      ? createPublicKey(repairPem(Buffer.from(given).toString()))
      : given.type === 'public'
        ? given
        : createPublicKey(given);
  } catch (cause) {
    throw new ConfigurationError('jwtBearer: "publicKey" is not a PEM key or certificate.', {
      cause,
    });
  }
  if (algorithmsFor(key).length === 0) {
    throw new ConfigurationError(
      `jwtBearer: "publicKey" must be RSA of ${MIN_RSA_BITS} bits or more, EC on P-256, P-384 or P-521, or Ed25519 or Ed448.`,
    );
  }
  return key;
}

/**
 * In an environment variable, a PEM's line breaks often become `\n` or spaces, and it gains quotes.
 */
function repairPem(text: string): string {
  const [, label, body] = /-----BEGIN ([A-Z ]+)-----([^-]*)-----END/.exec(text) ?? [];
  if (!body) return text;
  const lines = body.replace(/\\+[rn]|\s/g, '').replace(/.{1,64}/g, '$&\n');
  return `-----BEGIN ${label}-----\n${lines}-----END ${label}-----\n`;
}

/** What a key is used with unless `algorithms` says otherwise. */
export function usualAmong(possible: readonly JwtAlgorithm[]): readonly JwtAlgorithm[] {
  return possible[0] === 'EdDSA' ? possible : possible.slice(0, 1);
}

export function fixedKeys(
  given: readonly KeyObject[],
  wanted: readonly JwtAlgorithm[] | undefined,
): KeySource {
  const possible = [...new Set(given.flatMap(algorithmsFor))];
  const keys = given.map((key) => ({
    key,
    algorithms:
      wanted?.filter((it) => algorithmsFor(key).includes(it)) ?? usualAmong(algorithmsFor(key)),
  }));
  const misfit = wanted?.find((algorithm) => !possible.includes(algorithm));
  if (misfit) {
    throw new ConfigurationError(
      `jwtBearer: this key suits ${possible.join(', ')}, not ${misfit}.`,
    );
  }
  if (keys.some(({ algorithms }) => algorithms.length === 0)) {
    throw new ConfigurationError('jwtBearer: one of the keys suits none of the "algorithms".');
  }
  return () => keys;
}
