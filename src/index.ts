export { createSecurity } from './create-security';
export type { Security } from './security';

export {
  AccessDeniedError,
  AuthenticationError,
  ConfigurationError,
  SecurityError,
} from './errors';
export type { SecurityErrorCode } from './errors';

export { createAuthentication } from './authentication/authentication';
export type { Authentication, AuthenticationInit } from './authentication/authentication';
export { RoleHierarchy } from './authentication/role-hierarchy';
export { SecurityContext } from './authentication/security-context';

export type { CheckOptions } from './expression/compile/standalone-rules';
export type { ExpressionHandler, PermissionEvaluator } from './expression/runtime/environment';
export { allOf, anyOf, jexl, not } from './expression/syntax/parse-rule';
export type { Decision, Member, Rule, RuleFunction, RuleObject, RuleRoot } from './expression/rule';

export { keepRules } from './rules/keep-rules';
export { Order } from './enforcement/advisor';
export type { Advisor, Invocation } from './enforcement/advisor';
export type { Denial } from './rules/annotation';
export type { AuditReport } from './diagnostics/audit';
export type { SecurityDecorator } from './rules/create-decorator';
export {
  AuthorizeReturnObject,
  compose,
  DenyAll,
  HandleAuthorizationDenied,
  JsonIgnore,
  P,
  PermitAll,
  PostAuthorize,
  PostFilter,
  PreAuthorize,
  PreFilter,
  RolesAllowed,
  Secured,
} from './rules/decorators';
export type { AuthorizationEvent } from './enforcement/verdict-reporter';
export type { Explanation } from './diagnostics/verdict-tree';
export {
  defaultAdvisors,
  jsr250,
  postAuthorize,
  postFilter,
  preAuthorize,
  preFilter,
  secured,
} from './enforcement/stock-advisors';

export { AuthorizationProxyFactory } from './proxy/authorization-proxy-factory';
export type { SecurityOptions } from './options';
export type { Visitor } from './proxy/visitor';
