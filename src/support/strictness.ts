import { ConfigurationError, type SecurityErrorCode } from '../errors';
import { BoundedCache } from './bounded-cache';
import { warn } from './warn';

/** What `strict` changes: a likely mistake is a warning by default, and is refused under it. */
export class Strictness {
  readonly #warned = new BoundedCache<string, void>();

  constructor(readonly isStrict: boolean) {}

  /** Whether to carry on in spite of a likely mistake. If so, it warns, once for each `key`. */
  tolerates(key: string, problem: string): boolean {
    if (!this.isStrict) this.warnOnce(key, problem);
    return !this.isStrict;
  }

  warnOnce(key: string, problem: string): void {
    this.#warned.obtain(key, () => warn(problem));
  }

  /** For a likely mistake that nothing can be denied for, such as one found at start-up. */
  warnOrThrow(key: string, problem: string, code: SecurityErrorCode): void {
    if (!this.tolerates(key, problem)) throw new ConfigurationError(problem, { code });
  }
}
