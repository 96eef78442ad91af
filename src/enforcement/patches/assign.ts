import { AccessDeniedError } from '../../errors';
import { fieldsOf } from '../../orm/supported';
import { andThen, type Eventual, mapInBatches, mapInTurn } from '../../support/awaitable';
import type { As } from '../as';
import { BATCH_SIZE } from '../decisions';
import type { Enforcer } from '../enforcer';
import { peek } from '../original-functions';
import { writeTo } from '../property-access';
import { checkPatch, invalidPatch, isPatch } from './check-patch';
import { currentValue, PatchPlan, type Step, type WriteRule } from './plan-patch';

export interface Assignment {
  readonly target: object;
  readonly as: As | undefined;
  readonly patch: unknown;
  readonly async: boolean;
  /** Gives the list to store for one of the patch, which may hold proxies. */
  readonly toStored: (list: unknown) => unknown;
}

/** Applies all of a patch or none of it. Each rule sees the objects as they were before. */
export function assign(
  enforcer: Enforcer,
  { target, as, patch, async, toStored }: Assignment,
): Eventual<void> {
  if (!isPatch(patch)) throw invalidPatch([], 'is not an object');
  checkPatch(patch);
  const plan = new PatchPlan(enforcer, toStored);
  plan.add(target, as, patch);

  const ask = ({
    member,
    target,
    value,
  }: WriteRule): Eventual<{ value: unknown } | AccessDeniedError> =>
    member.tryWrite(target, value, async);
  const answers = async ? mapInBatches(plan.rules, BATCH_SIZE, ask) : mapInTurn(plan.rules, ask);
  return andThen(answers, (all) => {
    const denial = all.find((it) => it instanceof AccessDeniedError);
    if (denial) {
      const paths = [
        ...new Set(plan.rules.filter((_, at) => all[at] instanceof Error).map(({ path }) => path)),
      ];
      const { status, headers, member, rule, reason } = denial;
      throw new AccessDeniedError(`${denial.message}: ${paths.join(', ')}`, {
        status,
        headers,
        member,
        rule,
        reason,
        paths,
      });
    }
    for (const [at, { step }] of plan.rules.entries()) {
      if (step) step.value = (all[at] as { value: unknown }).value;
    }
    apply(enforcer, plan.steps);
  });
}

/** A setter may throw, as one that validates does, and then the earlier steps are undone. */
function apply(enforcer: Enforcer, steps: readonly Step[]): void {
  const before = [...new Set(steps.map(({ target }) => fieldsOf(target)))].map(
    (fields) => [fields, Object.getOwnPropertyDescriptors(fields)] as const,
  );
  const undo: Step[] = [];
  try {
    for (const { target, key, value } of steps) {
      const old = currentValue(target, key);
      writeTo(enforcer, target, key, value);
      undo.push({ target, key, value: old });
    }
  } catch (error) {
    // Through the setters for #private fields, and then by hand for whatever else a setter touched.
    for (const { target, key, value } of undo.reverse())
      peek(target, () => writeTo(enforcer, target, key, value));
    for (const [fields, descriptors] of before) {
      for (const key of Object.keys(fields))
        if (!Object.hasOwn(descriptors, key)) delete fields[key];
      Object.defineProperties(fields, descriptors);
    }
    throw error;
  }
}
