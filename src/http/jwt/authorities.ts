import { roleAuthority } from '../../authentication/authentication';
import { ConfigurationError } from '../../errors';
import { checkOptions } from '../../support/check-options';
import { isPlainObject } from '../../support/reflection';
import type { AuthenticatorSettings } from '../authenticator';
import { type Claims, invalidToken } from './token';

/** Turns one claim into authorities. */
export interface ClaimMapping {
  /** A name, which may hold dots, or a path of names. */
  readonly claim: string | readonly string[];
  /** Defaults to `'SCOPE_'`. */
  readonly prefix?: string;
  /** Splits a claim that is a string. Defaults to a space, but a lone role or group is not split. */
  readonly delimiter?: string | RegExp;
}

export type AuthorityMapper = (claims: Claims, settings: AuthenticatorSettings) => Iterable<string>;

const SCOPE_PREFIX = 'SCOPE_';

/** A claim's non-empty strings. A string is one value, unless there is a delimiter. */
export function valuesOf(
  claims: Claims,
  claim: ClaimMapping['claim'],
  delimiter?: string | RegExp,
): string[] {
  let value: unknown = claims;
  for (const name of typeof claim === 'string' ? [claim] : claim) {
    value = isPlainObject(value) && Object.hasOwn(value, name) ? value[name] : undefined;
  }
  if (value === undefined) return [];
  // A copy, since V8 filters a frozen array the slow way.
  const items: unknown[] = Array.isArray(value)
    ? [...(value as unknown[])]
    : typeof value === 'string' && delimiter !== undefined
      ? value.split(delimiter)
      : [value];
  // Zitadel writes `{ admin: { orgId: 'acme.example' } }`. In a list, `{ name: … }` is no such thing.
  const names = isPlainObject(value)
    ? Object.keys(value).filter((key) => isHeld(value[key]))
    : items;
  return names.filter((item): item is string => typeof item === 'string' && item !== '');
}

function isHeld(value: unknown): boolean {
  return value === true || isPlainObject(value);
}

/**
 * Entra leaves out `groups` where there are too many, and says so in `_claim_names` or `hasgroups`.
 * `not hasRole('contractors')` would then grant, so a mapping that reads such a claim refuses the token.
 */
export function refusingOmitted(claims: Claims): Claims {
  const { _claim_names: elsewhere, hasgroups } = claims;
  if (elsewhere === undefined && hasgroups === undefined) return claims;
  const names = [
    ...(isPlainObject(elsewhere) ? Object.keys(elsewhere) : []),
    ...(hasgroups ? ['groups'] : []),
  ];
  const get = (): never => {
    throw invalidToken(
      'The issuer has left the groups or roles out of this token, as it does when there are too many',
    );
  };
  const omitted = names.filter((name) => !Object.hasOwn(claims, name));
  return Object.defineProperties(
    { ...claims },
    Object.fromEntries(omitted.map((name) => [name, { get }])),
  );
}

/** Scopes from the first of `scope` and `scp` that is there, and roles from the given claims. */
export function scopesAndRoles(...roleClaims: ClaimMapping['claim'][]): AuthorityMapper {
  return (claims, { rolePrefix }) => {
    const scopes = valuesOf(claims, claims.scope == null ? 'scp' : 'scope', ' ');
    const authorities = scopes.map((scope) => SCOPE_PREFIX + scope);
    for (const claim of roleClaims) {
      for (const role of valuesOf(claims, claim)) authorities.push(roleAuthority(role, rolePrefix));
    }
    return authorities;
  };
}

export function mapperFor(
  option: AuthorityMapper | readonly ClaimMapping[] | undefined,
): AuthorityMapper {
  if (option === undefined) return scopesAndRoles('roles');
  if (typeof option === 'function') return option;
  if (!Array.isArray(option)) {
    throw new ConfigurationError('jwtBearer: "authorities" is a function or a list of { claim }.');
  }
  const mappings: readonly ClaimMapping[] = option;
  for (const mapping of mappings) {
    checkOptions('A claim mapping', mapping, ['claim', 'prefix', 'delimiter']);
    if (!mapping.claim?.length) throw new ConfigurationError('A claim mapping needs a claim.');
  }
  return (claims, { rolePrefix }) =>
    mappings.flatMap(({ claim, prefix = SCOPE_PREFIX, delimiter }) =>
      valuesOf(claims, claim, delimiter ?? usualDelimiter(claim, prefix, rolePrefix)).map(
        (value) => (prefix === rolePrefix ? roleAuthority(value, prefix) : prefix + value),
      ),
    );
}

/** Scopes are one string with spaces between. `'Billing Admin'` is one role, and no `Admin`. */
function usualDelimiter(
  claim: ClaimMapping['claim'],
  prefix: string,
  rolePrefix: string,
): string | undefined {
  const name = [claim].flat().join('.');
  if (prefix === SCOPE_PREFIX || /^(?:scope|scp)$/.test(name)) return ' ';
  return (prefix !== '' && prefix === rolePrefix) || /role|group/i.test(prefix + name)
    ? undefined
    : ' ';
}
