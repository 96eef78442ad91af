import type { Authentication } from '../authentication/authentication';
import type { Scope } from '../expression/runtime/scope';
import type { Callable } from '../support/reflection';

/** Stands for a denial where `isQuiet`: JSON of 1,000 rows should not make 1,000 Errors. */
export const DENIED = Symbol('denied');

/** One use of a member, on its way through the advisors. It is also the scope of their rules. */
export interface Call extends Scope {
  /** Does the real work at the end of the chain. */
  readonly body: Callable;
  readonly isQuiet: boolean;
  /** Set once a denial handler has been asked, so that it is not asked about its own error. */
  readonly handling?: { wasAsked: boolean };
}

export type Step = (call: Call) => unknown;

/** One advisor's part of a member's chain. */
export type Link = (next: Step) => Step;

export const NO_ARGS: readonly unknown[] = Object.freeze([]);

export function createCall(
  target: unknown,
  args: readonly unknown[],
  body: Callable,
  async: boolean,
  isQuiet = false,
  caller?: Authentication,
): Call {
  return {
    caller,
    async,
    target,
    args,
    returnObject: undefined,
    filterObject: undefined,
    body,
    isQuiet,
  };
}

export const runBody: Step = (call) => Reflect.apply(call.body, call.target, call.args);
