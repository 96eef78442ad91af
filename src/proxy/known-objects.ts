import type { Authentication } from '../authentication/authentication';
import { createSideTable } from '../support/side-table';
import { Origin } from './origin';

export interface ProxyEntry {
  readonly proxy: object;
  /** Whom a lazy value's proxy acts for. Nobody else may be given it. */
  readonly caller?: Authentication;
}

/** What is kept of one object that has been proxied. */
export interface Known {
  readonly owner: KnownObjects;
  readonly origin: Origin;
  entry: ProxyEntry | undefined;
  byAs: Map<string, ProxyEntry> | undefined;
}

/** Only for the first `security` to meet an object, so that a long-lived one keeps no more of them alive. */
const firstKnown = createSideTable<Known>();

/** The objects that one `security` has proxied. */
export class KnownObjects {
  readonly #others = new WeakMap<object, Known>();

  get(object: object): Known | undefined {
    const first = firstKnown.get(object);
    return first?.owner === this ? first : this.#others.get(object);
  }

  obtain(object: object): Known {
    let known = this.get(object);
    if (known) return known;
    known = { owner: this, origin: new Origin(), entry: undefined, byAs: undefined };
    if (Object.isExtensible(object) && !firstKnown.get(object)) firstKnown.add(object, known);
    else this.#others.set(object, known);
    return known;
  }
}
