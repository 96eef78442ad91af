import { verify as verifyBytes } from 'node:crypto';
import { type Algorithm, verify } from 'jsonwebtoken';
import { hmac } from './hmac';
import type { JwtAlgorithm, VerificationKey } from './keys';
import type { TokenHeader } from './token';

/** Checks the signature alone, with an algorithm that the key is meant for. */
export function isSignedBy(
  { key, algorithms }: VerificationKey,
  token: string,
  { alg }: TokenHeader,
): boolean {
  if (!algorithms.includes(alg as JwtAlgorithm)) return false;
  const end = token.lastIndexOf('.');
  try {
    // jsonwebtoken would parse the token again, which costs more than an HMAC does.
    if (alg.startsWith('HS') && key.type === 'secret') {
      const expected = hmac(key, Number(alg.slice(2)), token.slice(0, end));
      return isSameText(expected, token.slice(end + 1));
    }
    // jsonwebtoken has no EdDSA.
    if (alg.startsWith('Ed')) {
      const signature = Buffer.from(token.slice(end + 1), 'base64url');
      const isCanonical = signature.toString('base64url') === token.slice(end + 1);
      return isCanonical && verifyBytes(null, Buffer.from(token.slice(0, end)), key, signature);
    }
    verify(token, key, {
      algorithms: [alg as Algorithm],
      ignoreExpiration: true,
      ignoreNotBefore: true,
    });
    return true;
  } catch {
    // Its errors are not passed on, since some quote the token.
    return false;
  }
}

/** Takes as long wherever the texts differ. */
function isSameText(expected: string, given: string): boolean {
  let difference = expected.length ^ given.length;
  for (let at = 0; at < expected.length; at++)
    difference |= expected.charCodeAt(at) ^ given.charCodeAt(at);
  return difference === 0;
}
