import type { As } from '../enforcement/as';
import { ConfigurationError } from '../errors';
import type { JsonSettings } from '../json/json-settings';
import { RuleFinder } from '../json/rule-finder';
import type { Key } from '../support/reflection';

const PROBLEM =
  'Prisma was given a proxy, and would save its JSON, with null for each denied value. ' +
  'Pass security.unwrap(row).';

interface Row {
  readonly proxies: JsonSettings;
  readonly as: As | undefined;
  original(): object;
  isVisible(key: Key): boolean;
}

/** For `prisma.doc.update({ data: proxy })`. A proxy with no rules in it has nothing to lose. */
export function refuseSaving(row: Row): void {
  const { enforcer } = row.proxies;
  const target = row.original();
  if (!row.as && !new RuleFinder(enforcer).findsRules(target)) return;
  const losesNothing = Object.keys(target).every((key) => row.isVisible(key));
  if (losesNothing && enforcer.strictness.tolerates('saved proxy', PROBLEM)) return;
  throw new ConfigurationError(PROBLEM, { code: 'NOT_SERIALIZABLE' });
}
