import { ConfigurationError } from '../errors';
import { checkOptions } from '../support/check-options';
import type { Properties } from '../support/reflection';
import { Strictness } from '../support/strictness';
import { type Operand, OUTER, type QueryPlan, type Scalar, type Test } from './condition';
import { fold, joined, type Leaf, type LeafOf, notTranslatable, type Target, testOf } from './fold';
import { byValueType, CANONICAL_UUID, escapeLike } from './scalars';

/** Options of {@link toPrisma}. A path names a field of a related model, as `'team.name'` does. */
export interface PrismaOptions {
  /** The optional fields and relations that the rule reads. Prisma does not tell which they are. */
  readonly nullable?: readonly string[];
  /** The fields that are lists of scalars, in which `contains` looks for an item. */
  readonly lists?: readonly string[];
  /** A field that every row has, with which "all rows" and "no rows" are said. Defaults to `'id'`. */
  readonly id?: string;
}

/** A value for `where`. It fits any model's type, since a rule's fields are not known to the compiler. */
export interface PrismaWhere {
  AND: never[];
}

type Where = Properties | boolean;

const PRISMA_JOIN = {
  join: (type: 'and' | 'or', parts: Properties[]): Properties => ({ [type.toUpperCase()]: parts }),
};
const allWhere = (...parts: Where[]): Where => joined('and', parts, PRISMA_JOIN);
const anyWhere = (...parts: Where[]): Where => joined('or', parts, PRISMA_JOIN);

const PRISMA_ORDERS = { '<': 'lt', '<=': 'lte', '>': 'gt', '>=': 'gte' } as const;

/** Text that Prisma would convert for a Decimal, a BigInt, a DateTime or a uuid column. */
const CONVERTIBLE =
  /^[+-]?[\d._]+(?:e[+-]?\d+)?$|^\d{4}-\d\d-\d\d[t ]|^(?:urn:uuid:|\{)?(?:[\da-f]-?){32}\}?$/i;

/**
 * Writes a plan as a Prisma `where` that selects the rows that the rule would grant in memory.
 *
 * @example
 * await prisma.doc.findMany({ where: toPrisma(plan, { nullable: ['state', 'team.name'] }) });
 */
export function toPrisma(plan: QueryPlan, options: PrismaOptions = {}): PrismaWhere {
  checkOptions('toPrisma()', options, ['nullable', 'lists', 'id']);
  if (![options.nullable, options.lists].every((it) => it === undefined || Array.isArray(it)))
    throw new ConfigurationError('toPrisma(): nullable and lists are lists of names.');
  const test = testOf('toPrisma()', plan);
  const where = fold(test, new PrismaWriter(options, new Set(relationsIn(test, '')), ''));
  // Prisma passes over an empty OR inside AND, and an empty object inside OR.
  const constant = { [options.id ?? 'id']: where ? { notIn: [] } : { in: [] } };
  // Under AND, no key of `{ ...where, owner }` can replace a part of it.
  return { AND: [typeof where === 'boolean' ? constant : where] as never[] };
}

function relationsIn(test: Test, prefix: string): string[] {
  if (typeof test === 'boolean') return [];
  if ('conditions' in test) return test.conditions.flatMap((it) => relationsIn(it, prefix));
  if (!('relation' in test)) return [];
  const path = prefix + test.relation;
  return [...(test.type === 'related' ? [path] : []), ...relationsIn(test.condition, `${path}.`)];
}

/** Writes the conditions on one model, which `prefix` leads to. */
class PrismaWriter implements Target<Properties> {
  readonly join = PRISMA_JOIN.join;

  constructor(
    private readonly options: PrismaOptions,
    private readonly toOne: ReadonlySet<string>,
    private readonly prefix: string,
  ) {}

  leaf(leaf: Leaf, isInverted: boolean): Where {
    switch (leaf.type) {
      case 'related':
      case 'some':
      case 'every':
        return this.#related(leaf, isInverted);
      case 'null':
        return this.#nullTest(leaf.field, leaf.negated !== isInverted);
      case 'in': {
        const tests = byValueType(leaf.values).map(([, values]) =>
          this.#isOneOf(leaf.field, values),
        );
        return this.#unless(leaf.negated !== isInverted, leaf.field, anyWhere(...tests));
      }
      case 'order':
        return this.#unless(isInverted, leaf.field, this.#order(leaf));
      case 'text': {
        const { subject, part, negated } = leaf;
        if (!('field' in subject) || !('value' in part))
          throw this.#refuse(fieldIn(part), 'Prisma cannot search for the value of a field');
        const test = this.#text(subject.field, leaf, part.value);
        return this.#unless(isInverted, subject.field, negated ? { NOT: test } : test);
      }
      case 'same':
        throw this.#refuse(leaf.field, `Prisma cannot compare it with ${leaf.other}`);
    }
  }

  /** Built on `some` and `none`, since `every` passes an item whose column is NULL. */
  #related(
    { type, relation, condition }: LeafOf<'related' | 'some' | 'every'>,
    isInverted: boolean,
  ): Where {
    const writer = new PrismaWriter(this.options, this.toOne, `${this.prefix}${relation}.`);
    const inner = (inverts: boolean, key: string): Where => {
      const where = fold(condition, writer, inverts);
      return where === false
        ? key === 'none'
        : this.#on(relation, { [key]: where === true ? {} : where });
    };
    if (type === 'related')
      return isInverted
        ? anyWhere(this.#on(relation, { isNot: {} }), inner(true, 'is'))
        : inner(false, 'is');
    const isEvery = type === 'every';
    if (this.#isList(relation) && typeof condition === 'boolean') {
      const isEmpty = isEvery !== isInverted;
      return isEvery && condition ? isEmpty : this.#on(relation, { isEmpty });
    }
    return inner(isEvery, isEvery === isInverted ? 'some' : 'none');
  }

  #nullTest(field: string, isNegated: boolean): Where {
    const path = this.prefix + field;
    const { nullable } = this.options;
    if (this.toOne.has(path)) return this.#on(field, isNegated ? { is: {} } : { isNot: {} });
    // Told nothing, it leaves the check to Prisma, which refuses a null test of a required field.
    if (!nullable || nullable.includes(path))
      return isNegated ? { NOT: this.#on(field, null) } : this.#on(field, null);
    if (nullable.some((it) => it.startsWith(`${path}.`)))
      return this.#on(field, isNegated ? { is: {} } : { isNot: {} });
    DEFAULT_STRICTNESS.warnOnce(
      path,
      `toPrisma(): a rule asks if ${path} is null. If it can be, list it in nullable.`,
    );
    return isNegated;
  }

  #isOneOf(field: string, values: readonly Scalar[]): Where {
    // A Boolean takes no `in`.
    if (typeof values[0] === 'boolean')
      return anyWhere(...values.map((equals) => this.#on(field, { equals })));
    // Only a String takes `startsWith`, so Prisma refuses the query where it would have converted.
    const mayConvert = values.some(
      (it) => typeof it === 'string' && CONVERTIBLE.test(it) && !CANONICAL_UUID.test(it),
    );
    // For an Int, Prisma cuts 1.5 down to 1.
    const cut = values.flatMap((it) =>
      isFraction(it) && !values.includes(Math.trunc(it)) ? [Math.trunc(it)] : [],
    );
    return this.#on(field, {
      in: [...values],
      ...(mayConvert && { startsWith: '' }),
      ...(cut.length > 0 && { notIn: cut }),
    });
  }

  #order({ field, operator, other }: LeafOf<'order'>): Where {
    if ('field' in other) throw this.#refuse(field, `Prisma cannot compare it with ${other.field}`);
    const { value } = other;
    if (typeof value === 'string')
      throw this.#refuse(
        field,
        "Prisma orders text by the column's collation, and a rule does not",
      );
    const test = this.#on(field, { [PRISMA_ORDERS[operator]]: value });
    if (!isFraction(value)) return test;
    // An Int is compared with the cut value, so the row that equals that one is settled here.
    const whole = Math.trunc(value);
    return whole < value === (operator[0] === '<')
      ? anyWhere(test, this.#on(field, { equals: whole }))
      : allWhere(test, this.#on(field, { not: whole }));
  }

  #text(field: string, { test, list }: LeafOf<'text'>, value: Scalar): Properties {
    if (!list && !(test === 'contains' && this.#isList(field)))
      return this.#on(field, { [test]: escapeLike(value as string) });
    if (isFraction(value)) throw this.#refuse(field, 'Prisma would cut off the fraction');
    return this.#on(field, { has: value });
  }

  /** NOT alone would lose the rows in which the field is NULL. */
  #unless(isNegated: boolean, field: string, test: Where): Where {
    if (!isNegated || typeof test === 'boolean') return isNegated ? !test : test;
    const isNullable = this.options.nullable?.includes(this.prefix + field) === true;
    return anyWhere({ NOT: test }, isNullable && this.#on(field, null));
  }

  #isList(field: string): boolean {
    return this.options.lists?.includes(this.prefix + field) === true;
  }

  #on(field: string, filter: unknown): Properties {
    if (field.startsWith(OUTER))
      throw this.#refuse(field, 'Prisma cannot reach it from inside a relation');
    if (/^(?:AND|OR|NOT)$/.test(field)) throw this.#refuse(field, 'it is an operator of Prisma');
    return { [field]: filter };
  }

  #refuse(field: string, why: string): Error {
    const name = field.startsWith(OUTER) ? field.replaceAll(OUTER, '') : this.prefix + field;
    return notTranslatable('toPrisma()', `Cannot translate ${name}: ${why}.`);
  }
}

const DEFAULT_STRICTNESS = new Strictness(false);

function isFraction(value: Scalar): value is number {
  return typeof value === 'number' && !Number.isInteger(value);
}

function fieldIn(operand: Operand): string {
  return 'field' in operand ? operand.field : 'a value';
}
