import { ConfigurationError } from '../../errors';
import { scopesAndRoles, valuesOf } from './authorities';
import { type JwtBearerOptions, requireGiven } from './bearer-settings';
import { type Claims, invalidToken } from './token';

// Each preset gives options for `jwtBearer`, and takes any of them to put over its own.

type Setting = string | undefined;
type Audience = string | readonly string[] | undefined;

/**
 * For Keycloak. Realm roles and the roles of one client become roles. `clientId` defaults to the
 * audiences; another client's roles grant nothing.
 *
 * @example
 * jwtBearer(keycloak({ issuer: 'https://sso.example.com/realms/acme', audience: 'notes-api' }));
 */
export function keycloak(
  options: JwtBearerOptions & { issuer: Setting; audience: Audience | false; clientId?: string },
): JwtBearerOptions {
  const { clientId = options.audience, ...rest } = options;
  const clientRoles = [clientId || []].flat().map((client) => ['resource_access', client, 'roles']);
  const authorities = scopesAndRoles(['realm_access', 'roles'], ...clientRoles);
  // ID and refresh tokens say what they are in this claim.
  return requiring({ authorities, ...rest }, ({ typ = 'Bearer' }) => typ === 'Bearer');
}

/**
 * For Auth0. Each of `permissions` is an authority as it stands. Auth0 sends roles only in a custom
 * claim, which `rolesClaim` names.
 *
 * @example
 * jwtBearer(auth0({ domain: 'acme.eu.auth0.com', audience: 'https://api.example.com' }));
 */
export function auth0(
  options: JwtBearerOptions & { domain?: Setting; audience: Audience; rolesClaim?: string },
): JwtBearerOptions {
  const { domain, rolesClaim, ...rest } = options;
  if (!('issuer' in rest)) requireGiven('auth0', 'domain', domain);
  const standard = scopesAndRoles(...(rolesClaim ? [rolesClaim] : []));
  return {
    issuer: `https://${domain?.replace(/^https:\/\/|\/$/g, '')}/`,
    authorities: (claims, settings) => [
      ...standard(claims, settings),
      ...valuesOf(claims, 'permissions', ' '),
    ],
    ...rest,
  };
}

/**
 * For one tenant of Microsoft Entra ID, with v2.0 access tokens. App roles become roles. A token
 * with neither `scp` nor `roles`, which any application of the tenant can get, is refused unless
 * `allowWithoutPermissions` is set.
 *
 * @example
 * jwtBearer(entra({ tenantId: process.env.TENANT_ID, audience: process.env.API_CLIENT_ID }));
 */
export function entra(
  options: JwtBearerOptions & {
    tenantId?: Setting;
    audience: Audience;
    allowWithoutPermissions?: boolean;
  },
): JwtBearerOptions {
  const { tenantId, allowWithoutPermissions, ...rest } = options;
  if (!('issuer' in rest) && !/^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i.test(tenantId ?? '')) {
    throw new ConfigurationError('entra: "tenantId" is the GUID of one tenant.');
  }
  const issuer = `https://login.microsoftonline.com/${tenantId?.toLowerCase()}/v2.0`;
  return requiring({ issuer, ...rest }, (claims) => {
    // An ID token can have roles too.
    if (claims.nonce !== undefined && claims.scp === undefined) return false;
    if (
      allowWithoutPermissions === true ||
      ['scp', 'roles'].some((it) => valuesOf(claims, it).length > 0)
    )
      return true;
    throw invalidToken('The token has neither scopes nor roles');
  });
}

/**
 * For an Amazon Cognito user pool. Its access tokens name the client in `client_id` and not in
 * `aud`. Groups become roles.
 *
 * @example
 * jwtBearer(cognito({ userPoolId: 'eu-west-1_AbCdEfGhI', clientId: process.env.CLIENT_ID }));
 */
export function cognito(
  options: JwtBearerOptions & { userPoolId?: Setting; clientId: Audience },
): JwtBearerOptions {
  const { userPoolId, clientId, ...rest } = options;
  requireGiven('cognito', 'clientId', clientId);
  const region = /^([a-z\d-]+)_[a-zA-Z\d]+$/.exec(userPoolId ?? '')?.[1];
  if (!('issuer' in rest) && !region) {
    throw new ConfigurationError('cognito: "userPoolId" looks like eu-west-1_AbCdEfGhI.');
  }
  const clients: unknown[] = [clientId].flat();
  const issuer = `https://cognito-idp.${region}.amazonaws.com/${userPoolId}`;
  // A pool that is set up for several regions signs under this name.
  const aliases = 'issuer' in rest ? {} : { issuerAliases: [issuer.replace('//', '//issuer-')] };
  return requiring(
    { issuer, ...aliases, audience: false, authorities: scopesAndRoles('cognito:groups'), ...rest },
    (claims) => claims.token_use === 'access' && clients.includes(claims.client_id),
  );
}

/**
 * For an Okta custom authorization server. A `groups` claim, if you add one, gives the roles.
 *
 * @example
 * jwtBearer(okta({ issuer: 'https://acme.okta.com/oauth2/default', audience: 'api://default' }));
 */
export function okta(
  options: JwtBearerOptions & { issuer: Setting; audience: Audience },
): JwtBearerOptions {
  return { authorities: scopesAndRoles('groups'), ...options };
}

/** Adds a test that the caller's own `validate` does not replace. */
function requiring(options: JwtBearerOptions, test: (claims: Claims) => boolean): JwtBearerOptions {
  const { validate = () => true } = options;
  return { ...options, validate: (claims) => test(claims) && validate(claims) };
}
