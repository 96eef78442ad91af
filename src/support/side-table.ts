/** Its constructor gives back the object that it is passed, which then gets a subclass's #private fields. */
class Existing {
  constructor(object: object) {
    return object;
  }
}

/** What the library notes about objects. */
export interface SideTable<V> {
  get(object: object): V | undefined;
  /** Once for each object. */
  add(object: object, value: V): void;
}

/**
 * Serves as a WeakMap, by a #private field that no other code can see. An entry of a WeakMap costs a
 * microsecond, and carries each row of a response into the old generation.
 */
export function createSideTable<V>(): SideTable<V> {
  class Note extends Existing {
    readonly #value: V;

    constructor(object: object, value: V) {
      super(object);
      this.#value = value;
    }

    static get(this: void, object: object): V | undefined {
      return #value in object ? object.#value : undefined;
    }
  }
  return { get: Note.get, add: (object, value) => void new Note(object, value) };
}
