import type { Services } from '../enforcement/resolved-member';
import { VerdictReporter } from '../enforcement/verdict-reporter';
import { CompiledRule, type Verdict } from '../expression/compile/compiled-rule';
import { createScope, namedVariables } from '../expression/runtime/scope';
import type { ParsedRule } from '../expression/syntax/parse-rule';
import { andThen, type Eventual } from '../support/awaitable';
import type { SecurityRequest } from './authenticator';

/** A rule for requests, whose `#names` are a path's variables and whose `this` is the request. */
export class RequestCheck {
  readonly #rule: CompiledRule;

  constructor(
    rule: ParsedRule,
    names: readonly string[],
    where: string,
    private readonly services: Services,
  ) {
    const advice = `The path's variables are: ${names.join(', ') || 'none'}.`;
    const variables = namedVariables(names, advice);
    this.#rule = new CompiledRule(rule, services.environment, { where, variables });
  }

  /** Throws, or rejects with, an `AccessDeniedError` unless the rule grants. */
  enforce(request: SecurityRequest, variables: Record<string, unknown>): Eventual<void> {
    const scope = createScope({ async: true, target: request, variables });
    return andThen(this.#rule.decide(scope), (verdict: Verdict) => {
      const member = `${request.method} ${request.path}`;
      const reporter = new VerdictReporter(this.services.events, member, this.#rule.text);
      reporter.publish(verdict, scope);
      if (verdict !== true) throw reporter.error(verdict, scope);
    });
  }
}
