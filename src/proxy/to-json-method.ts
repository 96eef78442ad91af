import type { Guarded } from '../json/json-settings';
import { Redactor } from '../json/redactor';
import type { Callable } from '../support/reflection';

/** The `toJSON` that every proxy offers. */
export function toJsonOf({ proxies }: Guarded, proxy: object): Callable {
  // `JSON.stringify` passes a key. Any other caller keeps the result, and gets a full copy.
  return (...args) =>
    new Redactor(proxies, typeof args[0] === 'string' ? 'json' : 'copy').redact(
      proxy,
      undefined,
      args,
    );
}
