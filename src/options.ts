import type { Advisor } from './enforcement/advisor';
import { ConfigurationError } from './errors';
import type { RuleOptions } from './expression/runtime/environment';
import type { Visitor } from './proxy/visitor';
import type { Pointcut } from './rules/pointcuts';
import { checkOptions } from './support/check-options';

/** The options of `createSecurity`. */
export interface SecurityOptions extends RuleOptions {
  /** Replaces `defaultAdvisors()`. A decorator whose advisor is left out is not enforced. */
  readonly advisors?: readonly Advisor[];
  /** Rules by class and member name. The first that matches applies, besides any decorators. */
  readonly pointcuts?: readonly Pointcut[];
  readonly visitors?: readonly Visitor[];
  /** Whether JSON has `null` for a denied property (the default) or leaves it out. */
  readonly json?: { readonly denied?: 'null' | 'omit' };
}

export function checkSecurityOptions(options: SecurityOptions): void {
  // prettier-ignore
  checkOptions('createSecurity', options, [
    'strict', 'roleHierarchy', 'rolePrefix', 'beans', 'types', 'functions', 'permissionEvaluator',
    'expressionHandler', 'advisors', 'pointcuts', 'visitors', 'json',
  ]);
  for (const name of ['advisors', 'pointcuts', 'visitors'] as const) {
    if (!Array.isArray(options[name] ?? [])) throw new ConfigurationError(`${name} is a list.`);
  }
  const { json = {} } = options;
  checkOptions('json', json, ['denied']);
  if (!['null', 'omit', undefined].includes(json.denied)) {
    throw new ConfigurationError("json.denied is 'null' or 'omit'.");
  }
}
