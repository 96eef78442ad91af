import type { Authentication } from '../authentication/authentication';
import { ConfigurationError } from '../errors';
import type { Member } from '../expression/rule';
import { callerOf } from '../expression/runtime/scope';
import { hasMethod, isObject } from '../support/reflection';
import type { Call, Link, Step } from './call';
import type { ResolvedMember } from './resolved-member';

/** One use of a member, as an advisor sees it. */
export interface Invocation {
  readonly member: Member;
  /** The real object. */
  readonly target: unknown;
  /** A write has one argument, and a read has none. */
  readonly args: readonly unknown[];
  readonly authentication: Authentication;
  /** Runs the later advisors and the member itself, with other arguments if they are given. */
  proceed(args?: readonly unknown[]): unknown;
}

/**
 * Runs around the members that its pointcut picks. Lower orders wrap higher ones.
 *
 * @example
 * const transactional: Advisor = {
 *   order: 0,
 *   pointcut: (member) => member.name === 'transfer',
 *   invoke: (invocation) => database.transaction(async () => invocation.proceed()),
 * };
 */
export interface Advisor {
  readonly order: number;
  /** Its answer is cached for each member. */
  pointcut(member: Member): boolean;
  invoke(invocation: Invocation): unknown;
}

/**
 * Where the stock advisors stand.
 *
 * @example
 * const justOutside = Order.PRE_AUTHORIZE - 1;
 */
export const Order = Object.freeze({
  FIRST: Number.MIN_SAFE_INTEGER,
  PRE_FILTER: 100,
  PRE_AUTHORIZE: 200,
  SECURED: 300,
  JSR250: 400,
  SECURE_RESULT: 450,
  POST_AUTHORIZE: 500,
  POST_FILTER: 600,
  LAST: Number.MAX_SAFE_INTEGER,
});

export function checkAdvisor(advisor: Advisor): void {
  const isValid =
    isObject(advisor) &&
    typeof advisor.order === 'number' &&
    !Number.isNaN(advisor.order) &&
    hasMethod(advisor, 'pointcut') &&
    hasMethod(advisor, 'invoke');
  if (!isValid) throw new ConfigurationError('An advisor is { order, pointcut(), invoke() }.');
}

export class AdvisedCall implements Invocation {
  readonly #call: Call;
  readonly #next: Step;

  constructor(
    readonly member: ResolvedMember,
    call: Call,
    next: Step,
  ) {
    this.#call = call;
    this.#next = next;
  }

  /** Lets a stock advisor work when a custom one delegates to it. */
  static runLink(invocation: AdvisedCall, link: Link): unknown {
    return link(invocation.#next)({ ...invocation.#call, isQuiet: false });
  }

  get target(): unknown {
    return this.#call.target;
  }
  get args(): readonly unknown[] {
    return this.#call.args;
  }
  get authentication(): Authentication {
    return callerOf(this.#call);
  }

  // The advisor expects a denial to throw, and may have changed the context before it proceeds.
  readonly proceed = (args = this.#call.args): unknown =>
    this.#next({ ...this.#call, args, caller: undefined, isQuiet: false });
}

export function customLink(advisor: Advisor, member: ResolvedMember): Link {
  return (next) => (call) => advisor.invoke(new AdvisedCall(member, call, next));
}
