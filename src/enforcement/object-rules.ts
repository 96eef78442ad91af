import { nameOfKey } from '../rules/annotation';
import { foldedName } from '../rules/spellings';
import type { Key } from '../support/reflection';
import { type As, joinAs, type Loan } from './as';
import type { ClassGuard } from './class-guard';

/** Keeps a warning short, and the memory of a long walk bounded. */
const MAX_SHOWN_PATH = 8;

/** The guard of one object, and the `as` that goes on to what the object holds. */
export class ObjectRules {
  constructor(
    readonly guard: ClassGuard | undefined,
    private readonly inside?: As,
    private readonly isContainer = false,
  ) {}

  /** For the value under a key. A property that declares its own `as` needs no guess. */
  asAt(key: Key): As | undefined {
    if (!this.inside || this.isContainer) return this.inside;
    const name = nameOfKey(key);
    const isDeclared = this.guard?.read(key)?.declaresAs;
    const loans = this.inside.flatMap((loan): Loan[] => {
      const { place, path } = loan;
      if (place === 'on path') {
        return foldedName(name) === foldedName(path[0]!) ? [{ ...loan, path: path.slice(1) }] : [];
      }
      if (isDeclared) return [];
      const isNoted = place === 'below row' && path.length < MAX_SHOWN_PATH;
      return [isNoted ? { ...loan, path: [...path, name] } : loan];
    });
    return loans.length > 0 ? loans : undefined;
  }

  /** The same with the property's own `as`, for a value that was not read through its guard. */
  declaredAsAt(key: Key): As | undefined {
    return joinAs(this.guard?.read(key)?.member.declaredAs(), this.asAt(key));
  }

  /** For what a method gives. `page.first()` may be a row, though no path leads to it. */
  asOfResults(): As | undefined {
    if (this.isContainer) return this.inside;
    return this.inside?.map((loan) =>
      loan.place === 'on path' ? { ...loan, place: 'in page', path: [] } : loan,
    );
  }
}
