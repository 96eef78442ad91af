import { types } from 'node:util';
import { obtain } from '../support/obtain';
import { isNode } from '../support/values';

/** Shorter text is matched only whole, or it would be found inside everything. */
const MIN_FRAGMENT = 4;

interface Entries {
  /** Texts in lower case, and objects. */
  readonly secrets: Set<unknown>;
  /** The lengths of the texts that start alike, so that a search tries only those. */
  readonly lengthsByStart: Map<string, Set<number>>;
  hasRules: boolean;
}

/** A set of secrets that can be searched for in a text, in a time that does not grow with the set. */
export class SecretIndex {
  #entries: Entries = { secrets: new Set(), lengthsByStart: new Map(), hasRules: false };
  #joinedTo: SecretIndex | undefined;

  /** Whether it came from anything guarded, even if this caller may see all of that. */
  get hasRules(): boolean {
    return this.#main().#entries.hasRules;
  }

  get isEmpty(): boolean {
    return this.#main().#entries.secrets.size === 0;
  }

  noteRule(): void {
    this.#main().#entries.hasRules = true;
  }

  add(value: unknown): void {
    const { secrets, lengthsByStart } = this.#main().#entries;
    const text = textOf(value);
    if (isNode(value)) secrets.add(value);
    if (!text) return;
    secrets.add(text);
    if (text.length < MIN_FRAGMENT) return;
    obtain(lengthsByStart, text.slice(0, MIN_FRAGMENT), () => new Set<number>()).add(text.length);
  }

  isIn(value: unknown): boolean {
    const { secrets, lengthsByStart } = this.#main().#entries;
    const text = textOf(value);
    if (secrets.has(text ?? value)) return true;
    for (let at = 0; text && at + MIN_FRAGMENT <= text.length; at++) {
      for (const length of lengthsByStart.get(text.slice(at, at + MIN_FRAGMENT)) ?? []) {
        if (secrets.has(text.slice(at, at + length))) return true;
      }
    }
    return false;
  }

  /** From here on the two are one. The smaller is moved, so that joining many stays cheap. */
  join(other: SecretIndex): void {
    const [small, large] = [this.#main(), other.#main()].sort(
      (a, b) => a.#entries.secrets.size - b.#entries.secrets.size,
    ) as [SecretIndex, SecretIndex];
    if (small === large) return;
    for (const secret of small.#entries.secrets) large.add(secret);
    large.#entries.hasRules ||= small.#entries.hasRules;
    small.#entries = large.#entries;
    small.#joinedTo = large;
  }

  #main(): SecretIndex {
    return this.#joinedTo ? (this.#joinedTo = this.#joinedTo.#main()) : this;
  }
}

function textOf(value: unknown): string | undefined {
  if (types.isDate(value)) return (value.toJSON() as string | null)?.toLowerCase();
  if (value == null || typeof value === 'function' || typeof value === 'symbol') return undefined;
  if (isNode(value)) return undefined;
  // eslint-disable-next-line @typescript-eslint/no-base-to-string -- values print as what they hold
  return String(value).toLowerCase();
}
