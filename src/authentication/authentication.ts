import { ConfigurationError } from '../errors';
import { checkOptions } from '../support/check-options';
import type { RoleHierarchy } from './role-hierarchy';

/** How the caller proved who they are. */
export type AuthenticationKind = 'full' | 'rememberMe' | 'anonymous';

/** Who is calling. It is immutable; make one with {@link createAuthentication}. */
export interface Authentication<Principal = unknown> {
  /** Identifies the caller uniquely. */
  readonly name: string;
  /** The user object, a token's claims, or else the name. */
  readonly principal: Principal;
  /** What the caller was granted, before any role hierarchy is applied. */
  readonly authorities: readonly string[];
  readonly kind: AuthenticationKind;
}

/** The parts of an {@link Authentication}. */
export interface AuthenticationInit<Principal = unknown> {
  readonly name: string;
  /** Defaults to the name. */
  readonly principal?: Principal;
  readonly authorities?: Iterable<string>;
  /** Become authorities with `ROLE_` in front. */
  readonly roles?: Iterable<string>;
  /** Defaults to `'full'`. */
  readonly kind?: AuthenticationKind;
}

export const DEFAULT_ROLE_PREFIX = 'ROLE_';

const KINDS: readonly unknown[] = ['full', 'rememberMe', 'anonymous'];

class FrozenAuthentication implements Authentication {
  /** Kept here, since a WeakMap entry would carry each request's caller into the old generation. */
  #expansion: { hierarchy: RoleHierarchy; authorities: ReadonlySet<string> } | undefined;

  constructor(
    readonly name: string,
    readonly principal: unknown,
    readonly authorities: readonly string[],
    readonly kind: AuthenticationKind,
  ) {
    Object.freeze(authorities);
    Object.freeze(this);
  }

  static reachable(caller: FrozenAuthentication, hierarchy: RoleHierarchy): ReadonlySet<string> {
    if (caller.#expansion?.hierarchy !== hierarchy) {
      caller.#expansion = { hierarchy, authorities: hierarchy.expand(caller.authorities) };
    }
    return caller.#expansion.authorities;
  }
}

/** The caller's authorities with a hierarchy applied, worked out once and not for each check. */
export function reachableAuthorities(
  caller: Authentication,
  hierarchy: RoleHierarchy,
): ReadonlySet<string> {
  return FrozenAuthentication.reachable(caller as FrozenAuthentication, hierarchy);
}

/**
 * Describes a caller.
 *
 * @example
 * const ada = createAuthentication({ name: 'ada', roles: ['ADMIN'], authorities: ['user:read'] });
 */
export function createAuthentication<Principal = string>(
  init: AuthenticationInit<Principal>,
): Authentication<Principal> {
  checkOptions('createAuthentication', init, ['name', 'principal', 'authorities', 'roles', 'kind']);
  const { name, principal = name, kind = 'full' } = init;
  if (typeof name !== 'string' || name === '') {
    throw new ConfigurationError('An authentication needs a name: a string that is not empty.');
  }
  if (!KINDS.includes(kind)) {
    throw new ConfigurationError(`An authentication's kind is one of ${KINDS.join(', ')}.`);
  }
  const authorities = new Set(namesIn('authorities', init.authorities));
  for (const role of namesIn('roles', init.roles)) {
    authorities.add(roleAuthority(role, DEFAULT_ROLE_PREFIX));
  }
  const authentication = new FrozenAuthentication(name, principal, [...authorities], kind);
  return authentication as Authentication<Principal>;
}

/** Decisions are cached by authentication, so a look-alike that could change is copied first. */
export function toAuthentication(value: AuthenticationInit): Authentication {
  return value instanceof FrozenAuthentication ? value : createAuthentication(value);
}

export function roleAuthority(role: string, prefix: string): string {
  return role.startsWith(prefix) ? role : prefix + role;
}

function namesIn(option: string, values: Iterable<string> = []): string[] {
  // A string is iterable too, and would grant its letters.
  const isList = typeof values === 'object' && values !== null && Symbol.iterator in values;
  const names = isList ? [...values] : undefined;
  if (!names?.every((name) => typeof name === 'string' && name !== '')) {
    throw new ConfigurationError(`An authentication's ${option} are a list of non-empty strings.`);
  }
  return names;
}

export const ANONYMOUS: Authentication = createAuthentication({
  name: 'anonymousUser',
  roles: ['ANONYMOUS'],
  kind: 'anonymous',
});
