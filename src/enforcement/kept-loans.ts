import { loadsLazily, ormOf, storedAt } from '../orm/supported';
import { originalOf } from '../support/proxy-registry';
import { chainOf, findDescriptor, isCollection } from '../support/reflection';
import { isNode } from '../support/values';
import { type As, joinAs, type Loan } from './as';
import { peek } from './original-functions';

/** A loan goes with a proxy. These are noted on the objects too, for the ways that lead around that proxy. */
export class KeptLoans {
  readonly #ofEntities = new WeakMap<object, As | undefined>();
  readonly #ofRows = new WeakMap<object, As | undefined>();
  readonly #ofPages = new WeakMap<object, As | undefined>();
  /** Until a row keeps a loan, no plain object needs to be looked up. */
  hasRows = false;

  /** What an object has with a proxy or without. */
  ofRow(row: object): As | undefined {
    return this.hasRows ? this.#ofRows.get(row) : undefined;
  }

  keepForRow(row: object, as: As): void {
    this.hasRows = true;
    this.#ofRows.set(row, joinAs(this.#ofRows.get(row), as));
  }

  /** Only for the way back from a part: `card.parent()` must not shed the class that the entity was lent. */
  ofEntity(entity: object): As | undefined {
    return this.#ofEntities.get(entity);
  }

  /** Is told of each object that is lent a class. */
  note(object: object, as: As): void {
    const kind = ormOf(object);
    if (kind?.parentOf) this.#ofEntities.set(object, joinAs(this.#ofEntities.get(object), as));
    if (!kind && as.some(leadsOn)) this.#keepRowsOfPage(object, as);
  }

  /** `page.first` may give one of the rows, though their path does not lead through it. */
  #keepRowsOfPage(page: object, as: As): void {
    const known = this.#ofPages.get(page);
    const joined = joinAs(known, as);
    if (joined === known) return;
    this.#ofPages.set(page, joined);
    const members = chainOf(page).flatMap((it) =>
      Object.values(Object.getOwnPropertyDescriptors(it)),
    );
    if (!members.some((it) => 'get' in it)) return;
    for (const loan of as.filter(leadsOn)) {
      const rows = loan.path.reduce(
        (holders, key) => holders.flatMap((it) => objectsAt(it, key)),
        [page],
      );
      for (const row of rows) this.keepForRow(row, [{ ...loan, path: [] }]);
    }
  }
}

export function leadsOn({ place, path }: Loan): boolean {
  return place === 'on path' && path.length > 0;
}

function objectsAt(holder: object, key: string): object[] {
  const getter = findDescriptor(holder, key)?.get;
  const value = getter && !loadsLazily(key, getter) ? peek(holder, getter) : storedAt(holder, key);
  const items = isCollection(value) ? [...(value as unknown[]).values()] : [value];
  return items.map(originalOf).filter(isNode);
}
