/** The part of an {@link Origin} that the objects below it hold on to. It keeps no object alive. */
interface Step {
  /** Most objects are reached in one way only, and need no Set. */
  first: Step | undefined;
  others: Set<Step> | undefined;
  /** The size of `others` at which it is next cleared of objects that are gone. */
  pruneAt: number;
  /** Set once something has been reached through this object. */
  owner: WeakRef<Origin> | undefined;
  depth: number;
}

/** Bounds the memory of `page = page.next()` in an endless loop. */
const MAX_DEPTH = 1_000;

/** All the objects through whose proxies one object has been reached, in whatever order. */
export class Origin {
  /** Whether the application proxied it itself. */
  isRoot = false;
  readonly #step: Step = {
    first: undefined,
    others: undefined,
    pruneAt: 16,
    owner: undefined,
    depth: 0,
  };

  reachedThrough(holder: Origin): void {
    const step = this.#step;
    const from = holder.#step;
    if (step.first === from || step === from) return;
    from.owner ??= new WeakRef(holder);
    if (step.first === undefined) {
      step.first = from.depth < MAX_DEPTH ? from : from.first!;
      step.depth = step.first.depth + 1;
    } else if ((step.others ??= new Set()).add(from).size > step.pruneAt) {
      // A cached entity is reached through a new list in each request.
      step.others = livingAmong(step.others);
      step.pruneAt = Math.max(step.pruneAt, 2 * step.others.size);
    }
  }

  /** Gives a test of whether an object was reached through this one, for the arguments of one call. */
  handedOut(): (given: Origin) => boolean {
    const wanted = this.#step;
    const ruledOut = new Set<Step>();
    return (given) => {
      if (!wanted.owner) return false;
      const found = new Set([given.#step]);
      for (const step of found) {
        if (step.first === wanted || step.others?.has(wanted)) return true;
        if (!ruledOut.has(step)) for (const parent of parentsOf(step)) found.add(parent);
      }
      for (const step of found) ruledOut.add(step);
      return false;
    };
  }
}

function parentsOf({ first, others = new Set() }: Step): Step[] {
  return first ? [first, ...others] : [];
}

/** Puts in place of each object that is gone those through which it was reached. */
function livingAmong(steps: Set<Step>): Set<Step> {
  const living = new Set<Step>();
  for (const step of steps) {
    if (step.owner?.deref()) living.add(step);
    else for (const parent of parentsOf(step)) steps.add(parent);
  }
  return living;
}
