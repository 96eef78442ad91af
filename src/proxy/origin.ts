/** The views through which an object was reached, nearest first. Ids keep no object alive. */
export interface Trail {
  readonly id: number;
  readonly rest: Trail | undefined;
  readonly length: number;
}

/** Bounds the memory of a long walk. The start of a trail matters most, so that is what is kept. */
const MAX_LENGTH = 32;

let lastId = 0;

/** How one view was come by: asked for by the application, or reached through other views. */
export class Origin {
  isRoot = false;
  readonly #id = ++lastId;
  readonly #first: Trail | undefined;
  #latest: Trail | undefined;

  constructor(trail: Trail | undefined) {
    this.#first = this.#latest = trail;
  }

  reachedBy(trail: Trail): void {
    this.#latest = trail;
  }

  /** The trail of whatever is reached through this view. */
  onward(): Trail {
    const rest = this.#latest?.length === MAX_LENGTH ? this.#latest.rest : this.#latest;
    return { id: this.#id, rest, length: (rest?.length ?? 0) + 1 };
  }

  wasReachedThrough(other: Origin): boolean {
    return [this.#latest, this.#first].some((trail) => {
      for (let step = trail; step; step = step.rest) if (step.id === other.#id) return true;
      return false;
    });
  }
}
