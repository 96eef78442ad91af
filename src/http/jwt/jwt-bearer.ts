import { type Authentication, createAuthentication } from '../../authentication/authentication';
import { andThen, toEventual } from '../../support/awaitable';
import type { Authenticator, AuthenticatorSettings } from '../authenticator';
import { type Bearer, bearerAuthenticator } from '../first-authenticator';
import { mapperFor, refusingOmitted } from './authorities';
import { checkJwtOptions, type JwtBearerOptions } from './bearer-settings';
import { type Claims, invalidToken, tokenInHeader } from './token';
import { type VerifiedToken, Verifier } from './verifier';

/**
 * The principal of a caller with a token: each claim as a property, and all of them as `claims`.
 */
export type JwtPrincipal = Claims & { readonly claims: Claims };

/**
 * Authenticates requests that carry a signed JWT. A token must have an `exp` and a subject, and a
 * bad one gets 401 even on a public path, unless `onInvalid` says otherwise.
 *
 * @example
 * jwtBearer({ secret: process.env.JWT_SECRET });
 * jwtBearer({ issuer: 'https://login.example.com', audience: 'notes-api' });
 */
export function jwtBearer(options: JwtBearerOptions): Authenticator {
  checkJwtOptions(options);
  const { getToken = tokenInHeader, nameClaim = 'sub', validate, isRevoked } = options;
  const verifier = new Verifier(options);
  const authoritiesOf = mapperFor(options.authorities);

  function callerOf(token: VerifiedToken, settings: AuthenticatorSettings): Authentication {
    const { claims, caller } = token;
    if (validate && validate(claims) !== true) throw invalidToken('The token is not accepted here');
    // The application's own function may answer differently each time.
    const isFixed = typeof options.authorities !== 'function';
    if (isFixed && caller?.settings === settings) return caller.authentication;

    const name = claims[nameClaim];
    if (!(typeof name === 'string' && name !== '') && !Number.isSafeInteger(name)) {
      throw invalidToken('The token has no subject');
    }
    const principal: JwtPrincipal = Object.freeze({ ...claims, claims });
    const authorities = authoritiesOf(refusingOmitted(claims), settings);
    const authentication = createAuthentication({ name: String(name), principal, authorities });
    token.caller = { settings, authentication };
    return authentication;
  }

  const identify: Bearer['identify'] = (request, settings, hasRivals) => {
    const text = getToken(request);
    if (text == null || text === '') return undefined;
    return andThen(verifier.verify(text, hasRivals), (token) => {
      const authentication = callerOf(token, settings);
      if (!isRevoked) return authentication;
      return andThen(toEventual(isRevoked(token.claims)), (answer) => {
        if (answer !== false) throw invalidToken('The token has been revoked');
        return authentication;
      });
    });
  };
  return bearerAuthenticator({ identify, ignoresInvalid: options.onInvalid === 'anonymous' });
}
