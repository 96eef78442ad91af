import { ConfigurationError } from '../errors';
import { fieldsOf } from '../orm/supported';
import { foldedName } from '../rules/spellings';
import { propertyNameOf } from '../support/getter-names';
import { obtain } from '../support/obtain';
import { hasMethod, isMethod, isPlainObject, typeName } from '../support/reflection';
import type { Strictness } from '../support/strictness';
import type { Loan } from './as';
import type { ClassGuard } from './class-guard';

/** What one loan comes to on one object. */
export interface Lent {
  /** Whether the object gets the class's rules. */
  readonly applies: boolean;
  /** The loan for what the object holds. */
  readonly inside?: Loan;
}

/**
 * Decides whether an object is a row of a lent class, a page of such rows, or neither. What may be
 * either is treated as both. `guard` is the class's guard for plain rows.
 */
export function lend(loan: Loan, object: object, guard: ClassGuard, strictness: Strictness): Lent {
  const { type, place, path } = loan;
  const belowRow: Loan = { type, place: 'below row', path: [] };

  if (place === 'on path') {
    if (path.length > 0) return { applies: false, inside: requireStep(loan, object) };
    // With none of the class's keys, the path may have stopped short of the rows.
    return { applies: true, inside: namedKeyIn(object, guard) ? undefined : belowRow };
  }
  if (place === 'below row') {
    const key = namedKeyIn(object, guard);
    if (key === undefined) return { applies: false, inside: loan };
    const where = [type.name, ...path].join('.');
    const problem =
      `${where} has "${key}", which ${type.name} guards, but it is sent without rules. If it ` +
      `holds the rows, say so: { as: ${type.name}, path: '${path.join('.')}' }. Otherwise declare ` +
      'its class with @AuthorizeReturnObject({ as }), where () => Object means no rules.';
    const isSent = strictness.tolerates(`${type.name}.${path[0]}`, problem);
    return { applies: !isSent, inside: loan };
  }
  if (isWholeRow(object, guard)) return { applies: true, inside: belowRow };
  // A Decimal in a column is no row, and a class's rule must not blank its digits.
  const isColumnValue =
    place === 'in page' && hasMethod(object, 'toJSON') && !namedKeyIn(object, guard);
  return { applies: !isColumnValue, inside: { type, place: 'in page', path: [] } };
}

function requireStep(loan: Loan, object: object): Loan {
  const [key = ''] = loan.path;
  const isThere =
    key in object || Object.keys(object).some((it) => foldedName(it) === foldedName(key));
  if (isThere) return loan;
  throw new ConfigurationError(
    `The path for ${loan.type.name} leads to "${key}", which this ${typeName(object)} does not have.`,
    { code: 'UNKNOWN_NAME' },
  );
}

function namedKeyIn(object: object, guard: ClassGuard): string | undefined {
  const own = Object.keys(fieldsOf(object)).find((key) => guard.isNamed(key));
  return own ?? (isPlainObject(object) ? undefined : columnsOf(guard).find((it) => it in object));
}

/** `{ items, total }` is no whole invoice, though `total` is a column, because it has no `card`. */
function isWholeRow(object: object, guard: ClassGuard): boolean {
  if (!isPlainObject(object)) return false;
  const columns = columnsOf(guard);
  if (columns.length === 0) return Object.keys(object).some((key) => guard.read(key));
  if (columns.every((column) => Object.hasOwn(object, column))) return true;
  const present = Object.keys(object)
    .filter((key) => guard.isNamed(key))
    .map(foldedName);
  return columns.every((column) => present.includes(foldedName(column)));
}

const columns = new WeakMap<ClassGuard, string[]>();

/** The properties that the class guards by name. If there are none, the relations that it declares. */
function columnsOf(guard: ClassGuard): string[] {
  return obtain(columns, guard, () => {
    const { lookup } = guard;
    const named = [...lookup.namedKeys('decorator'), ...lookup.namedKeys('pattern')]
      .filter((key) => typeof key === 'string')
      .flatMap((key) =>
        isMethod(lookup.descriptorOf(key)?.value) ? (propertyNameOf(key) ?? []) : key,
      )
      .filter((key) => guard.isNamed(key));
    const guarded = named.filter(
      (key) =>
        guard.isIgnored(key) || guard.read(key)?.checks.some((it) => !it.applied.isClassWide),
    );
    return guarded.length > 0 ? guarded : named;
  });
}
