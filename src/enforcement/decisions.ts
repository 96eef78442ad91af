import { runAs } from '../authentication/security-context';
import { AccessDeniedError, ConfigurationError } from '../errors';
import { CompiledRule, type Refusal, type Verdict } from '../expression/compile/compiled-rule';
import { callerOf, type Scope } from '../expression/runtime/scope';
import { storedAt } from '../orm/supported';
import { type Eventual, isThenable, mapInBatches } from '../support/awaitable';
import { obtain } from '../support/obtain';
import { originalOf } from '../support/proxy-registry';
import { isPlainObject } from '../support/reflection';

/** How many decisions are started together. */
export const BATCH_SIZE = 100;

/** Stands for a verdict that is not in yet. It hides the value, and is no denial to report. */
export const PENDING: Refusal = { granted: false, reason: 'the rule has not answered yet' };

interface Slot {
  verdict?: Verdict;
  below?: Map<unknown, Slot>;
}

/** Set only while synchronous code runs, so no other request can see it. */
let current: { readonly decisions: Decisions; readonly collects: boolean } | undefined;

/**
 * The verdicts of properties' async rules, for one body. JSON, a template and a schema cannot wait.
 * So they are run once to find out what to ask, and again when the answers are here.
 */
export class Decisions {
  /** Goes up each time that a verdict was wanted and not there. */
  misses = 0;
  readonly #root: Slot = {};
  readonly #queue: (() => Promise<void>)[] = [];

  /** Runs `work` with these verdicts. If it `collects`, one that is missing is noted for `settle`. */
  use<T>(collects: boolean, work: () => T): T {
    const outer = current;
    current = { decisions: this, collects };
    try {
      return work();
    } finally {
      current = outer;
    }
  }

  /** Asks for all that has been noted. */
  async settle(): Promise<void> {
    await mapInBatches(this.#queue.splice(0), BATCH_SIZE, (ask) => ask());
  }

  static verdictOf(
    rule: object,
    scope: Scope,
    decide: (scope: Scope) => Eventual<Verdict>,
  ): Verdict | undefined {
    if (!current) return undefined;
    const { decisions, collects } = current;
    const caller = callerOf(scope);
    const slot = [caller, rule, scope.target, ...identityOf(scope.filterObject)].reduce<Slot>(
      (outer, key) => obtain((outer.below ??= new Map<unknown, Slot>()), key, () => ({})),
      decisions.#root,
    );
    if (slot.verdict && slot.verdict !== PENDING) return slot.verdict;
    if (!collects) return undefined;
    decisions.misses++;
    if (slot.verdict) return PENDING;

    const later = { ...scope, async: true };
    decisions.#queue.push(async () => {
      try {
        slot.verdict = await runAs(caller, () => decide(later));
      } catch (error) {
        // A bean's own denial hides the field, as it does where nothing waits.
        slot.verdict =
          error instanceof AccessDeniedError
            ? { granted: false, reason: error.message }
            : undefined;
        if (!slot.verdict) throw error;
      }
    });
    return (slot.verdict = PENDING);
  }
}

/** A Map's filter makes a new `{ key, value }` each time. */
function identityOf(item: unknown): unknown[] {
  const isEntry = isPlainObject(item) && Object.keys(item).join() === 'key,value';
  return isEntry ? [item.key, item.value] : [originalOf(item)];
}

/** A property's rule with `{ async: true }`. */
export class WaitingRule extends CompiledRule {
  override quickTest(): undefined {
    return undefined;
  }

  override decide(scope: Scope): Eventual<Verdict> {
    if (scope.async) return super.decide(scope);
    const { member, isClassWide, where } = this.site;
    const isRead = member?.kind !== 'setter';
    const verdict = isRead && Decisions.verdictOf(this, scope, (later) => super.decide(later));
    if (verdict) return verdict;
    // There the option was meant for the class's methods, or for a promise that the field holds.
    if (isClassWide || isThenable(storedAt(scope.target as object, member!.name)))
      return super.decide(scope);
    const advice = isRead
      ? 'A read, a spread and a mask cannot. Let an adapter send the object itself, or use redactAsync or canAsync.'
      : 'Use assignAsync.';
    throw new ConfigurationError(
      `${where} may have to wait, and nothing can wait for it here. ${advice}`,
      { code: 'ASYNC_RULE' },
    );
  }
}
