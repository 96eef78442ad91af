/** A value that a column can hold. */
export type Scalar = string | number | bigint | boolean | Date;

/** A property of `filterObject`, or a value that is already known. */
export type Operand = { readonly field: string } | { readonly value: Scalar };

/**
 * A condition on one row. As in rules, values of unlike types are never equal, and `order` and
 * `text` never hold for null, negated or not. A negated `in` or `same` does hold for null. With
 * `alike`, values of unlike types that print alike, such as `7` and `'7'`, count as a match.
 *
 * Inside `related`, `some` and `every`, fields are those of the related row. Each `../` before a name
 * leads one row outwards.
 */
export type Condition =
  | { readonly type: 'and' | 'or'; readonly conditions: readonly Condition[] }
  | { readonly type: 'null'; readonly field: string; readonly negated: boolean }
  | {
      readonly type: 'in';
      readonly field: string;
      readonly values: readonly Scalar[];
      /** The driver's ids, such as ObjectIds, whose texts are among the values. */
      readonly ids?: readonly object[];
      readonly negated: boolean;
      readonly alike?: true;
    }
  | {
      readonly type: 'same';
      readonly field: string;
      readonly other: string;
      readonly negated: boolean;
      readonly alike?: true;
    }
  | {
      readonly type: 'order';
      readonly field: string;
      readonly operator: '<' | '<=' | '>' | '>=';
      readonly other: Operand;
    }
  | {
      readonly type: 'text';
      readonly subject: Operand;
      readonly test: 'startsWith' | 'endsWith' | 'contains';
      readonly part: Operand;
      readonly negated: boolean;
      /** `contains` also looks for an item, if the subject is a list. With this it does only that. */
      readonly list?: true;
      readonly ids?: readonly object[];
    }
  | {
      /** The one related row is there and passes; some row of a list passes; or all of them do. */
      readonly type: 'related' | 'some' | 'every';
      readonly relation: string;
      readonly condition: Condition | boolean;
    };

/** Which rows a rule grants to one caller. */
export type QueryPlan =
  | { readonly kind: 'always' }
  | { readonly kind: 'never' }
  | { readonly kind: 'conditional'; readonly condition: Condition };

export type OrderOperator = (Condition & { type: 'order' })['operator'];
export type TextTest = (Condition & { type: 'text' })['test'];

/** Before a field's name, it leads to the row outside the relation. */
export const OUTER = '../';

/** A condition, or the answer where it is the same for every row. */
export type Test = Condition | boolean;

export function all(...tests: Test[]): Test {
  return join('and', true, tests);
}

export function any(...tests: Test[]): Test {
  return join('or', false, tests);
}

function join(type: 'and' | 'or', neutral: boolean, tests: Test[]): Test {
  if (tests.includes(!neutral)) return !neutral;
  const conditions = tests.filter((test) => typeof test !== 'boolean');
  return conditions.length > 1 ? { type, conditions } : (conditions[0] ?? neutral);
}
