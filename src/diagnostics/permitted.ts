import type { ClassGuard } from '../enforcement/class-guard';
import { BATCH_SIZE } from '../enforcement/decisions';
import { whyUnassignable } from '../enforcement/patches/check-patch';
import { currentValue } from '../enforcement/patches/plan-patch';
import { ConfigurationError } from '../errors';
import type { Direction } from '../expression/rule';
import { fieldsOf, isInternal, ormOf } from '../orm/supported';
import { andThen, type Eventual, mapInBatches, mapInTurn } from '../support/awaitable';
import { chainOf, findDescriptor, isMethod, isPlainObject } from '../support/reflection';
import { explain } from './explain';
import type { Explanation } from './verdict-tree';

/** The properties that the caller may read, or set through `assign`. It sends no events. */
export function permitted(
  target: object,
  guard: ClassGuard | undefined,
  direction: Direction,
  async: boolean,
): Eventual<string[]> {
  if (direction !== 'read' && direction !== 'write') {
    throw new ConfigurationError("permitted() takes an object, and 'read' or 'write'.");
  }
  const keys = propertiesOf(target, guard).filter((key) => {
    if (direction === 'write') return !whyUnassignable(target, key);
    const descriptor = findDescriptor(target, key);
    return !guard?.isIgnored(key) && !(descriptor?.set && !descriptor.get && !ormOf(target));
  });
  const ask = (key: string): Eventual<Explanation> => {
    // With no new value to go by, a rule that reads `#value` is asked about the present one.
    const args = direction === 'write' ? [currentValue(target, key)] : [];
    return explain({ target, guard, key, args, async, isTraced: false, isKnown: true });
  };
  const answers = async ? mapInBatches(keys, BATCH_SIZE, ask) : mapInTurn(keys, ask);
  return andThen(answers, (all) => keys.filter((_, at) => all[at]!.granted));
}

function propertiesOf(target: object, guard: ClassGuard | undefined): string[] {
  const kind = ormOf(target);
  const accessors = chainOf(target)
    .flatMap((holder) => Object.getOwnPropertyNames(holder))
    .filter((key) => !('value' in findDescriptor(target, key)!));
  // An optional field has no key until it is set, but its rule names it. A row has only its columns.
  const named = isPlainObject(target)
    ? []
    : (guard?.keys() ?? []).filter((key) => guard!.isNamed(key) || guard!.change(key));
  const all = new Set([...Object.keys(fieldsOf(target)), ...accessors, ...named]);
  return [...all]
    .filter((key) => typeof key === 'string')
    .filter((key) => !isMethod(findDescriptor(target, key)?.value) && !isInternal(kind, key))
    .filter(
      (key) =>
        kind?.hasField?.(target, key) ??
        !(key.startsWith('_') && (key.startsWith('__') || all.has(key.slice(1)))),
    );
}
