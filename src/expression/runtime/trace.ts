/** One sub-expression of a rule, with what it came to. */
export interface ExplanationStep {
  readonly expression: string;
  /** Absent if the sub-expression could not be evaluated. */
  readonly value?: unknown;
  /** Why it could not be evaluated. */
  readonly problem?: string;
  /** The parts that were evaluated for it, in order. Those that were skipped are not there. */
  readonly steps: readonly ExplanationStep[];
}

export interface TracedStep extends ExplanationStep {
  /** Its answer is the answer of its last part, as with `and`, `or` and `? :`. */
  readonly isChoice: boolean;
  value?: unknown;
  problem?: string;
  readonly steps: TracedStep[];
}

/** Collects steps. A rule evaluates one thing at a time, so a stack serves for async rules too. */
export class Trace {
  readonly steps: TracedStep[] = [];
  readonly #open: TracedStep[] = [];

  enter(expression: string, isChoice: boolean): void {
    const step: TracedStep = { expression, isChoice, steps: [] };
    (this.#open.at(-1) ?? this).steps.push(step);
    this.#open.push(step);
  }

  leave(outcome: { value: unknown } | { problem: string }): void {
    Object.assign(this.#open.pop()!, outcome);
  }
}
