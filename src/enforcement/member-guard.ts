import type { Authentication } from '../authentication/authentication';
import { currentAuthentication } from '../authentication/security-context';
import { AccessDeniedError, ConfigurationError } from '../errors';
import type { CompiledRule } from '../expression/compile/compiled-rule';
import type { QuickTest } from '../expression/compile/quick-test';
import { createScope } from '../expression/runtime/scope';
import { promiseRefused } from '../expression/runtime/type-checks';
import type { Applied } from '../rules/annotation';
import {
  abandon,
  andThen,
  type Eventual,
  isThenable,
  recover,
  toEventual,
} from '../support/awaitable';
import { WhenHot } from '../support/generated-code';
import type { Callable, Properties } from '../support/reflection';
import { type Advisor, customLink } from './advisor';
import { type Call, createCall, DENIED, NO_ARGS, runBody, type Step } from './call';
import { WaitingRule } from './decisions';
import { type Check, showsAllItems } from './links';
import { asPromise, generateCall, NOT_CALLED, type QuickCall } from './quick-call';
import type { ResolvedMember } from './resolved-member';
import { isAsyncIterable, throughAsyncIterator } from './sequences/iterators';
import { joinLinks, stockOf } from './stock-advisors';

/** The chain of advisors around one member. */
export class MemberGuard {
  /** The rules that stock advisors enforce on it, outermost first. */
  readonly checks: readonly Check[];
  /** Whether `@AuthorizeReturnObject({ as })` says what class its value has. */
  readonly declaresAs: boolean;
  /** Whether it is a property with a rule that has `{ async: true }`. */
  readonly waits: boolean;
  /** Its `@PostFilter`, whose result is a copy. */
  readonly filter: Applied | undefined;
  /** The rule, where the whole chain is one check beforehand. That is most members. */
  readonly #soleRule: CompiledRule | undefined;
  /** Generated code for a grant by that rule. */
  readonly quickCall: WhenHot<QuickCall> | undefined;
  readonly #advisors: readonly Advisor[];
  #linked: Step | undefined;
  readonly #isAsync: boolean;
  readonly #isAsyncGenerator: boolean;

  /** Gives nothing for a member that no advisor picks. `advisors` are sorted by order. */
  static for(member: ResolvedMember, advisors: readonly Advisor[]): MemberGuard | undefined {
    const chosen = advisors.filter((advisor) => {
      const isPicked: unknown = advisor.pointcut(member);
      if (isThenable(isPicked)) throw new ConfigurationError('A pointcut must answer at once.');
      return isPicked;
    });
    return chosen.length === 0 ? undefined : new MemberGuard(member, chosen);
  }

  private constructor(
    readonly member: ResolvedMember,
    advisors: readonly Advisor[],
  ) {
    this.#advisors = advisors;
    this.checks = checksOf(member, advisors);
    this.declaresAs = member.applied('AuthorizeReturnObject').some(({ as }) => as);
    this.filter = this.checks.find(({ applied }) => applied.kind === 'PostFilter')?.applied;
    this.waits = this.checks.some(({ rule }) => rule instanceof WaitingRule);
    const [check] = this.checks;
    const isStock = advisors.length === 1 && stockOf(advisors[0]!, 'invoke') !== undefined;
    const isSole = isStock && this.checks.length === 1 && !/Filter|Post/.test(check!.applied.kind);
    const isWaitedFor = member.isAsync && (member.kind !== 'method' || member.isAsyncGenerator);
    this.#soleRule = isSole && !isWaitedFor ? check!.rule : undefined;
    this.quickCall =
      this.#soleRule &&
      new WhenHot(() => {
        const test = this.quickTest();
        return test && generateCall(test, member.services.events, member.isAsync);
      });
    this.#isAsync = member.isAsync;
    this.#isAsyncGenerator = member.isAsyncGenerator;
    // A filter's link finds mistakes, which must show at start-up. A sole rule's can wait for its first use.
    if (!isSole) this.#linked = this.#link();
  }

  get #chain(): Step {
    return (this.#linked ??= this.#link());
  }

  #link(): Step {
    const { member } = this;
    const links = this.#advisors.map(
      (advisor) => stockOf(advisor, 'invoke')?.link(member) ?? customLink(advisor, member),
    );
    return joinLinks(links)(runBody);
  }

  /** Runs `body` on the target, inside the advisors. */
  invoke(target: unknown, args: readonly unknown[], body: Callable): unknown {
    const quickCall = this.quickCall?.get();
    const result = quickCall ? quickCall(target, args, body, false) : NOT_CALLED;
    if (result !== NOT_CALLED) return result;

    const call = createCall(target, args, body, this.#isAsync);
    if (!this.#isAsync) return this.#chain(call);
    if (this.member.kind !== 'method') return this.#readWaiting(call);
    return this.#isAsyncGenerator ? this.#iterate(call) : this.#promise(call);
  }

  /** A property that holds a promise, as a lazy relation does, can wait for its rule. No other can. */
  #readWaiting(call: Call): unknown {
    const value = runBody(call);
    abandon(value);
    const known = { ...call, body: () => value, async: isThenable(value) };
    return known.async ? this.#promise(known) : this.#chain(known);
  }

  /** Runs the rules of a write, and nothing else. Gives the value to store, which a filter may cut. */
  tryWrite(
    target: object,
    value: unknown,
    async: boolean,
  ): Eventual<{ value: unknown } | AccessDeniedError> {
    let granted: { value: unknown } | undefined;
    const call = createCall(target, [value], (stored) => (granted = { value: stored }), async);
    const finish = (): { value: unknown } | AccessDeniedError => granted ?? new AccessDeniedError();
    return recover(
      () => {
        const result = toEventual(this.#chain(call));
        if (!async && result instanceof Promise) throw promiseRefused(result, this.member.label);
        return andThen(result, finish);
      },
      (error) => {
        if (error instanceof AccessDeniedError) return error;
        throw error;
      },
    );
  }

  /** Like {@link invoke} with no arguments, but a denial gives {@link DENIED}. */
  attempt(target: unknown, body: Callable, caller?: Authentication): unknown {
    try {
      return this.#chain(createCall(target, NO_ARGS, body, false, true, caller));
    } catch (error) {
      if (error instanceof AccessDeniedError) return DENIED;
      throw error;
    }
  }

  /** What stands for a value that is known to be denied: its handler's value, or {@link DENIED}. */
  substitute(target: object): unknown {
    if (this.member.applied('HandleAuthorizationDenied').length === 0) return DENIED;
    return this.attempt(target, () => (target as Properties)[this.member.key]);
  }

  /** Generated code for the member's rule, where that is all that its chain does. */
  quickTest(): QuickTest | undefined {
    return this.#soleRule?.quickTest();
  }

  /** Whether the rules let the caller see the real value. No mask, event or custom advisor runs. */
  reveals(target: object): boolean {
    if (this.#soleRule) return this.#soleRule.decide(createScope({ target })) === true;
    const { key, kind } = this.member;
    return this.checks.every(({ applied, rule }) => {
      if (applied.kind === 'PreFilter' || applied.kind === 'PostFilter') return true;
      const scope = createScope({ target });
      if (applied.kind === 'PostAuthorize') {
        if (kind === 'method') return true;
        scope.returnObject = (target as Properties)[key];
      }
      return rule.decide(scope) === true;
    });
  }

  /** Puts each of its async rules to the current {@link Decisions}, whatever the others say. */
  askAhead(target: object): void {
    for (const check of this.checks.filter(({ rule }) => rule instanceof WaitingRule)) {
      const { kind } = check.applied;
      const returnObject =
        kind === 'PostAuthorize' ? (target as Properties)[this.member.key] : undefined;
      const scope = createScope({ target, returnObject });
      void (kind === 'PostFilter' ? showsAllItems(check, scope) : check.rule.decide(scope));
    }
  }

  /** The same as `reveals`, and no filter would leave anything out, so the value is safe to save. */
  revealsWhole(target: object): boolean {
    if (!this.filter) return this.reveals(target);
    const isWhole = (check: Check): boolean =>
      check.applied.kind !== 'PostFilter' || showsAllItems(check, createScope({ target })) === true;
    return this.reveals(target) && this.checks.every(isWhole);
  }

  #promise(call: Call): PromiseLike<unknown> {
    return asPromise(() => this.#chain(call));
  }

  /** The checks run now, and a denial is reported when the first item is asked for. */
  #iterate(call: Call): AsyncIterable<unknown> {
    const result = this.#promise(call);
    abandon(result);
    const open = async (): Promise<AsyncIterator<unknown>> => itemsOf(await result);
    return throughAsyncIterator(open, (item) => item, call.caller ?? currentAuthentication());
  }
}

/** `{ ...preAuthorize(), invoke }` keeps the stock pointcut, and `explain` still shows its rules. */
function checksOf(member: ResolvedMember, advisors: readonly Advisor[]): Check[] {
  const checks: Check[] = [];
  for (const part of ['invoke', 'pointcut'] as const) {
    for (const advisor of advisors) {
      for (const check of stockOf(advisor, part)?.checks(member) ?? [])
        if (!checks.some(({ applied }) => applied === check.applied)) checks.push(check);
    }
  }
  return checks;
}

/** What an async generator yields when its denial handler answered: `'***'` once, null never. */
function itemsOf(result: unknown): AsyncIterator<unknown> {
  if (isAsyncIterable(result)) return result[Symbol.asyncIterator]();
  const items = (Array.isArray(result) ? result : result == null ? [] : [result]).values();
  return { next: () => Promise.resolve(items.next()) };
}
