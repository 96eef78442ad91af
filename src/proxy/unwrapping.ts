import { type As, idOfAs } from '../enforcement/as';
import type { ClassGuard } from '../enforcement/class-guard';
import type { Enforcer } from '../enforcement/enforcer';
import { isAsyncSequence } from '../enforcement/sequences/async-sequence';
import { isIterator } from '../enforcement/sequences/iterators';
import { ConfigurationError } from '../errors';
import { Contents } from '../json/contents';
import type { JsonSettings } from '../json/json-settings';
import { RuleFinder } from '../json/rule-finder';
import { SecretValues } from '../json/secret-values';
import { isAbove, ormOf, placeOf } from '../orm/supported';
import { isThenable } from '../support/awaitable';
import { propertyNameOf } from '../support/getter-names';
import { obtain } from '../support/obtain';
import { recordOf } from '../support/proxy-registry';
import { isCollection, isPlainObject, type Key, prototypeOf } from '../support/reflection';
import { replaceProxies } from '../support/replace-deep';
import type { Origin } from './origin';

// When a proxy that is handed to another proxy is replaced by its original. An ORM must get real
// objects to save. But `mailer.send(user)` must not give the mailer a secret that it never had.

/** What unwrapping reads of a view. */
export interface Unwrappable {
  readonly proxies: JsonSettings;
  readonly origin: Origin;
  readonly as: As | undefined;
  original(): object;
  guard(): ClassGuard | undefined;
}

/** For an argument: what the receiver has handed out, at any depth of arrays and literals. */
export function unwrapArgument(receiver: Unwrappable, value: unknown): unknown {
  return unwrapWhere(value, mayHave(receiver));
}

/** For `proxy.lead = user`: any data too, since real objects should not come to hold proxies. */
export function unwrapStored(receiver: Unwrappable, value: unknown, key: Key = ''): unknown {
  const isOwn = mayHave(receiver);
  const holder = receiver.original();
  // Mongoose copies a document that is not set at a ref, and the copy has no rules.
  const isCopied = (given: Unwrappable): boolean =>
    ormOf(holder)?.isReference?.(holder, String(key)) === false &&
    !!ormOf(given.original()) &&
    [value].flat().some((it) => recordOf(it) === (given as object));
  return unwrapWhere(
    value,
    (given) =>
      isOwn(given) || (isData(given) && !isCopied(given)) || isPartForEntity(receiver, given),
  );
}

/** For `copy.cards.push(original.cards[0])`. Mongoose can copy only a real part, which must then hide nothing. */
function isPartForEntity(receiver: Unwrappable, given: Unwrappable): boolean {
  if (!ormOf(receiver.original()) || !placeOf(given.original())) return false;
  const { enforcer } = given.proxies;
  const secrets = new SecretValues(enforcer, new RuleFinder(enforcer));
  if (secrets.below(given.original(), given.as, true).isEmpty) return true;
  throw new ConfigurationError(
    'A part of a document that hides a field cannot be copied into another. Pass security.unwrap(part) ' +
      'to copy all of it, or part.toObject() for what the caller sees.',
    { code: 'NOT_SERIALIZABLE' },
  );
}

function unwrapWhere(value: unknown, isSafe: (given: Unwrappable) => boolean): unknown {
  return replaceProxies(value, (proxy) => {
    const view = recordOf(proxy) as Unwrappable;
    if (!('origin' in view) || !isSafe(view)) return proxy;
    const real = view.original();
    return !view.as || keepLoansBelow(view.proxies.enforcer, real, view.as) ? real : proxy;
  });
}

/**
 * `users.paginate(await users.list())` gets the real rows, which must still have their class when they
 * come out. It gives false if it meets a query or a stream, whose rows get their class from a proxy alone.
 */
function keepLoansBelow(enforcer: Enforcer, start: object, startAs: As): boolean {
  const contents = new Contents();
  const seen = new Map<string, Set<object>>();
  const pending: [object, As | undefined][] = [[start, startAs]];
  for (const [object, given] of pending) {
    const as = given?.filter(({ place }) => place !== 'below row') ?? [];
    const visited = obtain(seen, idOfAs(as), () => new Set<object>());
    if (as.length === 0 || visited.has(object) || recordOf(object)) continue;
    visited.add(object);
    if (givesLater(object)) return false;
    enforcer.kept.keepForRow(object, as);
    const rules = enforcer.rulesOn(object, as);
    for (const [key, child] of contents.of(object))
      if (!isAbove(child, object)) pending.push([child, rules.declaredAsAt(key)]);
  }
  return true;
}

function givesLater(value: object): boolean {
  return isThenable(value) || isAsyncSequence(value) || isIterator(value);
}

/** It has had what was reached through it, and `a.equals(b)` needs the #private fields of `b`. */
function mayHave(receiver: Unwrappable): (given: Unwrappable) => boolean {
  let wasHandedOut: ((given: Origin) => boolean) | undefined;
  return (given) => {
    if ((wasHandedOut ??= receiver.origin.handedOut())(given.origin)) return true;
    const object = given.original();
    const isPeer = prototypeOf(object) === prototypeOf(receiver.original());
    const isInstance =
      typeof object === 'object' && !isPlainObject(object) && !isCollection(object);
    return isPeer && isInstance && !given.as;
  };
}

/** A lent row has its rules only through its proxy, and a service stays guarded wherever it is put. */
function isData(given: Unwrappable): boolean {
  const guard = given.guard();
  if (given.as?.some(({ place }) => place !== 'below row' || guard)) return false;
  if (!guard || !given.origin.isRoot) return true;
  return !guard.keys().some((key) => {
    const member = guard.use(key, given.original())?.member;
    return member?.kind === 'method' && !propertyNameOf(member.name);
  });
}
