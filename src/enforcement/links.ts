import { AccessDeniedError, ConfigurationError } from '../errors';
import type { CompiledRule, Refusal, Verdict } from '../expression/compile/compiled-rule';
import { callerOf, type Scope } from '../expression/runtime/scope';
import { UNKNOWN_VALUE } from '../orm/orm';
import { isUnloaded, storedAt } from '../orm/supported';
import type { Applied } from '../rules/annotation';
import { originalOfCopy } from '../rules/keep-rules';
import { andThen, type Eventual, isThenable, recover, toEventual } from '../support/awaitable';
import { obtain } from '../support/obtain';
import { isObject, type Properties } from '../support/reflection';
import { type Call, DENIED, type Link } from './call';
import { PENDING } from './decisions';
import { Filter } from './filters/filter';
import type { ResolvedMember } from './resolved-member';
import { isAsyncSequence, throughAsyncSequence } from './sequences/async-sequence';
import { SKIP } from './sequences/iterators';
import { decisionBehind, refusalIfLapsed, VerdictReporter } from './verdict-reporter';

// What each decorator does to a call: one link of the member's chain for each.

/** One rule on one member. */
export interface Check {
  readonly member: ResolvedMember;
  readonly applied: Applied;
  readonly rule: CompiledRule;
}

export type HandleVerdict = (
  verdict: Verdict,
  call: Call,
  proceed: (call: Call) => unknown,
) => unknown;

export function authorizeBefore(check: Check): Link {
  const { rule } = check;
  const handleVerdict = verdictHandler(check);
  return (next) => (call) => {
    const verdict = rule.decide(call);
    return call.async && verdict instanceof Promise
      ? verdict.then((settled) => handleVerdict(settled, call, next))
      : handleVerdict(verdict as Verdict, call, next);
  };
}

export function authorizeAfter(check: Check): Link {
  const { member, rule } = check;
  const handleVerdict = verdictHandler(check);
  const authorize = (returnObject: unknown, call: Call, proceed = () => returnObject): unknown => {
    const scope = { ...call, returnObject };
    return andThen(rule.decide(scope), (verdict) => handleVerdict(verdict, scope, proceed));
  };
  if (member.kind === 'setter') {
    // A value that the caller may not read is not theirs to overwrite.
    return (next) => (call) =>
      authorize((call.target as Properties)[member.key], call, () => next(call));
  }
  return onResult((result, call) => {
    if (!isAsyncSequence(result)) return authorize(result, call);
    const later = deferred(call);
    const step = (item: unknown): unknown =>
      andThen(toEventual(authorize(item, later)), (it) => (it == null && item != null ? SKIP : it));
    return throughAsyncSequence(result, step, callerOf(later));
  });
}

const filters = new WeakMap<CompiledRule, Filter>();

/** One for each rule, since it keeps its generated code. */
function filterOf({ member, applied, rule }: Check): Filter {
  return obtain(filters, rule, () => new Filter(rule, member.where(applied), applied.concurrency));
}

export function filterBefore(check: Check): Link {
  const { member, applied } = check;
  const where = member.where(applied);
  const parameters = member.parametersFor(applied);
  const { filterTarget } = applied;
  if (applied.isBroad && parameters.count === 0 && filterTarget === undefined)
    return (next) => next;

  const index = filterTarget ? parameters.indexOf(filterTarget) : parameters.count === 1 ? 0 : -1;
  if (index < 0) {
    const problem = `name the parameter to filter with { filterTarget }. ${parameters.advice}`;
    throw new ConfigurationError(`${where}: ${problem}`, { code: 'INVALID_DECORATOR' });
  }
  const filter = filterOf(check);
  const isRest = parameters.isRest(index);
  const filtered = (value: unknown, call: Call): unknown =>
    // The method expects a promise, and gets one.
    isThenable(value) ? afterwards(value, call, filtered) : filter.apply(value, call);

  return (next) => (call) => {
    const { args } = call;
    const value = isRest ? args.slice(index) : args[index];
    const proceed = (kept: unknown): unknown => {
      if (isRest) call.args = [...args.slice(0, index), ...(kept as unknown[])];
      else if (index < args.length) call.args = args.with(index, kept);
      return next(call);
    };
    const kept = filtered(value, call);
    return isThenable(value) ? proceed(kept) : andThen(kept, proceed);
  };
}

/** Whether a property's filter lets the caller see all that the property holds. */
export function showsAllItems(check: Check, scope: Scope): Eventual<boolean> {
  const { member, applied } = check;
  const target = scope.target as Properties;
  // Not through the getter of a lazy relation that is loaded already.
  const stored = storedAt(target, member.key) ?? target[member.key];
  const isMissing = stored === undefined && isUnloaded(target, [String(member.key)]);
  const value = isMissing ? UNKNOWN_VALUE : stored;
  return filterOf(check).keepsAll(value, applied.path?.split('.') ?? [], scope);
}

export function filterAfter(check: Check): Link {
  const { member, applied } = check;
  if (member.kind === 'setter') {
    const handleVerdict = verdictHandler(check);
    const refusal = { granted: false, reason: 'it would overwrite items that are hidden' } as const;
    return (next) => (call) =>
      andThen(showsAllItems(check, call), (isWhole) =>
        handleVerdict(isWhole || refusal, call, next),
      );
  }
  const filter = filterOf(check);
  const path = applied.path?.split('.') ?? [];
  // A class's filter covers its properties too, but has nothing to say about a name or a number.
  const skipsScalars = applied.isBroad && member.kind !== 'method';
  return onResult((result, call) =>
    skipsScalars && !isObject(result) ? result : filter.applyAt(result, path, call),
  );
}

/** Makes a filter's link deny once the request's context has lapsed. */
export function unlessLapsed(filter: (check: Check) => Link): (check: Check) => Link {
  return (check) => {
    const [link, handleVerdict] = [filter(check), verdictHandler(check)];
    return (next) => {
      const filtered = link(next);
      return (call) => {
        const refusal = refusalIfLapsed(call);
        return refusal ? handleVerdict(refusal, call, next) : filtered(call);
      };
    };
  };
}

export function proxyResult(member: ResolvedMember, applied: Applied): Link {
  const { services } = member;
  return (next) => (call) => {
    const as = member.asOf(applied);
    return services.proxy(next(call), as, call.target);
  };
}

/** Gives the member's denial handler a denial from further in, such as from a nested call. */
export function handleNestedDenials(member: ResolvedMember): Link {
  return (next) => (outer) => {
    const call = { ...outer, handling: { wasAsked: false } };
    const onError = (error: unknown): unknown => {
      if (!(error instanceof AccessDeniedError) || call.handling.wasAsked) throw error;
      return mask(member, call, error);
    };
    return recover(() => next(call), onError);
  };
}

/** Publishes a verdict and acts on it. */
function verdictHandler({ member, rule }: Check): HandleVerdict {
  const reporter = new VerdictReporter(member.services.events, member.label, rule.text);
  const hasHandler = member.applied('HandleAuthorizationDenied').length > 0;
  const refuse = (refusal: Refusal, call: Call): unknown => {
    if (hasHandler) return mask(member, call, reporter.error(refusal, call));
    if (call.isQuiet) return DENIED;
    throw reporter.error(refusal, call);
  };
  return (verdict, call, proceed) => {
    if (verdict === PENDING) return DENIED;
    reporter.publish(verdict, call);
    return verdict === true ? proceed(call) : refuse(verdict, call);
  };
}

function mask(member: ResolvedMember, call: Call, error: AccessDeniedError): unknown {
  const { args, returnObject, handling } = call;
  if (handling) handling.wasAsked = true;
  const [applied] = member.applied('HandleAuthorizationDenied');
  const target = applied?.copyKey ? originalOfCopy(call.target, applied.copyKey) : call.target;
  const value = applied?.handler?.({
    error,
    member,
    target,
    args,
    returnObject,
    decision: decisionBehind(error),
  });
  // A handler that falls back on other rows must not send more of them than a grant would.
  const as = member.declaredAs();
  return as ? member.services.proxy(value, as, call.target) : value;
}

/** A link that works on the member's result, once that is there. */
function onResult(apply: (result: unknown, call: Call) => unknown): Link {
  return (next) => (call) => {
    const result = next(call);
    if (result === DENIED) return result;
    return isThenable(result) ? afterwards(result, call, apply) : apply(result, call);
  };
}

function afterwards(
  value: PromiseLike<unknown>,
  call: Call,
  apply: (value: unknown, call: Call) => unknown,
): Promise<unknown> {
  const later = deferred(call);
  return Promise.resolve(value).then((settled) => apply(settled, later));
}

/** For a rule that runs after an `await` or on a stream's item: it keeps the caller, and may wait. */
function deferred(call: Call): Call {
  return { ...call, caller: callerOf(call), async: true, isQuiet: false };
}
