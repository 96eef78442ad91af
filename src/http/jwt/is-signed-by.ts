import { verify as verifyBytes } from 'node:crypto';
import { type Algorithm, verify } from 'jsonwebtoken';
import type { JwtAlgorithm, VerificationKey } from './keys';
import type { TokenHeader } from './token';

/** Checks the signature alone, with an algorithm that the key is meant for. */
export function isSignedBy(
  { key, algorithms }: VerificationKey,
  token: string,
  { alg }: TokenHeader,
): boolean {
  if (!algorithms.includes(alg as JwtAlgorithm)) return false;
  try {
    // jsonwebtoken has no EdDSA.
    if (alg.startsWith('Ed')) {
      const end = token.lastIndexOf('.');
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
