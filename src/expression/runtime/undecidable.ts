/**
 * Thrown when a rule cannot be evaluated, so that no `not` or `or` around the spot can turn it into
 * a grant. It is no Error because it is routine, and a stack trace is slow. Its text names types
 * and never values, since it ends up in logs.
 */
export class Undecidable {
  readonly reason: string;

  constructor(expression: string, problem: string) {
    this.reason = `cannot evaluate ${expression}: ${problem}`;
  }
}
