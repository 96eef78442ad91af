import type { As } from '../enforcement/as';
import type { JsonSettings } from '../json/json-settings';
import type { Origin } from './origin';
import type { WriteCheck } from './write-check';

/** How a value was come by. */
export interface Route {
  readonly as?: As;
  /** The object whose proxy hands it out. */
  readonly from?: Origin;
  readonly writeCheck?: WriteCheck;
}

/** What a view asks for when it hands a value on. `Proxies` answers, and makes views in turn. */
export interface ProxyMaker extends JsonSettings {
  handOut(value: unknown, route: Route): unknown;
  /** For what `[Symbol.iterator]()` gave, which may be no more than `{ next }`. */
  handOutIterator(iterator: object, route: Route): unknown;
}
