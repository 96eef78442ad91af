import { type Authentication, toAuthentication } from '../authentication/authentication';
import { AuthenticationError } from '../errors';
import { andThen, type Eventual, mapInTurn, recover, toEventual } from '../support/awaitable';
import type { Authenticator, AuthenticatorSettings, SecurityRequest } from './authenticator';
import { isForeign } from './jwt/token';

/** Who is calling, and which authenticator found that out. */
export interface Finding {
  readonly authentication: Authentication;
  readonly by?: Authenticator;
}

/** The inside of a `jwtBearer`, which can pass a token on to the next one in a list. */
export interface Bearer {
  readonly identify: (
    request: SecurityRequest,
    settings: AuthenticatorSettings,
    hasRivals: boolean,
  ) => Eventual<Authentication | undefined>;
  readonly ignoresInvalid: boolean;
}

const bearers = new WeakMap<Authenticator, Bearer>();

export function bearerAuthenticator(bearer: Bearer): Authenticator {
  const authenticate: Authenticator = (request, settings) =>
    recover(
      () => bearer.identify(request, settings, false),
      (error) => {
        if (!isIgnored(bearer, error)) throw error;
        return undefined;
      },
    );
  bearers.set(authenticate, bearer);
  return Object.assign(authenticate, { challenge: 'Bearer' });
}

/** Asks each in turn, until one recognises the request. */
export function firstFinding(
  authenticators: readonly Authenticator[],
  request: SecurityRequest,
  settings: AuthenticatorSettings,
): Eventual<Finding | undefined> {
  /** Why the token is refused, unless a later `jwtBearer` takes it for its own. */
  let refusal: AuthenticationError | undefined;
  /** An expired or revoked token gets no second chance. */
  let isSpent = false;

  const ask = (by: Authenticator): Eventual<Finding | undefined> => {
    const bearer = bearers.get(by);
    if (bearer ? isSpent : refusal) return undefined;
    if (!bearer) return andThen(toEventual(by(request, settings)), (it) => findingOf(it, by));
    return recover(
      () =>
        andThen(bearer.identify(request, settings, authenticators.length > 1), (it) =>
          findingOf(it, by),
        ),
      (error) => {
        if (isForeign(error)) {
          const { status } = error as AuthenticationError;
          if (!isIgnored(bearer, error) && (!refusal || status > refusal.status)) {
            refusal = error as AuthenticationError;
          }
        } else if (isIgnored(bearer, error)) [refusal, isSpent] = [undefined, true];
        else throw error;
        return undefined;
      },
    );
  };
  return andThen(mapInTurn(authenticators, ask, Boolean), (findings) => {
    if (!findings.at(-1) && refusal) throw refusal;
    return findings.at(-1);
  });
}

export function findingOf(
  answer: Authentication | null | undefined,
  by: Authenticator,
): Finding | undefined {
  return answer ? { authentication: toAuthentication(answer), by } : undefined;
}

/** An issuer that is down is no bad token, and still gives 503. */
function isIgnored({ ignoresInvalid }: Bearer, error: unknown): boolean {
  return ignoresInvalid && error instanceof AuthenticationError && error.code === 'INVALID_TOKEN';
}
