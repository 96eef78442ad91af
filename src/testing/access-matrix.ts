import { ANONYMOUS, type Authentication } from '../authentication/authentication';
import { SecurityContext } from '../authentication/security-context';
import type { Explanation } from '../diagnostics/verdict-tree';
import type { Security } from '../security';
import { checkOptions } from '../support/check-options';
import { originalOf } from '../support/proxy-registry';
import { findDescriptor, isMethod } from '../support/reflection';
import { formatTable } from '../support/table';
import { mockAuthentication, type MockUser } from './with-user';

/** Options of {@link accessMatrix}. */
export interface AccessMatrixOptions {
  /** One column each. `null` is the anonymous caller. */
  readonly callers: Readonly<Record<string, MockUser | Authentication | null>>;
  /** One row each: a member's name, or its name followed by arguments, or by a property's new value. */
  readonly members: readonly (string | readonly [name: string, ...args: unknown[]])[];
}

/**
 * Tabulates who may use what, for a snapshot. No method is called, so a cell says `depends` where a
 * rule on the result has the last word.
 *
 * @example
 * const callers = { guest: null, teller: { roles: ['TELLER'] } };
 * const table = await accessMatrix(security, bank, { callers, members: ['list', ['close', 1]] });
 */
export async function accessMatrix(
  security: Security,
  target: object,
  options: AccessMatrixOptions,
): Promise<string> {
  checkOptions('accessMatrix()', options, ['callers', 'members']);
  const callers = Object.values(options.callers).map((caller) =>
    caller === null ? ANONYMOUS : 'name' in caller ? caller : mockAuthentication(caller),
  );
  const rows = [['', ...Object.keys(options.callers)]];
  for (const member of options.members) {
    const [name, ...args] = typeof member === 'string' ? [member] : member;
    const given = args.map((arg) => JSON.stringify(arg)).join(', ');
    const isCall = isMethod(findDescriptor(originalOf(target), name)?.value);
    const row = [args.length === 0 ? name : isCall ? `${name}(${given})` : `${name} = ${given}`];
    for (const caller of callers) {
      row.push(
        cell(await SecurityContext.run(caller, () => security.explainAsync(target, name, ...args))),
      );
    }
    rows.push(row);
  }
  return formatTable(rows);
}

function cell({ granted, rules }: Explanation): string {
  if (!granted) return 'no';
  return rules.some((rule) => rule.granted === undefined) ? 'depends' : 'yes';
}
