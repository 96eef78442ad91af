import { inspect } from 'node:util';
import type { ClassGuard } from '../enforcement/class-guard';
import type { Enforcer } from '../enforcement/enforcer';
import type { MemberRule } from '../expression/rule';
import { JsonPlan } from '../json/json-plan';
import { isSuppliedByOrm, nameOfClass } from '../orm/supported';
import { describeRule, nameOfKey } from '../rules/annotation';
import { holdersOf } from '../rules/registry';
import { type Class, isMethod, type Key } from '../support/reflection';
import { formatTable } from '../support/table';

/** One member in an {@link AuditReport}. */
export interface AuditedMember {
  /** Such as `'Bank.transfer'`. */
  readonly member: string;
  readonly kind: 'method' | 'getter' | 'field' | 'setter';
  readonly isStatic: boolean;
  /** The rules that are enforced on it. A rule whose advisor is switched off is not among them. */
  readonly rules: readonly MemberRule[];
}

/**
 * What guards each member of some classes. It prints as a table.
 *
 * @example
 * const { unguarded, unenforced } = security.audit(Bank, Account);
 * expect({ unguarded, unenforced }).toEqual({ unguarded: [], unenforced: [] });
 */
export interface AuditReport {
  readonly members: readonly AuditedMember[];
  /** Members with no rule. */
  readonly unguarded: readonly string[];
  /** Classes that have rules, but have not been proxied, woven or serialised so far. */
  readonly unenforced: readonly string[];
  /** Getters with no rule that JSON includes, because their class has a guarded getter. */
  readonly unguardedInJson: readonly string[];
  toString(): string;
}

export function audit(
  enforcer: Enforcer,
  types: readonly Class[],
  objects: readonly object[],
): AuditReport {
  const audited = types.map((type) => ({
    type,
    members: holdersOf(type).flatMap((holder) => {
      const guard = enforcer.describe(holder);
      // A Mongoose model has some 200 members of Mongoose's own.
      const keys = guard
        .keys()
        .filter(
          (key) => !isSuppliedByOrm(type, key, holder === type) || guard.lookup.hasOwnRule(key),
        );
      return keys.flatMap((key) => auditMember(guard, key, holder === type));
    }),
  }));
  const unenforced = audited
    .filter(({ type, members }) => !enforcer.isEnforced(type) && members.some(hasRules))
    .map(({ type }) => nameOfClass(type));
  return new TableReport(
    [
      ...audited.flatMap(({ members }) => members),
      ...objects.flatMap((it) => auditObject(enforcer, it)),
    ],
    unenforced,
    types.flatMap((type) => unguardedInJson(enforcer, type)),
  );
}

function auditObject(enforcer: Enforcer, object: object): AuditedMember[] {
  const guard = enforcer.describe(enforcer.declared.holderOf(object)!);
  return guard.keys().flatMap((key) => auditMember(guard, key, false));
}

function auditMember(guard: ClassGuard, key: Key, isStatic: boolean): AuditedMember[] {
  const { value, get, set } = guard.lookup.descriptorOf(key) ?? {};
  const main = isMethod(value) ? 'method' : get ? 'getter' : 'field';
  // A field shows its writing apart only where a rule tells the two directions apart.
  const isSplit = [guard.read(key), guard.write(key)].some((it) =>
    it?.checks.some(({ applied }) => applied.on),
  );
  const kinds: AuditedMember['kind'][] = set && !get ? [] : [main];
  if (set || (main === 'field' && isSplit)) kinds.push('setter');
  const audited = kinds.map((kind) => {
    const checks = (kind === 'setter' ? guard.write(key) : guard.use(key))?.checks ?? [];
    const rules = checks.map(({ applied, rule }) => describeRule(applied, rule.text));
    return { member: `${nameOfClass(guard.type)}.${nameOfKey(key)}`, kind, isStatic, rules };
  });
  // A constant, or a field that is only kept out of JSON, is nothing that someone forgot.
  return audited.filter(
    (it) => it.kind !== 'field' || hasRules(it) || guard.lookup.hasOwnRule(key),
  );
}

function unguardedInJson(enforcer: Enforcer, type: Class): string[] {
  const { getters } = new JsonPlan(enforcer, enforcer.describe(type.prototype as object));
  return getters
    .filter(({ isDropped, guard }) => !isDropped && !guard?.checks.length)
    .map(({ key }) => `${nameOfClass(type)}.${key}`);
}

function hasRules(member: AuditedMember): boolean {
  return member.rules.length > 0;
}

class TableReport implements AuditReport {
  readonly unguarded: readonly string[];

  constructor(
    readonly members: readonly AuditedMember[],
    readonly unenforced: readonly string[],
    readonly unguardedInJson: readonly string[],
  ) {
    this.unguarded = [...new Set(members.filter((it) => !hasRules(it)).map((it) => it.member))];
  }

  toString(): string {
    const rows = this.members.flatMap(({ member, kind, isStatic, rules }) => {
      const cells = rules.map((it) => [
        `@${it.decorator} ${it.rule}${it.on ? ` (on ${it.on})` : ''}`,
        it.source,
      ]);
      const start = [member, isStatic ? `static ${kind}` : kind];
      return (cells.length > 0 ? cells : [['UNGUARDED']]).map((rest) => [...start, ...rest]);
    });
    const warnings = this.unenforced.map(
      (name) => `${name} has rules, but is never proxied or woven.`,
    );
    const sent = this.unguardedInJson.map((name) => `${name} has no rule, and is added to JSON.`);
    return [formatTable([['Member', 'Kind', 'Rule', 'From'], ...rows]), ...warnings, ...sent].join(
      '\n',
    );
  }

  [inspect.custom](): string {
    return this.toString();
  }
}
