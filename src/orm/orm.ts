import type { Key, Properties } from '../support/reflection';

// All that is known of particular ORMs. Their entities keep inner copies of their fields, and have
// methods that read and write fields by name. TypeORM entities and plain rows need nothing.

export interface Orm {
  /** Recognises an object of this ORM, without importing it. */
  kindOf(value: object): EntityKind | undefined;
}

export interface EntityKind {
  /** What a collection or a reference holds. */
  content?(holder: unknown): unknown;
  /** An entity's current values. */
  fields(entity: object): Properties;
  /** Properties that hold the fields once more. A proxy gives them redacted. */
  readonly innerCopies: readonly Key[];
  /** Bookkeeping, which a proxy does not show at all. */
  readonly internals: RegExp;
  /** Methods that give one field by its path, or a copy of all. */
  readonly readers: readonly Key[];
  /** Methods that change the fields that their first argument names. */
  readonly writers: readonly Key[];
  /** Methods that change every field. */
  readonly replacers: readonly Key[];
  /** Methods that print the entity. */
  readonly printers: readonly Key[];
}
