import { AuthenticationError } from '../../errors';
import { isPlainObject } from '../../support/reflection';
import type { SecurityRequest } from '../authenticator';

/** A verified token's payload. */
export type Claims = Readonly<Record<string, unknown>>;

export interface TokenHeader {
  readonly alg: string;
  readonly kid: string | undefined;
}

const MAX_LENGTH = 16 * 1024;
// Refuses the JWTs of other protocols, such as logout tokens and DPoP proofs.
const ACCESS_TOKEN_TYPE = /^(?:application\/)?(?:at\+)?jwt$/i;

/** `description` must be our own text, never the request's: it goes into a header. */
export function invalidToken(description: string): AuthenticationError {
  const challenge = `Bearer error="invalid_token", error_description="${description}"`;
  return new AuthenticationError(description, {
    code: 'INVALID_TOKEN',
    headers: { 'WWW-Authenticate': challenge },
  });
}

export function tokenInHeader({ headers: { authorization } }: SecurityRequest): string | undefined {
  if (authorization?.slice(0, 6).toLowerCase() !== 'bearer') return undefined;
  const token = authorization[6] === ' ' && authorization.slice(7).trim();
  if (!token) throw invalidToken('The token is malformed');
  return token;
}

const foreign = new WeakSet<object>();

/** Marks an error as saying that the token may be meant for another `jwtBearer`. */
export function asForeign<T>(error: T): T {
  if (error instanceof AuthenticationError) foreign.add(error);
  return error;
}

export function isForeign(error: unknown): boolean {
  return foreign.has(error as object);
}

/** The payload, of which nothing may be trusted until the signature has been checked. */
export function readClaims(token: string): Claims {
  const [start, end] = [token.indexOf('.') + 1, token.lastIndexOf('.')];
  const hasThreeParts = start > 0 && token.indexOf('.', start) === end;
  const claims = hasThreeParts ? parseJson(token.slice(start, end)) : undefined;
  if (!isPlainObject(claims)) throw invalidToken('The token is malformed');
  return claims;
}

export function isWithinLimit(token: unknown): boolean {
  return typeof token === 'string' && token.length <= MAX_LENGTH;
}

/** Nothing in the header is trusted yet. It only says which of our keys to try. */
export function readHeader(token: string): TokenHeader {
  const end = isWithinLimit(token) ? token.indexOf('.') : -1;
  const header = end > 0 ? parseJson(token.slice(0, end)) : undefined;
  if (!isPlainObject(header)) throw invalidToken('The token is malformed');

  const { alg, kid, typ = 'JWT', crit } = header;
  if (typeof alg !== 'string' || (kid !== undefined && typeof kid !== 'string')) {
    throw invalidToken('The token is malformed');
  }
  if (crit !== undefined || typeof typ !== 'string' || !ACCESS_TOKEN_TYPE.test(typ)) {
    throw invalidToken('The token is of an unsupported kind');
  }
  return { alg, kid };
}

/** Holds any part of a token that is within the limit. A new Buffer for each costs more than the parsing. */
const scratch = Buffer.alloc(MAX_LENGTH);

function parseJson(base64url: string): unknown {
  try {
    return JSON.parse(scratch.toString('utf8', 0, scratch.write(base64url, 'base64url')));
  } catch {
    return undefined;
  }
}
