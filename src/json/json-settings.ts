import type { Enforcer } from '../enforcement/enforcer';
import { recordOf } from '../support/proxy-registry';
import type { Callable, Class } from '../support/reflection';

/** What redaction needs of one `security`. */
export interface JsonSettings {
  readonly enforcer: Enforcer;
  readonly omitsDenied: boolean;
  wrap(value: unknown, as?: Class): unknown;
  masks(
    hasRules: (value: unknown) => boolean,
    toJson: (masked: Masked, key: string) => unknown,
  ): { run(subject: Masked, fn: Callable, args: unknown[], fallback: () => unknown): unknown };
}

/** What stands behind a masked object, for the walk that meets one in a `toJSON` result. */
export class Masked {
  constructor(
    private readonly target: object,
    readonly proxies: JsonSettings,
    readonly as: Class | undefined,
  ) {}

  original(): object {
    return this.target;
  }
}

/** What stands behind a proxy or a mask. */
export function behind(value: unknown): Masked | undefined {
  const record = recordOf(value);
  return record && 'proxies' in record ? (record as Masked) : undefined;
}
