import { permitted } from '../diagnostics/permitted';
import { type As, joinAs } from '../enforcement/as';
import type { Enforcer } from '../enforcement/enforcer';
import { assign } from '../enforcement/patches/assign';
import { isPatch } from '../enforcement/patches/check-patch';
import { merged } from '../enforcement/patches/plan-patch';
import { dataOf } from '../enforcement/property-access';
import { AccessDeniedError, ConfigurationError } from '../errors';
import type { Direction } from '../expression/rule';
import { guardedBehind } from '../json/json-settings';
import { placeOf, valueToJudge } from '../orm/supported';
import type { Eventual } from '../support/awaitable';
import { originalOf, recordOf } from '../support/proxy-registry';
import { isCollection, partOf, type Properties, setOwn } from '../support/reflection';
import { isNode } from '../support/values';
import type { AsOptions, Proxies } from './proxies';
import { unwrapArgument } from './unwrapping';
import { viewOf } from './view';

// `assign` and `permitted` take a raw object, a proxy or a part of an entity. Each is judged as a
// write through a proxy would be.

export function assignTo(
  proxies: Proxies,
  given: object,
  patch: unknown,
  async: boolean,
  options: AsOptions = {},
): Eventual<void> {
  const { enforcer, target, as } = subjectOf(proxies, 'assign()', given, options);
  if (!viewOf(given) && guardedBehind(given))
    throw new ConfigurationError('assign() cannot change a mask.');
  if (isPatch(patch)) checkHolders(proxies, given, patch);
  // `{ lines: [...order.lines, line] }` must store the real lines, with what their proxies hide.
  const toStored = (list: unknown): unknown => {
    const view = viewOf(proxies.wrap(given));
    return view ? unwrapArgument(view, list) : list;
  };
  return assign(enforcer, { target, as, patch, async, toStored });
}

export function permittedOn(
  proxies: Proxies,
  given: object,
  direction: Direction,
  async: boolean,
  options: AsOptions = {},
): Eventual<string[]> {
  const { enforcer, target, as } = subjectOf(proxies, 'permitted()', given, options);
  try {
    if (direction === 'write') checkHolders(proxies, given, {});
  } catch (error) {
    if (error instanceof AccessDeniedError) return [];
    throw error;
  }
  return permitted(target, enforcer.rulesOn(target, as).guard, direction, async);
}

function subjectOf(
  proxies: Proxies,
  owner: string,
  given: object,
  options: AsOptions,
): { enforcer: Enforcer; target: object; as: As | undefined } {
  if (!isNode(given) || isCollection(given)) {
    const advice = isNode(given) ? ' For a list or a Map, give it the object that holds it.' : '';
    throw new ConfigurationError(`${owner} takes one object.${advice}`);
  }
  const behind = guardedBehind(given);
  const { enforcer } = behind?.proxies ?? proxies;
  return {
    enforcer,
    target: originalOf(given),
    as: joinAs(behind?.as, proxies.asIn(owner, options)),
  };
}

/** `assign(doc.cards[0], …)` also changes `doc.cards`, and must pass that property's rules. */
function checkHolders(proxies: Proxies, given: object, patch: Properties): void {
  const view = viewOf(recordOf(given) ? given : throughOwner(proxies, given));
  view?.writeCheck?.before(view.original(), (copy) => {
    for (const [key, value] of Object.entries(dataOf(patch)).filter(([, it]) => it !== undefined))
      setOwn(
        copy,
        key,
        valueToJudge(view.original(), key, merged((copy as Properties)[key], value)),
      );
  });
}

/** The proxy of a part of an entity, read from the entity's proxy. It throws if a rule on the way denies. */
function throughOwner(proxies: Proxies, part: object): unknown {
  const place = placeOf(part);
  if (!place) return undefined;
  const [owner, path] = place;
  let [seen, real]: unknown[] = [throughOwner(proxies, owner) ?? proxies.wrap(owner), owner];
  for (const key of path.split('.')) [seen, real] = [partOf(seen, key), partOf(real, key)];
  const isPart = (it: unknown): boolean => originalOf(it) === part;
  const found = (Array.isArray(seen) ? (seen as unknown[]) : [seen]).find(isPart);
  // A filter has left it out, or a denial handler has put something in its place.
  if (!found && [real].flat().includes(part)) throw new AccessDeniedError();
  return found;
}
