import type { Authentication } from '../authentication/authentication';
import type { As } from '../enforcement/as';
import type { Enforcer } from '../enforcement/enforcer';
import { type ProxyRecord, recordOf } from '../support/proxy-registry';
import type { Callable } from '../support/reflection';

/** What redaction needs of one `security`. The proxies implement it, and use redaction in turn. */
export interface JsonSettings {
  readonly enforcer: Enforcer;
  readonly omitsDenied: boolean;
  /** Gives a value's proxy. */
  wrap(value: unknown, as?: As): unknown;
  /** For the `toJSON` methods of one body. */
  startMasking(): Masking;
}

/** Runs an object's own code where it cannot see what the caller may not. */
export interface Masking {
  findsRules(value: unknown): boolean;
  /** The same, without what has been written to its masks. */
  anew(): Masking;
  /** `isChecked`: it could only run on the real object, and its result has been redacted. */
  run(target: object, as: As | undefined, fn: Callable, args: readonly unknown[]): MaskedResult;
}

export interface MaskedResult {
  readonly value: unknown;
  readonly isChecked: boolean;
}

/** What stands behind a proxy or a mask. */
export interface Guarded extends ProxyRecord {
  readonly proxies: JsonSettings;
  readonly as: As | undefined;
  /** A mask stays with the caller who made it. */
  readonly caller?: Authentication;
  /** A copy to write in place of the original, such as a mask that a `toJSON` has edited. */
  standIn?(usesToJson: boolean): object | undefined;
}

export function guardedBehind(value: unknown): Guarded | undefined {
  const record = recordOf(value);
  return record && 'proxies' in record ? (record as Guarded) : undefined;
}
