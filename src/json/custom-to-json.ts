import { DENIED } from '../enforcement/call';
import { unwovenFor } from '../enforcement/original-functions';
import { ormOf } from '../orm/supported';
import { originalOf } from '../support/proxy-registry';
import { type Callable, isPlainObject, type Properties, sourceOf } from '../support/reflection';
import { CopyRedactor } from './copy-redactor';
import type { JsonSettings, Masked } from './json-settings';
import { RuleFinder } from './rule-finder';

/** Runs objects' own `toJSON` methods, so that what they write is still redacted. */
export class CustomToJson {
  readonly #finder: RuleFinder;

  constructor(proxies: JsonSettings) {
    this.#finder = new RuleFinder(proxies.enforcer);
  }

  /** The result may still hold real objects and masked ones, which the caller goes on to redact. */
  of(subject: Masked, key: string): unknown {
    const { proxies, as } = subject;
    const target = subject.original();
    const fn = (target as Properties).toJSON as Callable;
    const toJSON = unwovenFor(proxies.enforcer, fn);
    if (!as && !this.#finder.findsRules(target, sourceOf(toJSON))) return toJSON.call(target, key);

    const guard = proxies.enforcer.enforceOn(target, Array.isArray(target) ? undefined : as);
    const member = guard?.call('toJSON', fn);
    const hasOwnRule = guard?.lookup.hasOwnRule('toJSON');
    if (member && hasOwnRule) {
      const result = member.attempt(target, () => this.#run(subject, toJSON, key));
      return result === DENIED ? null : result;
    }
    const result = this.#run(subject, toJSON, key);
    // Under a class's rule each key is null. Output without keys is null as a whole.
    return isPlainObject(result) || (member?.reveals(target) ?? true) ? result : null;
  }

  #run(subject: Masked, toJSON: Callable, key: string): unknown {
    const { proxies, as } = subject;
    const target = subject.original();
    const hasRules = (value: unknown): boolean => this.#finder.findsRules(value, sourceOf(toJSON));
    const masked = proxies.masks(hasRules, (nested, name) => this.of(nested, name));
    // An instance's own function is an arrow or a bound one, and goes to the real object
    // regardless.
    let isShallow = !Object.hasOwn(target, 'toJSON');
    const onReal = (): unknown => {
      isShallow = false;
      return toJSON.call(target, key);
    };
    const copy = ormOf(target) ? onReal() : masked.run(subject, toJSON, [key], onReal);
    if (originalOf(copy) === target) return copy;
    return new CopyRedactor(proxies, target, { as, isShallow }).apply(target, copy, as);
  }
}
