import { obtain } from '../support/obtain';
import { type Class, isNative } from '../support/reflection';

/** One class that `as` lends, and what is known of the value that it has got to. */
export interface Loan {
  readonly type: Class;
  /**
   * - `given`: the value that `as` was given for. It may be a row, or a page of rows.
   * - `in page`: held by something that may be a page.
   * - `below row`: held by a whole row. It is probably something else, such as an address.
   * - `on path`: the user has said where the rows are. With no `path` left, this is one.
   */
  readonly place: 'given' | 'in page' | 'below row' | 'on path';
  /** On a path, the keys that are still to come. Below a row, those that led here. */
  readonly path: readonly string[];
}

/** What `as` says of a value. There are two loans where a lent row is lent another class. */
export type As = readonly Loan[];

export function createAs(type: Class, path: string | undefined): As | undefined {
  if (type.name === 'Object' && isNative(type)) return undefined;
  if (path === undefined) return [{ type, place: 'given', path: [] }];
  // Lists are looked through anyway, so the '0' of `[rows, count]` needs no step.
  return [{ type, place: 'on path', path: path.split('.').filter((key) => !/^\d+$/.test(key)) }];
}

export function joinAs(first: As | undefined, second: As | undefined): As | undefined {
  if (!first || !second) return first ?? second;
  const known = first.map(idOfLoan);
  const added = second.filter((loan) => !known.includes(idOfLoan(loan)));
  return added.length === 0 ? first : [...first, ...added];
}

/** Equal for two values that are guarded alike, which can then share a proxy. */
export function idOfAs(as: As | undefined): string {
  return as?.map(idOfLoan).join() ?? '';
}

const classIds = new WeakMap<Class, number>();
let classCount = 0;

function idOfLoan({ type, place, path }: Loan): string {
  const id = obtain(classIds, type, () => ++classCount);
  return `${id} ${place} ${place === 'on path' ? path.join('.') : ''}`;
}
