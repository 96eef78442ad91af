import type { JsonSettings } from '../json/json-settings';
import type { Class } from '../support/reflection';
import type { Trail } from './origin';

/** What a view asks for when it hands a value on. `Proxies` answers, and makes views in turn. */
export interface ProxyMaker extends JsonSettings {
  wrap(value: unknown, as?: Class, trail?: Trail): unknown;
  /** Wraps what `[Symbol.iterator]()` gave, which may be no more than `{ next }`. */
  wrapIterator(iterator: object, as?: Class, trail?: Trail): unknown;
  redact(value: unknown, options: { as?: Class }): unknown;
  /** What `JSON.stringify` should write for a value. It shares the parts that need no change. */
  serializable(value: unknown, key?: string): unknown;
}
