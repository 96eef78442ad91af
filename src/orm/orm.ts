import {
  type Callable,
  type Class,
  isObject,
  type Key,
  type Properties,
} from '../support/reflection';

/** All that the library knows of one ORM. It recognises the ORM's objects without importing it. */
export interface Orm {
  kindOf?(value: object): EntityKind | undefined;
  /** The entity that a subdocument, a nested path or a list is a part of, and its path there. */
  placeOf?(value: object): PlaceInEntity | undefined;
  /** The other keys under which a field shows, such as TypeORM's `__reviews__` for `reviews`. */
  otherNames?(prototype: object, key: string): string[];
  /** The keys of the ORM's own state in a copy such as `{ ...document }`. */
  stateInCopy?(value: Properties): string[] | undefined;
  /** Whether it has an entity's methods and is none, as lodash's copy of one has. */
  isLookalike?(value: Properties): boolean;
  /** The path of the column whose bare values a query would give after this call. */
  columnPickedBy?(query: object, method: Key, args: readonly unknown[]): string[] | undefined;
  /** Whether a row's new value would be an instruction to the ORM, such as `{ increment: 1 }`. */
  isOperation?(value: Properties): boolean;
  /** A key that the ORM reads from each object that it is about to save as that object's `toJSON()`. */
  readonly probe?: string;
  /** The name that the application gave a model, where its class has another. */
  nameOf?(type: object): string | undefined;
  isModel?(type: Class): boolean;
  /** If the type is one of its models: the plain rows of other models that this row of it holds. */
  relationsIn?(type: object, row: object): Relation[] | undefined;
  /** Whether a query has put plain rows into this entity's relations. */
  holdsPlainRows?(entity: object): boolean;
  /** Whether a member of a model is one that the ORM gives to every model. */
  supplies?(type: object, key: Key, isStatic: boolean): boolean;
  /** For the ORMs whose entities are the application's own classes. */
  propertyOf?(entity: object, key: string): MappedProperty | undefined;
  /** Whether reading this getter would start a query. */
  loadsLazily?(name: string, getter: Callable): boolean;
}

/** One sort of an ORM's objects: a row, a nested path, a collection, a reference. */
export interface EntityKind {
  /** What the entity would store for a single value, or under which keys for an object. It changes nothing. */
  cast?(entity: object, key: string, value: unknown): unknown;
  /** Properties that hold the fields once more, such as `dataValues`. The first is current. */
  readonly stores: readonly Key[];
  /** Bookkeeping, which a proxy does not show. */
  readonly internals: { test(key: string): boolean };
  /** Methods that give the field whose path they are passed, or a copy of all. They run on a mask. */
  readonly readers: readonly Key[];
  /** Methods that print the object. */
  readonly printers?: readonly Key[];
  /** Methods that ignore their `this`, and give a plain object with the object's own keys. */
  readonly flatteners?: readonly Key[];
  /** Methods of a collection or a reference that change what it holds. */
  readonly mutators?: readonly Key[];
  /** What it would hold after one of its `mutators`. It changes nothing. */
  foresee?(holder: object, method: string, args: readonly unknown[]): unknown;
  /** What a collection or a reference holds. */
  content?(holder: object): unknown;
  /** The document that a subdocument belongs to, which its getters can reach. */
  parentOf?(entity: object): unknown;
  /** Whether the query left this field or path out, so that its being undefined says nothing. */
  isUnselected?(entity: object, key: string): boolean;
  /** Whether an entity that is set at this path is linked by its id, and not copied. */
  isReference?(entity: object, path: string): boolean;
  /** Whether nobody has set this field, which holds the schema's default. */
  isDefault?(entity: object, key: string): boolean;
  /** Whether the ORM takes `{ ...entity }` for its fields. A proxy hides the state that it would go by, and so lists them. */
  readonly spreadsFields?: boolean;
  /** Whether it stands where its id would, as after Mongoose's `populate`. */
  readonly standsForId?: boolean;
  /** Whether the model has such a field. It would drop any other, or take it for its own state. */
  hasField?(entity: object, key: string): boolean;
  /**
   * For a part whose getters ignore their `this`. If the key is a virtual, which may read any field of
   * the whole entity, this gives a way to read it from that entity's mask.
   */
  virtualOf?(part: object, key: Key): ((mask: (entity: object) => unknown) => unknown) | undefined;
  /** For a method that gives the list which a part is in: the place of that list, whose rules then apply. */
  placeGivenBy?(part: object, method: Key): PlaceInEntity | undefined;
  /** Whether a method takes a part out of the list that it is in. */
  leavesList?(part: object, method: Key): boolean;
  /** For a method that loads related rows, or makes one of its first argument. */
  relatedBy?(entity: object, method: Key): Related | undefined;
  /** The fields that a call would write, each with the value that it would then have. */
  writes?(entity: object, method: Key, args: readonly unknown[]): Write[];
  /** What a write comes to where an alias stands for another path, and the entity that has that path. */
  unaliased?(part: object, write: Write): [entity: object, writes: Write[]];
  /** The application's functions that run when a key is set, and the entity that is their `this`. */
  settersOf?(part: object, key: string): [entity: object, setters: readonly Callable[]];
  /** The fields that a call would tell of, though it is none of the `readers`. */
  reads?(entity: object, method: Key): string[];
  /** What the ORM's own code gets for one of the `internals` while it runs on a mask. */
  onMask?(entity: Properties, key: string, tools: MaskTools): unknown;
}

export interface Relation {
  readonly path: readonly string[];
  readonly rows: readonly object[];
  /** Empty where the schema does not say. */
  readonly models: readonly Class[];
}

export interface MappedProperty {
  /** If not, its value is stored in the entity's own row, as an embedded object or a JSON column is. */
  readonly isRelation: boolean;
  readonly isLoaded: boolean;
}

export interface Related {
  /** The property that holds the rows. */
  readonly key: string;
  readonly model: Class;
  readonly isCreating: boolean;
}

export type PlaceInEntity = [owner: object, path: string];

export type Write = [path: string, value: unknown];

/** A new value that only the database will know, as after `$mul`. So is whatever holds it. A rule that reads it denies. */
export const UNKNOWN_VALUE = Symbol('unknown value');

/** What an increment comes to. A driver may give a number as text. */
export function sumOf(current: unknown, change: unknown, sign = 1): unknown {
  const sum = Number(current ?? NaN) + sign * Number(change ?? NaN);
  return Number.isFinite(sum) ? sum : UNKNOWN_VALUE;
}

/** Lets an ORM's file keep that ORM's code from getting off a mask and on to the real entity. */
export interface MaskTools {
  /** The entity's mask. */
  readonly self: object;
  /** `isAlike`: the value is lent the same class as the entity, as the list that it is in is. */
  mask(this: void, value: unknown, isAlike?: boolean): unknown;
  /** Runs a field's getter as the mask `self` would: under its rule, and over masked fields. */
  compute(this: void, self: unknown, key: string, getter: Callable): unknown;
}

/** The writes that `set('a', 1)`, `$inc(['a'], 1)` or `set({ a: 1 })` asks for. */
export function writesNamedBy(first: unknown, value?: unknown): Write[] {
  if (typeof first === 'string') return [[first, value]];
  if (Array.isArray(first)) return first.flatMap((item) => writesNamedBy(item, value));
  return isObject(first) ? Object.entries(first) : [];
}
