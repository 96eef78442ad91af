import { isPlainObject, type Properties } from '../../support/reflection';
import { offers } from './properties';
import { Ambiguous } from './undecidable';

// Rules about a token's claims, as Spring's `Jwt` spells them, and claims that may be a list or not.

type Reader = (claims: Properties, name?: unknown) => unknown;

const claim: Reader = (claims, name) =>
  typeof name === 'string' && Object.hasOwn(claims, name) ? (claims[name] ?? null) : null;
const instant = (seconds: unknown): Date | null =>
  typeof seconds === 'number' ? new Date(seconds * 1000) : null;

/** `principal.subject` and the like. Each counts only where the principal has no such member. */
export const CLAIM_PROPERTIES: ReadonlyMap<string, Reader> = new Map(
  Object.entries<Reader>({
    subject: (claims) => claim(claims, 'sub'),
    issuer: (claims) => claim(claims, 'iss'),
    audience: (claims) => asClaimList(claim(claims, 'aud')),
    issuedAt: (claims) => instant(claim(claims, 'iat')),
    expiresAt: (claims) => instant(claim(claims, 'exp')),
    notBefore: (claims) => instant(claim(claims, 'nbf')),
    attributes: (claims) => claims,
  }),
);

export const CLAIM_METHODS: ReadonlyMap<string, Reader> = new Map(
  Object.entries<Reader>({
    getClaim: claim,
    getAttribute: claim,
    getClaimAsMap: claim,
    getClaimAsBoolean: claim,
    hasClaim: (claims, name) => claim(claims, name) !== null,
    getClaimAsInstant: (claims, name) => instant(claim(claims, name)),
    getClaimAsStringList: (claims, name) => asClaimList(claim(claims, name)),
    getClaimAsString(claims, name) {
      const value = claim(claims, name);
      return typeof value === 'number' || typeof value === 'boolean' ? String(value) : value;
    },
  }),
);

/** The claims of a principal that has no member of this name itself. */
export function claimsBehind(principal: unknown, member: string): Properties | undefined {
  if (!isPlainObject(principal) || offers(principal, member)) return undefined;
  return isPlainObject(principal.claims)
    ? principal.claims
    : 'sub' in principal
      ? principal
      : undefined;
}

/** An issuer writes a list of one as a string. */
export function asClaimList(value: unknown): unknown {
  return typeof value === 'string' ? [value] : value;
}

export function isListClaim(name: string): boolean {
  return /^(?:roles?|groups?|permissions|amr|scope|scp|cognito:groups)$/.test(name);
}

function isJoinedWithSpaces(claimName: string): boolean {
  return claimName === 'scope' || claimName === 'scp';
}

/** The names in a list's claim, where it is text. */
export function namesInClaim(claimName: string, text: string): string[] {
  return isJoinedWithSpaces(claimName) ? [text, ...text.split(' ')] : [text];
}

/** `roles.contains('Admin')` must not hold for the lone role `'Billing Admin'`, nor `read` for `reader`. */
export function requireWholeItem(
  claimName: string,
  value: unknown,
  item: unknown,
  expression: string,
): void {
  if (typeof value !== 'string' || typeof item !== 'string' || !value.includes(item)) return;
  if (isJoinedWithSpaces(claimName) ? ` ${value} `.includes(` ${item} `) : value === item) return;
  throw new Ambiguous(
    expression,
    `"${claimName}" is text here, and has that only as a part of a name`,
  );
}
