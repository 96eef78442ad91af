import { createHmac, hash, type KeyObject } from 'node:crypto';

import { obtain } from '../../support/obtain';

// `createHmac` sets OpenSSL up anew for each token, which is a twentieth of a small request. An HMAC
// is two hashes (RFC 2104), and `crypto.hash` needs no setting up.

/** Gives a text's HMAC in base64url. */
type Signer = (text: string) => string;

/** In characters, each of which takes up to three bytes. */
const MAX_QUICK_LENGTH = 2_048;

const signers = new WeakMap<KeyObject, Map<number, Signer>>();

/** What `createHmac(`sha${bits}`, key).update(text).digest('base64url')` gives. */
export function hmac(key: KeyObject, bits: number, text: string): string {
  const bySize = obtain(signers, key, () => new Map<number, Signer>());
  return obtain(bySize, bits, () => signerFor(key, bits))(text);
}

function signerFor(key: KeyObject, bits: number): Signer {
  const algorithm = `sha${bits}`;
  const blockSize = bits === 256 ? 64 : 128;
  const usual: Signer = (text) => createHmac(algorithm, key).update(text).digest('base64url');
  // Node has `hash` from 20.12 on.
  if (!hash) return usual;

  const secret = key.export();
  const block = secret.length > blockSize ? hash(algorithm, secret, 'buffer') : secret;
  const padded = (pad: number, room: number): Buffer => {
    const buffer = Buffer.alloc(blockSize + room);
    for (let at = 0; at < blockSize; at++) buffer[at] = (block[at] ?? 0) ^ pad;
    return buffer;
  };
  const [inner, outer] = [padded(0x36, 3 * MAX_QUICK_LENGTH), padded(0x5c, bits / 8)];
  return (text) => {
    if (text.length > MAX_QUICK_LENGTH) return usual(text);
    const end = blockSize + inner.write(text, blockSize);
    outer.write(hash(algorithm, inner.subarray(0, end), 'binary'), blockSize, 'binary');
    return hash(algorithm, outer, 'base64url');
  };
}
