import { currentAuthentication, runAs } from '../authentication/security-context';
import type { Decisions } from '../enforcement/decisions';
import { ConfigurationError } from '../errors';
import { recordOf } from '../support/proxy-registry';
import { hasMethod, isMap, isSet, setOwn } from '../support/reflection';
import { isNode } from '../support/values';

/** A `toJSON` that makes new objects each time, and reads their async rules, would never be done. */
const MAX_TRIES = 20;

/** A place in a redacted copy whose value waits for an async rule. */
class Hole {
  value: unknown;
}

/** Lets one walk go on past the values that wait, and fills them in once their rules have answered. */
export class Holes {
  readonly #open: (() => void)[] = [];

  constructor(readonly decisions: Decisions) {}

  get isEmpty(): boolean {
    return this.#open.length === 0;
  }

  /** Gives `finish(read())`, or a hole for it if `read` met a rule that has not answered yet. */
  attempt(read: () => unknown, finish: (value: unknown) => unknown, tries = 1): unknown {
    const { misses } = this.decisions;
    let value: unknown;
    try {
      value = read();
    } catch (error) {
      // A `toJSON` may have tripped over the null that stands for a pending value.
      if (this.decisions.misses === misses) throw error;
    }
    if (this.decisions.misses === misses) return finish(value);
    if (tries === MAX_TRIES) {
      const problem =
        'A toJSON keeps making new objects whose rules have to wait. Return those objects as they are.';
      throw new ConfigurationError(problem, { code: 'ASYNC_RULE' });
    }
    const hole = new Hole();
    const caller = currentAuthentication();
    this.#open.push(() =>
      runAs(caller, () => (hole.value = this.attempt(read, finish, tries + 1))),
    );
    return hole;
  }

  /** Waits level by level, so that nothing below a denied value is ever asked about. */
  async fill(copy: unknown): Promise<{ value: unknown }> {
    while (!this.isEmpty) {
      await this.decisions.settle();
      this.decisions.use(true, () => this.#open.splice(0).forEach((retry) => retry()));
    }
    const root = { value: copy };
    const pending = new Set<object>([root]);
    for (const holder of pending) {
      for (const [key, item] of isMap(holder) ? holder : Object.entries(holder)) {
        let value: unknown = item;
        while (value instanceof Hole) value = value.value;
        if (value !== item) replace(holder, key, value);
        if (isNode(value) && !recordOf(value) && !hasMethod(value, 'toJSON')) pending.add(value);
      }
      if (isSet(holder)) refill(holder, pending);
    }
    return root;
  }
}

function replace(holder: object, key: unknown, value: unknown): void {
  if (isMap(holder)) holder.set(key, value);
  else if (value === undefined && !Array.isArray(holder))
    Reflect.deleteProperty(holder, key as string);
  else setOwn(holder, key as string, value);
}

function refill(set: Set<unknown>, pending: Set<object>): void {
  const items = [...set];
  if (items.some((item) => item instanceof Hole)) set.clear();
  for (let item of items) {
    while (item instanceof Hole) item = item.value;
    set.add(item);
    if (isNode(item)) pending.add(item);
  }
}
