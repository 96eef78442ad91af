import type { As } from '../enforcement/as';
import type { ClassGuard } from '../enforcement/class-guard';
import type { Enforcer } from '../enforcement/enforcer';
import { NestedWrites } from '../enforcement/nested-writes';
import { shallowCopy } from '../enforcement/trial-copy';
import { AccessDeniedError } from '../errors';
import { UNKNOWN_VALUE } from '../orm/orm';
import { nameOfClass, placeOf } from '../orm/supported';
import { nameOfKey } from '../rules/annotation';
import { type Callable, isCollection, type Key } from '../support/reflection';

type Allow = (next: unknown) => void;

/**
 * Makes `user.roles.push('ADMIN')` pass the rule for writing `user.roles`. It goes with the proxy of
 * a property's value, and on to the proxies of that value's parts.
 */
export class WriteCheck {
  /** The proxies that carry this check, by `as`. */
  readonly proxies = new Map<string, object>();

  constructor(
    /** Throws unless the value may become `next`. */
    readonly allow: Allow,
    /** How many levels of parts it covers. */
    private readonly levels = Infinity,
    /** What holds below those levels. */
    private readonly allowDeeper?: Allow,
  ) {}

  /** Tries a change on a copy first, so that a rule sees the value as it would be. */
  before(value: object, change: (copy: object) => unknown): void {
    const copy = shallowCopy(value);
    change(copy);
    this.allow(copy);
  }

  /** Is told once the change has been made. */
  after?(value: object): void;

  /** The same check for what a promise gives, as a lazy relation's does. */
  forResult(): WriteCheck {
    return new WriteCheck(this.allow, this.levels, this.allowDeeper);
  }

  /** What a change to one of the value's parts must pass. */
  get allowInParts(): Allow | undefined {
    return this.levels > 1 ? this.allow : this.allowDeeper;
  }

  /** Give the `key` where there is one, since a getter may show a copy of what is stored. */
  forPart(value: object, part: object, key?: Key): WriteCheck | undefined {
    const inWhole = (allow: Allow | undefined): Allow | undefined =>
      allow &&
      ((next) => allow(next === UNKNOWN_VALUE ? next : shallowCopy(value, { part, key, next })));
    const allow = inWhole(this.allowInParts);
    return allow && new WriteCheck(allow, this.levels - 1, inWhole(this.allowDeeper));
  }
}

/** For the value of a property whose rule for writing asks more than its rule for reading. */
export function checkForProperty(
  guard: ClassGuard,
  target: object,
  key: Key,
  outer?: WriteCheck,
): WriteCheck {
  return new WriteCheck((next) => {
    allowWrite(guard, target, key, next);
    outer?.allow(next);
  });
}

/** For a list whose property declares the class of its rows: `homes.push({ street })` writes a street. */
export function checkForRows(
  enforcer: Enforcer,
  list: object,
  as: As | undefined,
  outer?: WriteCheck,
): WriteCheck {
  const allow: Allow = (next) => {
    new NestedWrites(enforcer).checkAddedItems(list, as, next);
    outer?.allow(next);
  };
  return new WriteCheck(allow, 1, outer?.allowInParts);
}

/** For a part of an entity that was not read from its property, as `doc.cards.id(id)` is not. */
export function checkForPlace(enforcer: Enforcer, part: object): WriteCheck | undefined {
  const place = placeOf(part);
  if (!place) return undefined;
  const steps = enforcer.stepsTo(place);
  let check = checkForPlace(enforcer, place[0]);
  for (const { holder, key, guard, value } of steps) {
    check = check?.forPart(holder, value, key);
    if (guard?.change(key)) check = checkForProperty(guard, holder, key, check);
  }
  // The place of an item is that of its list.
  const { value } = steps.at(-1)!;
  return isCollection(value) && value !== part ? check?.forPart(value, part) : check;
}

export function allowWrite(guard: ClassGuard, target: object, key: Key, next: unknown): void {
  guard.write(key)?.invoke(target, [next], (stored) => {
    // A setter's `@PreFilter` would drop an item, which a change in place cannot do.
    if (isCollection(next) && [...(stored as unknown[])].length !== [...next].length) {
      throw new AccessDeniedError(undefined, {
        member: `${nameOfClass(guard.type)}.${nameOfKey(key)}`,
      });
    }
  });
}

/** A Date has no proxy, and `expires.setFullYear(2099)` is a write all the same. */
export function checkedDate(date: Date, check: WriteCheck): Date {
  const known = check.proxies.get('') as Date | undefined;
  if (known?.getTime() === date.getTime()) return known;
  const copy = new Date(date);
  check.proxies.set('', copy);
  for (const name of Object.getOwnPropertyNames(Date.prototype)) {
    if (!name.startsWith('set')) continue;
    const set = Reflect.get(Date.prototype, name) as Callable;
    const value = (...args: unknown[]): unknown => {
      check.before(date, (trial) => set.apply(trial, args));
      set.apply(date, args);
      return set.apply(copy, args);
    };
    Object.defineProperty(copy, name, { value });
  }
  return copy;
}
