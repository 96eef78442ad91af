import { ANONYMOUS } from '../authentication/authentication';
import { ConfigurationError } from '../errors';
import { abandon, andThen, type Eventual, isThenable } from '../support/awaitable';
import type { Authenticator, AuthenticatorSettings, SecurityRequest } from './authenticator';
import { type Finding, findingOf, firstFinding } from './first-authenticator';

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
    return andThen(firstFinding(this.authenticators, this.request, this.settings), (found) => {
      this.#found = found ?? NOBODY;
      if (!this.#found.by?.followsUser) this.#fixed = this.#found;
      const outranking = this.#fixed.by
        ? this.authenticators.slice(0, this.authenticators.indexOf(this.#fixed.by))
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
      if (answer) return findingOf(answer, by);
    }
    return undefined;
  }
}
