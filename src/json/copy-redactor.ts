import { DENIED } from '../enforcement/call';
import type { MemberGuard } from '../enforcement/member-guard';
import { readerOf } from '../enforcement/property-access';
import { contentOf, ormOf } from '../orm/supported';
import { originalOf, recordOf } from '../support/proxy-registry';
import {
  type Class,
  findDescriptor,
  isMap,
  isMethod,
  isObject,
  isPlainObject,
  type Properties,
  setOwn,
} from '../support/reflection';
import { isValue } from '../support/values';
import { behind, type JsonSettings } from './json-settings';
import { isNode } from './rule-finder';
import { SecretValues } from './secret-values';

export interface CopyRedactorOptions {
  /** Whether denied keys are left out, masked ones too. Otherwise they are as in JSON. */
  readonly leavesOut?: boolean;
  /** Whether the copy was made from redacted values, so that only its own keys need a look. */
  readonly isShallow?: boolean;
  readonly as?: Class;
}

const LEFT_OUT = Symbol('left out');

/**
 * Redacts a plain copy that an object made of itself, by laying the two side by side: each key of
 * the copy gets the rules of the property of that name. A value that no property accounts for is
 * dropped if it holds a secret.
 */
export class CopyRedactor {
  #secrets: SecretValues | undefined;
  readonly #open = new Set<object>();

  constructor(
    private readonly proxies: JsonSettings,
    private readonly root: object,
    private readonly options: CopyRedactorOptions = {},
  ) {}

  apply(holder: unknown, copy: unknown, as?: Class): unknown {
    if (recordOf(copy)) return copy;
    if (!Array.isArray(copy) && !isPlainObject(copy)) {
      return as && isNode(copy) ? this.proxies.wrap(copy, as) : this.#leaf(holder, copy);
    }
    if (this.#open.has(copy)) throw new TypeError('Converting circular structure to JSON');
    this.#open.add(copy);
    try {
      const view = behind(holder);
      const source = contentOf(originalOf(holder));
      as ??= view?.as;
      if (!Array.isArray(copy)) return this.#object(source, copy, as);
      if (this.options.isShallow) return copy;
      const items = Array.isArray(source) ? (source as unknown[]) : [];
      return Array.from(copy, (item, index) => this.#below(items[index], item, as));
    } finally {
      this.#open.delete(copy);
    }
  }

  #object(source: unknown, copy: Properties, as: Class | undefined): Properties {
    const result: Properties = {};
    for (const key of Object.keys(copy)) {
      const value = isObject(source)
        ? this.#property(source, key, copy[key], as)
        : this.#below(undefined, copy[key]);
      if (value !== LEFT_OUT) setOwn(result, key, value);
    }
    return result;
  }

  #property(source: object, key: string, copied: unknown, as: Class | undefined): unknown {
    if (isMap(source)) return this.#below(source.get(key), copied, as);
    const { enforcer, omitsDenied } = this.proxies;
    const guard = enforcer.enforceOn(source, as);
    const member = guard?.read(key);
    if (guard?.isIgnored(key)) return LEFT_OUT;
    if (!member)
      return this.options.isShallow ? copied : this.#below(this.#real(source, key), copied);
    if (this.options.leavesOut && !member.revealsWhole(source)) return LEFT_OUT;

    const { seen, real } = this.#read(member, source, key);
    if (seen === DENIED) return omitsDenied || this.options.leavesOut ? LEFT_OUT : null;
    // A mask, or a filtered copy.
    if (!Object.is(originalOf(seen), originalOf(real))) return seen;
    return this.#below(seen, copied);
  }

  #read(member: MemberGuard, source: object, key: string): { seen: unknown; real: unknown } {
    let real: unknown = LEFT_OUT;
    const seen = member.attempt(source, () => (real = this.#real(source, key)));
    return { seen, real };
  }

  #real(source: object, key: string): unknown {
    const descriptor = findDescriptor(source, key);
    if (!descriptor || isMethod(descriptor.value)) return ormOf(source)?.fields(source)[key];
    return readerOf(this.proxies.enforcer, key, descriptor).call(source);
  }

  #below(source: unknown, copied: unknown, as?: Class): unknown {
    if (this.options.isShallow) return copied;
    // The real thing, which is guarded by whoever is given it next.
    if (isObject(copied) && copied === originalOf(source)) {
      return as ? this.proxies.wrap(source, as) : source;
    }
    // An ORM writes a relation as its key, and an id or a date as text.
    const isCodedForm = isObject(source) && !isObject(copied) && ormOf(this.root) !== undefined;
    return isCodedForm ? copied : this.apply(source, copied, as);
  }

  #leaf(source: unknown, copy: unknown): unknown {
    if (copy == null || this.options.isShallow || isSameValue(source, copy)) return copy;
    this.#secrets ??= new SecretValues(this.proxies.enforcer, this.root, this.options.as);
    return this.#secrets.isIn(copy) ? null : copy;
  }
}

/** A copy of a date or an id is another object that prints alike. */
function isSameValue(source: unknown, copy: unknown): boolean {
  if (!isObject(source) || !isObject(copy)) return Object.is(source, copy);
  return isValue(source) && isValue(copy) && JSON.stringify(source) === JSON.stringify(copy);
}
