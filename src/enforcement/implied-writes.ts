import { ormOf, storedAt } from '../orm/supported';
import { obtain } from '../support/obtain';
import { type Callable, findDescriptor, isCollection, sourceOf } from '../support/reflection';
import { isNode } from '../support/values';
import type { As } from './as';
import type { ClassGuard } from './class-guard';
import type { Enforcer } from './enforcer';
import { unwoven } from './original-functions';

// The fields that a write changes though it does not name them.

/**
 * `user.bank = {}` also erases `bank.iban` where the query left that out. This gives such paths below
 * `value`, as far as a rule names them. `isUnselected` takes a path below `value`.
 */
export function unselectedPaths(
  enforcer: Enforcer,
  value: unknown,
  as: As | undefined,
  isUnselected: (path: string[]) => boolean,
  outer: readonly ClassGuard[] = [],
): string[][] {
  const holder = isNode(value) ? value : {};
  // Dropping an item or a linked entity erases nothing of it.
  if (!as || isCollection(holder) || enforcer.guardOf(holder)?.hasRules) return [];
  const rules = enforcer.rulesOn(holder, as);
  const { guard } = rules;
  if (!guard || outer.includes(guard)) return [];
  const keys = new Set([
    ...guard.lookup.namedKeys('decorator'),
    ...guard.lookup.namedKeys('pattern'),
  ]);
  return [...keys]
    .filter((key) => typeof key === 'string')
    .flatMap((key) => {
      const stored = storedAt(holder, key);
      const below = unselectedPaths(
        enforcer,
        stored,
        guard.read(key)?.member.declaredAs(),
        (path) => isUnselected([key, ...path]),
        [...outer, guard],
      );
      const own = stored === undefined && isUnselected([key]) ? [[]] : [];
      return [...own, ...below].map((path) => [key, ...path]);
    });
}

/** `this.role = …`, `this.roles.push(…)` and an ORM's `this.set('role', …)`. */
const WRITE_IN_SOURCE =
  /\bthis\.(?:(?:\$?set|setDataValue)\(\s*['"`]([\w$.]+)|#?([\w$.]+?)(?:\s*(?:[-+*/]|\?\?|\|\||&&)?=(?!=)|\+\+|--|\.(?:push|unshift|splice|pop|shift|pull|add|addToSet|set|delete|clear)\())/g;

const pathsBySetter = new WeakMap<Callable, string[]>();

/** The paths that a key's setters are seen to write, and the object that has them. No setter is run. */
export function pathsSetBy(target: object, key: string): [holder: object, paths: string[]] {
  const own = findDescriptor(target, key)?.set;
  const [holder, setters] = ormOf(target)?.settersOf?.(target, key) ?? [target, own ? [own] : []];
  const pathsIn = (setter: Callable): string[] =>
    Array.from(sourceOf(unwoven(setter)).matchAll(WRITE_IN_SOURCE), (it) => (it[1] ?? it[2])!);
  return [holder, setters.flatMap((setter) => obtain(pathsBySetter, setter, pathsIn))];
}
