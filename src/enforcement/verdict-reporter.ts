import { ANONYMOUS, type Authentication } from '../authentication/authentication';
import { currentContext } from '../authentication/security-context';
import { AccessDeniedError } from '../errors';
import type { Refusal, Verdict } from '../expression/compile/compiled-rule';
import { callerOf, type Scope } from '../expression/runtime/scope';

const LAPSED =
  "the request's security context lapsed when its response finished; " +
  'carry the caller on purpose with SecurityContext.bind or SecurityContext.run';

/** One decision. It holds no arguments and no guarded values. */
export interface AuthorizationEvent {
  readonly granted: boolean;
  readonly caller: Authentication;
  /** What was guarded: `'Bank.transfer'`, or for a request `'GET /admin/users'`. */
  readonly member: string;
  /** The rule's text. */
  readonly rule: string;
  readonly reason: string;
}

/** Who wants to hear of decisions. `security.on` fills it in. */
export interface VerdictListeners {
  listensFor(granted: boolean): boolean;
  emit(event: AuthorizationEvent): void;
}

/** Makes the events and the errors for one rule in one place. */
export class VerdictReporter {
  constructor(
    private readonly events: VerdictListeners,
    private readonly member: string,
    private readonly rule: string,
  ) {}

  publish(verdict: Verdict, scope: Scope): void {
    const granted = verdict === true;
    if (!this.events.listensFor(granted)) return;
    const { member, rule } = this;
    const reason = granted ? 'the rule is true' : reasonFor(verdict);
    this.events.emit({ granted, caller: callerOf(scope), member, rule, reason });
  }

  error(refusal: Refusal, scope: Scope): AccessDeniedError {
    const context = currentContext();
    const status = callerOf(scope).kind === 'full' ? 403 : 401;
    const error = new AccessDeniedError(
      context?.hasLapsed ? `Access denied: ${LAPSED}` : undefined,
      {
        status,
        headers: context?.request?.challengeHeaders(status),
        member: this.member,
        rule: this.rule,
        reason: reasonFor(refusal),
      },
    );
    if (refusal.decision) decisions.set(error, refusal.decision);
    return error;
  }
}

function reasonFor({ reason }: Refusal): string {
  const context = currentContext();
  if (!context) return `${reason}; there is no security context here, so the caller is anonymous`;
  return context.hasLapsed ? `${reason}; ${LAPSED}` : reason;
}

/** A filter would find nothing for the anonymous caller, and an empty list looks like an answer. */
export function refusalIfLapsed(scope: Scope): Refusal | undefined {
  const isLapsed = currentContext()?.hasLapsed && callerOf(scope) === ANONYMOUS;
  return isLapsed ? { granted: false, reason: 'there is nobody to filter for' } : undefined;
}

const decisions = new WeakMap<Error, Refusal['decision']>();

/** The object with which a bean denied. It may hold data, so the error itself does not have it. */
export function decisionBehind(error: Error): Refusal['decision'] {
  return decisions.get(error);
}
