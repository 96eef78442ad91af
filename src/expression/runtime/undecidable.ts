/**
 * Thrown when a rule cannot be evaluated, so that no `not` or `or` around the spot can turn it into
 * a grant. It is no Error because it is routine, and a stack trace is slow. Its text names types
 * and never values, since it ends up in logs.
 */
export class Undecidable {
  readonly reason: string;

  constructor(
    readonly expression: string,
    readonly problem: string,
  ) {
    this.reason = `cannot evaluate ${expression}: ${problem}`;
  }
}

/**
 * Thrown by a test that is neither true nor false, such as `7 == '7'`. It gives way to whichever
 * answer does not help the rule to grant, so `… or hasRole('ADMIN')` still can.
 */
export class Ambiguous extends Undecidable {}

/**
 * The answer of a test that brings a grant nearer. Each `not` turns it around. It is unknown for the
 * test of a `? :`, where either branch may grant, so an ambiguous test denies there.
 */
export type Helps = boolean | undefined;

export function opposite(helps: Helps): Helps {
  return helps === undefined ? undefined : !helps;
}
