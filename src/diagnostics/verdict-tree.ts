import { inspect } from 'node:util';
import type { Direction } from '../expression/rule';
import type { ExplanationStep, TracedStep } from '../expression/runtime/trace';
import { isObject, typeName } from '../support/reflection';

/** One rule of a member, evaluated. */
export interface ExplainedRule {
  readonly decorator: string;
  readonly rule: string;
  readonly source: string;
  readonly on?: Direction;
  /** Absent for a rule that was not reached, or that needs the member's result. */
  readonly granted?: boolean;
  readonly reason?: string;
  readonly steps: readonly ExplanationStep[];
}

/**
 * Why a use of a member would be granted or denied. It prints as a tree. Its values are for
 * developers, so its JSON has only the verdict.
 *
 * @example
 * console.log(String(security.explain(bank, 'account', 7)));
 */
export interface Explanation {
  readonly granted: boolean;
  /** Such as `'Bank.account'`. */
  readonly member: string;
  /** The sub-expression that settled the matter, or that could not be evaluated. */
  readonly decidedBy: string | undefined;
  readonly reason: string;
  readonly rules: readonly ExplainedRule[];
  toString(): string;
  toJSON(): { granted: boolean };
}

export class TreeExplanation implements Explanation {
  readonly granted: boolean;
  readonly decidedBy: string | undefined;
  readonly reason: string;

  constructor(
    readonly member: string,
    readonly rules: readonly ExplainedRule[],
  ) {
    const last = rules.findLast((rule) => rule.granted !== undefined);
    const [root] = (last?.steps ?? []) as TracedStep[];
    this.granted = last?.granted ?? true;
    this.decidedBy = root && decidingStep(root).expression;
    this.reason = last?.reason ?? 'no rule applies before the member runs';
  }

  toString(): string {
    const branches = this.rules.map(({ decorator, rule, source, on, granted, steps }) => ({
      text: `@${decorator}${on ? ` on ${on}` : ''} from ${source}${granted === undefined ? `: ${rule} (not evaluated)` : ''}`,
      branches: steps.map(branchOf),
    }));
    const verdict = `${this.member}: ${this.granted ? 'granted' : 'denied'}`;
    const cause = this.decidedBy ? ` by ${this.decidedBy}` : '';
    return [`${verdict}${cause} (${this.reason})`, ...draw(branches, '')].join('\n');
  }

  toJSON(): { granted: boolean } {
    return { granted: this.granted };
  }

  [inspect.custom](): string {
    return this.toString();
  }
}

function decidingStep(step: TracedStep): TracedStep {
  const last = step.steps.at(-1);
  const goesDeeper = step.problem === undefined ? step.isChoice : last?.problem !== undefined;
  return last && goesDeeper ? decidingStep(last) : step;
}

interface Branch {
  readonly text: string;
  readonly branches: readonly Branch[];
}

function branchOf({ expression, value, problem, steps }: ExplanationStep): Branch {
  const isOrigin = problem !== undefined && steps.at(-1)?.problem === undefined;
  const outcome = problem === undefined ? show(value) : isOrigin ? problem : 'cannot be evaluated';
  return { text: `${expression} → ${outcome}`, branches: steps.map(branchOf) };
}

/** An object shows only its type: the rule did not look at all that it holds. */
function show(value: unknown): string {
  if (value === null || typeof value === 'boolean') return String(value);
  if (isObject(value)) return 'granted' in value ? inspect(value.granted) : `(${typeName(value)})`;
  return `${inspect(value, { maxStringLength: 80 })} (${typeName(value)})`;
}

function draw(branches: readonly Branch[], indent: string): string[] {
  return branches.flatMap((branch, index) => {
    const isLast = index === branches.length - 1;
    const below = draw(branch.branches, indent + (isLast ? '   ' : '│  '));
    return [`${indent}${isLast ? '└─' : '├─'} ${branch.text}`, ...below];
  });
}
