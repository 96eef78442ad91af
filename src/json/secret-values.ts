import { types } from 'node:util';
import type { Enforcer } from '../enforcement/enforcer';
import { ormOf } from '../orm/supported';
import { propertyNameOf } from '../support/getter-names';
import { originalOf } from '../support/proxy-registry';
import {
  type Class,
  findDescriptor,
  isMethod,
  type Key,
  type Properties,
} from '../support/reflection';
import { isValue } from '../support/values';
import {
  behindGetters,
  childrenOf,
  hasPrivateFields,
  isNode,
  MAX_GETTER_HOLDERS,
  peek,
} from './rule-finder';

/** Shorter text is matched only whole, or it would be found inside everything. */
const MIN_FRAGMENT = 4;

/**
 * The values in an object graph that the caller may not see. It is the last resort for output that
 * had to be made from real objects, where a secret may stand under any key.
 */
export class SecretValues {
  readonly #texts = new Set<string>();
  readonly #fragments: string[] = [];

  constructor(enforcer: Enforcer, root: object, as: Class | undefined) {
    const objects = new Set([root]);
    let gettersLeft = MAX_GETTER_HOLDERS;
    for (const object of objects) {
      const guard = enforcer.guardOf(object, object === root ? as : undefined);
      const fields = Object.keys(ormOf(object)?.fields(object) ?? object);
      for (const key of guard ? new Set([...fields, ...guard.keys()]) : []) {
        if (!isProperty(object, key)) continue;
        const member = guard!.use(key, object);
        if (member?.member.isAsync) continue;
        if (guard!.isIgnored(key) || member?.reveals(object) === false)
          this.#add(realValue(object, key));
      }
      const asks = hasPrivateFields(object) && !ormOf(object) && gettersLeft-- > 0;
      const hidden = asks ? behindGetters(object, () => true) : [];
      for (const child of [...childrenOf(object), ...hidden]) objects.add(originalOf(child));
    }
  }

  isIn(value: unknown): boolean {
    const text = textOf(value);
    if (text === undefined) return false;
    return this.#texts.has(text) || this.#fragments.some((fragment) => text.includes(fragment));
  }

  #add(secret: unknown): void {
    const values = new Set([secret]);
    for (const value of values) {
      if (isNode(value)) {
        const parts = Object.values(ormOf(value)?.fields(value) ?? value) as unknown[];
        for (const part of [...parts, ...childrenOf(value)]) values.add(part);
      }
      const text = textOf(value);
      if (text) this.#texts.add(text);
      if (text && text.length >= MIN_FRAGMENT) this.#fragments.push(text);
    }
  }
}

function textOf(value: unknown): string | undefined {
  if (types.isDate(value)) return (value.toJSON() as string | null)?.toLowerCase();
  if (value == null || typeof value === 'function' || typeof value === 'symbol') return undefined;
  if (typeof value === 'object' && !isValue(value)) return undefined;
  // eslint-disable-next-line @typescript-eslint/no-base-to-string -- values print as what they hold
  return String(value).toLowerCase();
}

function isProperty(object: object, key: Key): boolean {
  const value = findDescriptor(object, key)?.value;
  if (typeof key !== 'string' || ormOf(object)?.internals.test(key)) return false;
  // Only a getter by name, and of the application: an ORM's `getPosts()` would run a query.
  return !isMethod(value) || (value.length === 0 && !!propertyNameOf(key) && !ormOf(object));
}

function realValue(object: object, key: Key): unknown {
  const { get, value } = findDescriptor(object, key) ?? {};
  const stored = (): unknown => (object as Properties)[key] ?? ormOf(object)?.fields(object)[key];
  return peek(object, get ?? (isMethod(value) ? value : stored));
}
