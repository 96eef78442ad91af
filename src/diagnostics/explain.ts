import { type Call, createCall } from '../enforcement/call';
import type { ClassGuard } from '../enforcement/class-guard';
import { type Check, filterBefore, showsAllItems } from '../enforcement/links';
import { ConfigurationError } from '../errors';
import { suggestMember } from '../expression/runtime/properties';
import { Trace } from '../expression/runtime/trace';
import { nameOfClass, valueToJudge } from '../orm/supported';
import { describeRule, nameOfKey } from '../rules/annotation';
import { andThen, type Eventual, mapInTurn } from '../support/awaitable';
import { findDescriptor, isMethod, type Key, type Properties } from '../support/reflection';
import { type ExplainedRule, type Explanation, TreeExplanation } from './verdict-tree';

export interface Question {
  readonly target: object;
  readonly guard: ClassGuard | undefined;
  readonly key: Key;
  readonly args: readonly unknown[];
  readonly async: boolean;
  /** `can` needs only the verdict. */
  readonly isTraced: boolean;
  /** Set where the key is known to be a property, though the object may not have it yet. */
  readonly isKnown?: boolean;
}

/** Runs the rules that the real use would run, and stops short of the member itself. */
export function explain(question: Question): Eventual<Explanation> {
  const { target, guard, key, args, async } = question;
  const name = nameOfKey(key);
  if (!question.isKnown && !(key in target) && !guard?.keys().includes(key)) {
    const problem = `The object has no member "${name}".${suggestMember(target, name)}`;
    throw new ConfigurationError(problem, { code: 'UNKNOWN_NAME' });
  }
  const usual = guard?.use(key, target);
  // A property with an argument is being written.
  const isWrite =
    args.length === 1 &&
    usual?.member.kind !== 'method' &&
    !isMethod(findDescriptor(target, key)?.value);
  const checks = (isWrite ? guard?.write(key) : usual)?.checks ?? [];
  const call = createCall(
    target,
    isWrite ? [valueToJudge(target, key, args[0])] : args,
    () => undefined,
    async,
  );
  const type = guard?.type ?? target.constructor;
  const className = type && nameOfClass(type);

  const evaluated = mapInTurn(
    checks,
    (check) => evaluate(check, call, question.isTraced),
    ({ granted }) => granted === false,
  );
  return andThen(evaluated, (rules) => {
    const unreached = checks.slice(rules.length).map(unevaluated);
    return new TreeExplanation(`${className ?? 'Object'}.${name}`, [...rules, ...unreached]);
  });
}

function evaluate(check: Check, call: Call, isTraced: boolean): Eventual<ExplainedRule> {
  const { member, applied, rule } = check;
  if (applied.kind === 'PreFilter') {
    // Later rules see the filtered arguments.
    return andThen(filterBefore(check)(() => undefined)(call), () => unevaluated(check));
  }
  if (applied.kind === 'PostFilter' && member.kind === 'setter') {
    return andThen(showsAllItems(check, call), (granted) => ({
      ...unevaluated(check),
      granted,
      reason: granted ? 'no item is hidden' : 'it would overwrite items that are hidden',
    }));
  }
  const isAfter = applied.kind === 'PostAuthorize';
  if (applied.kind === 'PostFilter' || (isAfter && member.kind === 'method')) {
    return unevaluated(check);
  }
  const returnObject = isAfter ? (call.target as Properties)[member.key] : undefined;
  const trace = isTraced ? new Trace() : undefined;
  return andThen(
    (trace ? rule.traced() : rule).decide({ ...call, returnObject, trace }),
    (verdict) => ({
      ...unevaluated(check),
      granted: verdict === true,
      reason: verdict === true ? 'the rule is true' : verdict.reason,
      steps: trace?.steps ?? [],
    }),
  );
}

function unevaluated({ applied, rule }: Check): ExplainedRule {
  return { ...describeRule(applied, rule.text), steps: [] };
}
