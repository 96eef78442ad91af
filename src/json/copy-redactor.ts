import { noteWithheld } from '../authentication/security-context';
import { type As, joinAs } from '../enforcement/as';
import { DENIED } from '../enforcement/call';
import type { ObjectRules } from '../enforcement/object-rules';
import { readerOf } from '../enforcement/property-access';
import { ConfigurationError } from '../errors';
import { contentOf, loadsLazily } from '../orm/supported';
import { originalOf, recordOf } from '../support/proxy-registry';
import {
  findDescriptor,
  isCollection,
  isMap,
  isMethod,
  isObject,
  isPlainObject,
  isSet,
  type Properties,
  setOwn,
  typeName,
} from '../support/reflection';
import { isNode, isValue } from '../support/values';
import { guardedBehind, type JsonSettings } from './json-settings';
import type { RuleFinder } from './rule-finder';
import type { SecretIndex } from './secret-index';
import type { SecretValues } from './secret-values';

const LEFT_OUT = Symbol('left out');

/**
 * Redacts what a `toJSON` or a method made from the real object, because it reads #private fields or
 * is an arrow function. Each key of the copy gets the rules of the property of that name. A value
 * that no property accounts for becomes null if it holds a secret. Under `strict` that is too much
 * of a guess, and is an error.
 */
export class CopyRedactor {
  readonly #open = new Set<object>();
  #secrets: SecretIndex | undefined;

  constructor(
    private readonly proxies: JsonSettings,
    private readonly search: { readonly finder: RuleFinder; readonly secrets: SecretValues },
    private readonly root: object,
    private readonly as: As | undefined,
    private readonly method: string,
  ) {}

  redact(copy: unknown): unknown {
    const { enforcer } = this.proxies;
    if (enforcer.guardOf(this.root)?.hasRules) this.#refuseIfStrict();
    noteWithheld(this.proxies.omitsDenied ? 'absent' : 'null');
    if (copy === this.root) return this.#guarded(copy, this.as);
    if (isPlainObject(copy)) return this.#structure(this.root, copy, this.as);
    const rules = enforcer.rulesOn(this.root, this.as);
    return this.#value(isCollection(this.root) ? this.root : undefined, copy, rules.asOfResults());
  }

  /** `source` is the property that `copy` stands for, if one is known. */
  #value(source: unknown, copy: unknown, as: As | undefined): unknown {
    if (copy == null || recordOf(copy)) return this.#guarded(copy, as);
    if (isSameValue(originalOf(source), copy))
      return this.#guarded(isNode(copy) ? source : copy, as);
    // One of the holder's own objects under another key. Whoever is given it next guards it.
    if (isNode(copy) && this.search.finder.hasReached(copy) && !this.#index().isIn(copy)) {
      return this.#guarded(copy, as);
    }
    if (!Array.isArray(copy) && !isPlainObject(copy)) {
      if (!isNode(copy) && this.#index().hasRules) this.#refuseIfStrict();
      return this.#index().isIn(copy) ? null : this.#guarded(copy, as);
    }
    const result = this.#structure(source, copy, as);
    // With no source to go by, `as` is all that says which keys are guarded.
    return isNode(source) ? result : this.#guarded(result, as);
  }

  #structure(given: unknown, copy: unknown[] | Properties, givenAs: As | undefined): unknown {
    if (this.#open.has(copy)) throw new TypeError('Converting circular structure to JSON');
    this.#open.add(copy);
    const source = contentOf(originalOf(given));
    const as = isNode(source) ? joinAs(guardedBehind(given)?.as, givenAs) : undefined;
    const items: unknown[] =
      Array.isArray(source) || isSet(source) ? [...(source as unknown[])] : [];
    const result = Array.isArray(copy)
      ? Array.from(copy, (item, index) => this.#value(items[index], item, as))
      : this.#object(isNode(source) ? source : {}, copy, as);
    this.#open.delete(copy);
    return result;
  }

  #object(source: object, copy: Properties, as: As | undefined): Properties {
    const rules = this.proxies.enforcer.rulesOn(source, as);
    const result: Properties = {};
    for (const key of Object.keys(copy)) {
      const value = this.#property(source, rules, key, copy[key]);
      if (value !== LEFT_OUT) setOwn(result, key, value);
    }
    return result;
  }

  #property(source: object, rules: ObjectRules, key: string, copied: unknown): unknown {
    if (rules.guard?.isIgnored(key)) return LEFT_OUT;
    const as = key in source ? rules.asAt(key) : rules.asOfResults();
    const member = rules.guard?.read(key);
    if (!member) return this.#value(this.#real(source, key), copied, as);

    let real: unknown = LEFT_OUT;
    const seen = member.attempt(source, () => (real = this.#real(source, key)));
    if (seen === DENIED) return this.proxies.omitsDenied ? LEFT_OUT : null;
    // A denial handler's value, or a filtered copy.
    if (!Object.is(originalOf(seen), originalOf(real))) return this.#guarded(seen, as);
    return this.#value(seen, copied, joinAs(member.member.declaredAs(), as));
  }

  #real(source: object, key: string): unknown {
    if (isMap(source)) return source.get(key);
    const descriptor = findDescriptor(source, key);
    if (!descriptor || isMethod(descriptor.value)) return undefined;
    if (descriptor.get && loadsLazily(key, descriptor.get)) return undefined;
    return readerOf(this.proxies.enforcer, key, descriptor).call(source);
  }

  #guarded(value: unknown, as: As | undefined): unknown {
    return as ? this.proxies.wrap(value, as) : value;
  }

  #index(): SecretIndex {
    return (this.#secrets ??= this.search.secrets.below(this.root, this.as));
  }

  #refuseIfStrict(): void {
    if (!this.proxies.enforcer.strictness.isStrict) return;
    throw new ConfigurationError(
      `${typeName(this.root)}.${this.method}() runs only on the real object, since it reads #private ` +
        'fields or is an arrow function, so its result cannot be redacted for certain. Make it a ' +
        'method that reads through the getters: this.email in place of this.#email.',
      { code: 'NOT_SERIALIZABLE' },
    );
  }
}

/** A copy of a date or an id is another object that prints alike. */
function isSameValue(source: unknown, copy: unknown): boolean {
  if (Object.is(source, copy)) return true;
  if (!isObject(source) || !isValue(source) || isNode(copy)) return false;
  return JSON.stringify(source) === JSON.stringify(copy);
}
