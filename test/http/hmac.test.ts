import { createHmac, createSecretKey } from 'node:crypto';

import fc from 'fast-check';

import { hmac } from '../../src/http/jwt/hmac';

test("an HMAC is Node's own, for any size of key and text", () => {
  const secrets = fc
    .constantFrom(32, 63, 64, 65, 127, 128, 129, 300)
    .chain((length) => fc.uint8Array({ minLength: length, maxLength: length }));
  const texts = fc.oneof(
    fc.string({ unit: 'binary' }),
    fc
      .tuple(fc.constantFrom('a', '€', '\ud800'), fc.constantFrom(2047, 2048, 2049, 20_000))
      .map(([it, count]) => it.repeat(count)),
  );
  const agrees = fc.property(
    secrets,
    fc.constantFrom(256, 384, 512),
    fc.array(texts),
    (secret, bits, list) => {
      const key = createSecretKey(secret);
      for (const text of list) {
        expect(hmac(key, bits, text)).toBe(
          createHmac(`sha${bits}`, key).update(text).digest('base64url'),
        );
      }
    },
  );
  fc.assert(agrees, { seed: 2104, numRuns: 300 });
});
