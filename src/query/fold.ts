import { ConfigurationError } from '../errors';
import type { Condition, QueryPlan, Test } from './condition';

/** A condition that is no `and` or `or`. */
export type Leaf = Exclude<Condition, { type: 'and' | 'or' }>;

export type LeafOf<Type extends Leaf['type']> = Leaf & { type: Type };

/** What SQL, Prisma or MongoDB makes of a condition. `true` and `false` stand for all rows and none. */
export interface Target<T> {
  join(type: 'and' | 'or', parts: T[]): T;
  /** With `isInverted`, exactly the rows for which the leaf does not hold. */
  leaf(leaf: Leaf, isInverted: boolean): T | boolean;
}

/** A part may be needed both as true and as false, so deep rules can grow quickly. */
const MAX_PARTS = 20_000;

export function notTranslatable(owner: string, problem: string): ConfigurationError {
  return new ConfigurationError(`${owner}: ${problem}`, { code: 'NOT_TRANSLATABLE' });
}

/** The condition of a plan, once it is known to be a plan and of a size that can be written out. */
export function testOf(owner: string, plan: QueryPlan): Test {
  if (plan?.kind === 'always' || plan?.kind === 'never') return plan.kind === 'always';
  if (plan?.kind !== 'conditional')
    throw new ConfigurationError(`${owner} takes what queryPlan() gives.`);
  const pending: Test[] = [plan.condition];
  for (const part of pending) {
    if (pending.length > MAX_PARTS)
      throw notTranslatable(owner, 'the rule is too intricate for one query.');
    if (typeof part === 'boolean') continue;
    if ('conditions' in part) pending.push(...part.conditions);
    else if ('condition' in part) pending.push(part.condition);
  }
  return plan.condition;
}

/** Leaves no empty `and` or `or`, to which each ORM gives another meaning. */
export function fold<T>(test: Test, target: Target<T>, isInverted = false): T | boolean {
  if (typeof test === 'boolean') return test !== isInverted;
  if (!('conditions' in test)) return target.leaf(test, isInverted);
  const type = (test.type === 'and') !== isInverted ? 'and' : 'or';
  const parts = test.conditions.map((part) => fold(part, target, isInverted));
  return joined(type, parts, target);
}

export function joined<T>(
  type: 'and' | 'or',
  parts: readonly (T | boolean)[],
  target: Pick<Target<T>, 'join'>,
): T | boolean {
  const neutral = type === 'and';
  if (parts.includes(!neutral)) return !neutral;
  const rest = parts.filter((part): part is T => part !== neutral);
  return rest.length > 1 ? target.join(type, rest) : (rest[0] ?? neutral);
}
