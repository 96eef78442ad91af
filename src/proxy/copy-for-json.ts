import type { Authentication } from '../authentication/authentication';
import { noteWithheld } from '../authentication/security-context';
import type { As } from '../enforcement/as';
import { DENIED } from '../enforcement/call';
import type { ObjectRules } from '../enforcement/object-rules';
import { readField } from '../json/field';
import { planOf } from '../json/json-plan';
import type { JsonSettings } from '../json/json-settings';
import { type Key, type Properties, setOwn } from '../support/reflection';

interface EditedMask {
  readonly proxy: object;
  readonly proxies: JsonSettings;
  readonly rules: ObjectRules;
  readonly owner: { of(value: unknown, as?: As): unknown; asCaller<T>(work: () => T): T };
  readonly caller: Authentication;
  original(): object;
}

/** A plain copy of an edited mask. As in JSON, a guarded class's getters stand in place of the fields behind them. */
export function copyForJson(
  mask: EditedMask,
  edits: ReadonlyMap<Key, unknown> | undefined,
): object {
  const { owner, rules, caller } = mask;
  const [copy, target]: [Properties, object] = [{ ...mask.proxy }, mask.original()];
  if (!rules.guard) return copy;
  const plan = planOf(mask.proxies.enforcer, rules.guard, target);
  for (const [position, key] of Object.keys(copy).entries())
    if (plan.fieldAt(position, key).isDropped) delete copy[key];
  for (const field of plan.getters) {
    if (Object.hasOwn(copy, field.key) || edits?.has(field.key)) continue;
    const value = owner.asCaller(() => readField(target, field, caller));
    if (value === DENIED) noteWithheld('null');
    setOwn(copy, field.key, value === DENIED ? null : owner.of(value, rules.asAt(field.key)));
  }
  return copy;
}
