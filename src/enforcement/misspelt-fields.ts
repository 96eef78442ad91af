import { nameOfClass, ormOf } from '../orm/supported';
import type { RuleLookup } from '../rules/rule-lookup';
import { didYouMean } from '../support/nearest';
import { chainOf, type Class, type Key } from '../support/reflection';
import type { Strictness } from '../support/strictness';

interface Guard {
  readonly type: Class;
  readonly lookup: RuleLookup;
  isOpen(key: Key): boolean;
}

/**
 * Finds `protect(Model, { emial: rule })`, which would leave `email` open. A name that is like no open
 * field is let be, since it may be a discriminator's field or a query's alias.
 */
export function refuseMisspeltFields(guard: Guard, entity: object, strictness: Strictness): void {
  const kind = ormOf(entity);
  if (!kind?.hasField) return;
  const isField = (key: string): boolean => kind.hasField!(entity, key);
  for (const key of guard.lookup.namedKeys('pattern')) {
    if (typeof key !== 'string' || key in entity || key in guard.type || isField(key)) continue;
    const names = chainOf(entity).flatMap((holder) => Object.getOwnPropertyNames(holder));
    const hint = didYouMean(
      key,
      names.filter((it) => isField(it) && guard.isOpen(it)),
    );
    const problem = `protect(): ${nameOfClass(guard.type)} has no field "${key}".${hint}`;
    if (hint) strictness.warnOrThrow(problem, problem, 'UNKNOWN_NAME');
  }
}
