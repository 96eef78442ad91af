import type { ClassGuard } from '../enforcement/class-guard';
import { propertyNameOf } from '../support/getter-names';
import { recordOf } from '../support/proxy-registry';
import {
  type Class,
  findDescriptor,
  isPlainObject,
  prototypeOf,
  setOwn,
} from '../support/reflection';
import { Origin } from './origin';

// When a proxy that is handed to another proxy is replaced by its original. Real objects should not
// come to hold proxies, but unwrapping must never take a guard away from code that lacked the
// object.

/** Bounds the time and the stack that one assignment can take. */
const MAX_SEARCHED = 1_000;

/** A view, as far as it matters here. */
export interface Party {
  readonly origin: Origin;
  original(): object;
  readonly as: Class | undefined;
  guard(): ClassGuard | undefined;
  isContainer(): boolean;
}

export function asArgument(receiver: Party, value: unknown): unknown {
  const one = (item: unknown): unknown => unwrapping(item, (given) => mayHave(receiver, given));
  // Such as the result of `filter` on a proxied list. Any other array keeps its identity.
  const holdsProxies = Array.isArray(value) && !partyOf(value) && one(value[0]) !== value[0];
  return holdsProxies ? value.map(one) : one(value);
}

/** Looks inside arrays and plain objects too, and copies those in which it finds something. */
export function asStored(receiver: Party, value: unknown, seen?: Map<object, unknown>): unknown {
  if (recordOf(value))
    return unwrapping(value, (given) => mayHave(receiver, given) || isData(given));
  if (!Array.isArray(value) && !isPlainObject(value)) return value;
  if (seen?.has(value) || (seen?.size ?? 0) > MAX_SEARCHED) return seen?.get(value) ?? value;

  const known = (seen ?? new Map<object, unknown>()).set(value, value);
  let copy: object | undefined;
  for (const key of Object.keys(value)) {
    const item = findDescriptor(value, key)?.value;
    const stored = asStored(receiver, item, known);
    if (!Object.is(stored, item))
      setOwn(
        (copy ??= Array.isArray(value) ? [...(value as unknown[])] : { ...value }),
        key,
        stored,
      );
  }
  known.set(value, copy ?? value);
  return copy ?? value;
}

function unwrapping(value: unknown, isSafe: (given: Party) => boolean): unknown {
  const given = partyOf(value);
  return given && isSafe(given) ? given.original() : value;
}

function partyOf(value: unknown): Party | undefined {
  const record = recordOf(value) as Partial<Party> | undefined;
  return record?.origin instanceof Origin ? (record as Party) : undefined;
}

/**
 * It had what was reached through it, and a class's code needs real instances for their #private
 * fields.
 */
function mayHave(receiver: Party, given: Party): boolean {
  if (given.origin.wasReachedThrough(receiver.origin)) return true;
  const isPeer = prototypeOf(given.original()) === prototypeOf(receiver.original());
  return isPeer && !given.as && !given.isContainer() && !isPlainObject(given.original());
}

/** A row's rules come from its view alone, and a service stays guarded wherever it is put. */
function isData(given: Party): boolean {
  if (given.as) return false;
  const guard = given.origin.isRoot ? given.guard() : undefined;
  return !guard?.keys().some((key) => {
    const member = guard.use(key, given.original())?.member;
    return member?.kind === 'method' && !propertyNameOf(member.name);
  });
}
