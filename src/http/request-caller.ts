import { ANONYMOUS, type Authentication, toAuthentication } from '../authentication/authentication';
import { ConfigurationError } from '../errors';
import {
  abandon,
  andThen,
  type Eventual,
  isThenable,
  mapInTurn,
  toEventual,
} from '../support/awaitable';
import type { Authenticator, AuthenticatorSettings, SecurityRequest } from './authenticator';

interface Finding {
  readonly authentication: Authentication;
  readonly by?: Authenticator;
}

const NOBODY: Finding = { authentication: ANONYMOUS };

/** Who is making one request. The first authenticator that recognises it wins. */
export class RequestCaller {
  #found = NOBODY;
  /** The caller from a token, who stays when Passport's `req.user` is taken away. */
  #fixed = NOBODY;
  #followers: readonly Authenticator[] = [];
  #user: unknown;

  constructor(
    private readonly authenticators: readonly Authenticator[],
    private readonly request: SecurityRequest,
    private readonly settings: AuthenticatorSettings,
  ) {}

  authenticate(): Eventual<void> {
    this.#user = this.request.user;
    const findings = mapInTurn(
      this.authenticators,
      (by) => andThen(toEventual(by(this.request, this.settings)), (answer) => finding(answer, by)),
      Boolean,
    );
    return andThen(findings, (asked) => {
      this.#found = asked.at(-1) ?? NOBODY;
      if (!this.#found.by?.followsUser) this.#fixed = this.#found;
      const outranking = this.#fixed.by
        ? this.authenticators.slice(0, asked.length)
        : this.authenticators;
      this.#followers = outranking.filter((it) => it.followsUser);
    });
  }

  /** Follows a login, a logout or a route's own strategy. */
  current(): Finding {
    if (this.#followers.length > 0 && this.request.user !== this.#user) {
      // Set first, so that an authenticator that throws, or asks who is calling, meets nobody.
      this.#user = this.request.user;
      this.#found = NOBODY;
      this.#found = this.#follow() ?? this.#fixed;
    }
    return this.#found;
  }

  #follow(): Finding | undefined {
    for (const by of this.#followers) {
      const answer = by(this.request, this.settings);
      if (isThenable(answer)) {
        abandon(answer);
        throw new ConfigurationError('An authenticator that follows the user must answer at once.');
      }
      if (answer) return finding(answer, by);
    }
    return undefined;
  }
}

function finding(
  answer: Authentication | null | undefined,
  by: Authenticator,
): Finding | undefined {
  return answer ? { authentication: toAuthentication(answer), by } : undefined;
}
