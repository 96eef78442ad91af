import { noteWithheld } from '../authentication/security-context';
import type { As } from '../enforcement/as';
import { DENIED } from '../enforcement/call';
import type { ClassGuard } from '../enforcement/class-guard';
import { unwovenFor } from '../enforcement/original-functions';
import { isEntityLookalike } from '../orm/supported';
import { recordOf } from '../support/proxy-registry';
import { type Callable, isPlainObject, type Properties, setOwn } from '../support/reflection';
import type { JsonSettings, MaskedResult, Masking } from './json-settings';

/**
 * Runs an object's own `toJSON`, an ORM's included, on a mask. The result may still hold masks and
 * real objects, which the caller goes on to redact.
 */
export function runToJson(
  proxies: JsonSettings,
  masking: Masking,
  target: object,
  as: As | undefined,
  args: readonly unknown[],
): unknown {
  if (isEntityLookalike(target)) {
    const problem =
      'A copy of a document or an entity, such as _.omit or _.cloneDeep makes, cannot be sent under its rules. Copy security.redact(document) instead.';
    proxies.enforcer.strictness.warnOrThrow('copied document', problem, 'NOT_SERIALIZABLE');
  }
  const fn = (target as Properties).toJSON as Callable;
  const toJSON = unwovenFor(proxies.enforcer, fn);
  if (!as && !masking.findsRules(target)) return toJSON.apply(target, args as unknown[]);

  const { guard } = proxies.enforcer.rulesOn(target, as);
  const member = guard?.call('toJSON', fn);
  const hasOwnRule = guard?.lookup.hasOwnRule('toJSON');
  if (member && hasOwnRule) {
    const run = (): unknown =>
      withKeysChecked(proxies, guard, target, masking.run(target, as, toJSON, args));
    const result = member.attempt(target, run);
    return result === DENIED ? null : result;
  }
  const result = withKeysChecked(proxies, guard, target, masking.run(target, as, toJSON, args));
  // Under a class's rule each key is null. Output without keys is null as a whole.
  return isPlainObject(result) || (member?.reveals(target) ?? true) ? result : null;
}

/** `{ email: this.email ?? 'none' }` still has a denied key, and so does any key of a denied class. */
function withKeysChecked(
  proxies: JsonSettings,
  guard: ClassGuard | undefined,
  target: object,
  { value: copy, isChecked }: MaskedResult,
): unknown {
  if (!guard || isChecked || !isPlainObject(copy) || recordOf(copy)) return copy;
  const result: Properties = {};
  for (const key of Object.keys(copy)) {
    if (guard.isIgnored(key)) continue;
    const member = guard.read(key);
    const value = !member || member.reveals(target) ? copy[key] : member.substitute(target);
    if (value !== DENIED) setOwn(result, key, value);
    else if (proxies.omitsDenied) noteWithheld('absent');
    else setOwn(result, key, null);
  }
  return result;
}
