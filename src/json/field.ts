import type { Authentication } from '../authentication/authentication';
import { DENIED } from '../enforcement/call';
import type { MemberGuard } from '../enforcement/member-guard';
import { AccessDeniedError } from '../errors';
import type { Callable } from '../support/reflection';

/** How one key of the JSON gets its value. */
export interface Field {
  readonly key: string;
  readonly guard: MemberGuard | undefined;
  readonly body: Callable;
  readonly isDropped: boolean;
}

/** Gives {@link DENIED} for a denial. */
export function readField(object: object, { guard, body }: Field, caller: Authentication): unknown {
  try {
    return guard ? guard.attempt(object, body, caller) : body.call(object);
  } catch (error) {
    // From a bean, or from something guarded that a getter uses.
    if (error instanceof AccessDeniedError) return DENIED;
    throw error;
  }
}
