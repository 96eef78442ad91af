import {
  type Authentication,
  type AuthenticationInit,
  createAuthentication,
  roleAuthority,
  toAuthentication,
} from '../authentication/authentication';
import { ConfigurationError } from '../errors';
import { idText } from '../expression/runtime/print-alike';
import { abandon, isThenable } from '../support/awaitable';
import { checkOptions } from '../support/check-options';
import { originalOf } from '../support/proxy-registry';
import { isObject, isPlainObject, type Properties } from '../support/reflection';
import type { Authenticator } from './authenticator';

/** Options of {@link passportUser}. */
export interface PassportUserOptions<User> {
  /** Describes a user, at once. The principal is the user unless it says otherwise. */
  readonly map?: (user: User) => AuthenticationInit | null | undefined;
}

/**
 * Takes the caller from Passport's `req.user` or `ctx.state.user`, and follows it through a login,
 * a logout or a route's own strategy. By default the name is `username`, `sub` or `id`, and the
 * authorities come from `roles`, `role` and `authorities`.
 *
 * @example
 * passportUser({ map: (user: User) => ({ name: user.email, roles: user.groups }) });
 */
export function passportUser<User = unknown>(
  options: PassportUserOptions<User> = {},
): Authenticator {
  checkOptions('passportUser', options, ['map']);
  const { map } = options;
  const authenticate: Authenticator = (request, { rolePrefix }) => {
    const user = originalOf(request.user);
    if (!user) return undefined;
    if (!map) return byConvention(user, rolePrefix);

    const init = map(user as User);
    if (isThenable(init)) {
      abandon(init);
      throw new ConfigurationError(
        'passportUser: map must answer at once. Load in deserializeUser.',
      );
    }
    if (!init) return undefined;
    return isPlainObject(init)
      ? withRoles({ principal: user, ...init }, rolePrefix)
      : toAuthentication(init);
  };
  return Object.assign(authenticate, { followsUser: true });
}

/** Never a display name, which two users may share. `done(null, 'bob')` gives the name itself. */
function byConvention(principal: unknown, rolePrefix: string): Authentication {
  const user = (typeof principal === 'object' ? principal : { id: principal }) as Properties;
  const name = nameFrom([user.username, user.sub, user.id].find((it) => it != null && it !== ''));
  if (!name) {
    throw new ConfigurationError(
      'passportUser: the user has no username, sub or id that is a string or a number. Give it a map.',
    );
  }
  const roles = [...namesIn(user.roles), ...namesIn(user.role)];
  return withRoles({ name, principal, roles, authorities: namesIn(user.authorities) }, rolePrefix);
}

function nameFrom(id: unknown): string | undefined {
  if (typeof id === 'string') return id;
  return typeof id === 'bigint' || Number.isFinite(id) ? String(id) : idText(id);
}

function namesIn(value: unknown): string[] {
  const names = isObject(value) && Symbol.iterator in value ? [...(value as unknown[])] : [value];
  const given = names.filter((name) => name != null && name !== '');
  if (given.every((name) => typeof name === 'string')) return given;
  throw new ConfigurationError("passportUser: the user's roles are not strings. Give it a map.");
}

/** Like `createAuthentication`, with the configured prefix. */
function withRoles({ roles, ...init }: AuthenticationInit, prefix: string): Authentication {
  const authorities = [
    ...namesIn(init.authorities),
    ...namesIn(roles).map((role) => roleAuthority(role, prefix)),
  ];
  return createAuthentication({ ...init, authorities });
}
