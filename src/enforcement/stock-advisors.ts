import { ConfigurationError } from '../errors';
import type { AnyRule, Member, Rule } from '../expression/rule';
import { parseRule } from '../expression/syntax/parse-rule';
import type { Kind } from '../rules/annotation';
import { obtain } from '../support/obtain';
import { AdvisedCall, type Advisor, type Invocation, Order } from './advisor';
import type { Link } from './call';
import {
  authorizeAfter,
  authorizeBefore,
  type Check,
  filterAfter,
  filterBefore,
  handleNestedDenials,
  proxyResult,
  unlessLapsed,
} from './links';
import { ResolvedMember } from './resolved-member';

/** Gives `preAuthorize()` and the like as plain links, which spares each call an `Invocation`. */
export interface StockAdvisor {
  checks(member: ResolvedMember): readonly Check[];
  link(member: ResolvedMember): Link;
}

/** Keyed by an advisor's functions, so that `{ ...preAuthorize(), order: 50 }` is still known. */
const stocks = new WeakMap<object, StockAdvisor>();

export function stockOf(advisor: Advisor, part: 'invoke' | 'pointcut'): StockAdvisor | undefined {
  return stocks.get(Reflect.get(advisor, part));
}

function stockAdvisor(order: number, kind: Kind, stock: StockAdvisor): Advisor {
  const pointcut = (member: Member): boolean =>
    member instanceof ResolvedMember && member.applied(kind).length > 0;
  const invoke = (invocation: Invocation): unknown => {
    if (!(invocation instanceof AdvisedCall)) {
      throw new ConfigurationError('A stock advisor must be given the invocation as it came.');
    }
    return AdvisedCall.runLink(invocation, stock.link(invocation.member));
  };
  stocks.set(pointcut, stock).set(invoke, stock);
  return { order, pointcut, invoke };
}

export function joinLinks(links: readonly Link[]): Link {
  return (last) => links.reduceRight((next, link) => link(next), last);
}

function ruleAdvisor(
  order: number,
  kind: Kind,
  linkFor: (check: Check) => Link,
  manager?: AnyRule,
): Advisor {
  const replacement = manager === undefined ? undefined : parseRule(manager);
  const checks = new WeakMap<ResolvedMember, Check[]>();
  const links = new WeakMap<ResolvedMember, Link>();
  const stock: StockAdvisor = {
    checks: (member) =>
      obtain(checks, member, () =>
        member.applied(kind).map((applied) => ({
          member,
          applied,
          rule: member.compile(applied, replacement ?? applied.rule!),
        })),
      ),
    link: (member) => obtain(links, member, () => joinLinks(stock.checks(member).map(linkFor))),
  };
  return stockAdvisor(order, kind, stock);
}

/** The advisor that enforces `@PreFilter`. */
export function preFilter(): Advisor {
  return ruleAdvisor(Order.PRE_FILTER, 'PreFilter', unlessLapsed(filterBefore));
}

/**
 * The advisor that enforces `@PreAuthorize`. A manager decides in place of each member's own rule.
 *
 * @example
 * const advisor = preAuthorize((root) => policy.allows(root.authentication, root.member));
 */
export function preAuthorize(manager?: Rule): Advisor {
  return ruleAdvisor(Order.PRE_AUTHORIZE, 'PreAuthorize', authorizeBefore, manager);
}

/** The advisor that enforces `@Secured`. */
export function secured(): Advisor {
  return ruleAdvisor(Order.SECURED, 'Secured', authorizeBefore);
}

/** The advisor that enforces `@RolesAllowed`, `@PermitAll` and `@DenyAll`. */
export function jsr250(): Advisor {
  return ruleAdvisor(Order.JSR250, 'Jsr250', authorizeBefore);
}

/** The advisor that enforces `@PostAuthorize`. A manager decides in place of each member's rule. */
export function postAuthorize<Value = unknown>(manager?: Rule<Value>): Advisor {
  return ruleAdvisor(Order.POST_AUTHORIZE, 'PostAuthorize', authorizeAfter, manager);
}

/** The advisor that enforces `@PostFilter`. */
export function postFilter(): Advisor {
  return ruleAdvisor(Order.POST_FILTER, 'PostFilter', unlessLapsed(filterAfter));
}

/**
 * The six stock advisors, to which you can add your own.
 *
 * @example
 * createSecurity({ advisors: [...defaultAdvisors(), transactional] });
 */
export function defaultAdvisors(): Advisor[] {
  return [preFilter(), preAuthorize(), secured(), jsr250(), postAuthorize(), postFilter()];
}

/** These stay on whatever `advisors` says, since leaving one out could only let data through. */
export function permanentAdvisors(): Advisor[] {
  const noChecks = (): Check[] => [];
  return [
    // Just inside an advisor at `Order.PRE_AUTHORIZE - 1`.
    stockAdvisor(Order.PRE_AUTHORIZE - 0.5, 'HandleAuthorizationDenied', {
      checks: noChecks,
      link: handleNestedDenials,
    }),
    ruleAdvisor(Order.PRE_AUTHORIZE, 'Pointcut', authorizeBefore),
    stockAdvisor(Order.SECURE_RESULT, 'AuthorizeReturnObject', {
      checks: noChecks,
      link: (member) =>
        joinLinks(member.applied('AuthorizeReturnObject').map((it) => proxyResult(member, it))),
    }),
  ];
}
