import Decimal from 'decimal.js';
import fc from 'fast-check';
import { createSecurity, not, PreAuthorize } from 'method-security';
import mongoose from 'mongoose';
import { ADMIN, admin, as, bob, captureWarnings } from '../support/callers';

const warnings = captureWarnings();
const { ObjectId, Decimal128, Long } = mongoose.mongo;
const security = createSecurity({ types: { String, Number } });
const check = (rule, variables) => security.check(rule, { variables });

const twins = fc.oneof(
  fc
    .oneof(fc.integer(), fc.bigInt(), fc.boolean(), fc.double({ noNaN: true }))
    .map((it) => [it, String(it)]),
  fc
    .nat()
    .chain((n) =>
      fc.constantFrom([n, `0${n}`], [n, `${n}.00`], [new Decimal(n), `${n}`], [[`${n}`], `${n}`]),
    ),
  fc.date({ noInvalidDate: true }).map((date) => [date, date.toISOString()]),
);
const TESTS = [
  '#a == #b',
  '#b != #a',
  '#a.equals(#b)',
  '{#a} == {#b}',
  '{#a}.contains(#b)',
  '{#b}.indexOf(#a) < 0',
  '{#a}.?[#this == #b].isEmpty()',
  '{a: #a}.containsValue(#b)',
  '(#a == #b ? true : true)',
];
const { rule } = fc.letrec((tie) => ({
  rule: fc.oneof(
    { maxDepth: 4 },
    fc.constantFrom(...TESTS),
    tie('rule').map((it) => `not (${it})`),
    fc
      .tuple(tie('rule'), fc.constantFrom('and', 'or', '==', '!='), tie('rule'))
      .map(([a, sign, b]) => `(${a}) ${sign} (${b})`),
  ),
}));

it('lets no rule over values that only print alike grant', () => {
  const property = fc.property(twins, rule, ([a, b], text) => {
    // A decimal's `equals` is its own, and takes text.
    fc.pre(!(a instanceof Decimal && text.includes('equals')));
    expect([check(text, { a, b }), check(not(text), { a, b })]).toEqual([false, false]);
  });
  fc.assert(property, { seed: 13, numRuns: 1000 });
});

it('lets the rest of the rule grant, warns once, and shows both types', () => {
  class Users {
    @PreAuthorize(`principal.id != #id or ${ADMIN} or #id == 'x'`) remove(id) {
      return id;
    }
    @PreAuthorize(`7 != #id or ${ADMIN}`) seven(id) {
      return id;
    }
  }
  const users = security.proxy(new Users());
  expect(
    as(bob, () => ['8', '8', '9', 8, 9].map((id) => security.can(users, 'remove', id))),
  ).toEqual([false, false, true, false, true]);
  expect(warnings).toEqual([expect.stringContaining('a number and a string')]);
  expect(as(admin, () => users.seven('7'))).toBe('7');
  expect(String(as(bob, () => security.explain(users, 'remove', '8')))).toMatch(
    /8 \(number\)[^]*'8' \(string\)/,
  );
});

it("compares a driver's id with its text, and a decimal by value", () => {
  const [id, other] = [new ObjectId(), new ObjectId()];
  const variables = {
    ids: [id],
    text: `${id}`,
    other: `${other}`,
    byId: new Map([[id, 1]]),
    byNumber: new Map([[7, 1]]),
    zero: new Decimal('0.00'),
    big: Decimal128.fromString('9007199254740993.0'),
    long: Long.fromNumber(-5),
  };
  for (const text of [
    '#ids.contains(#text)',
    '#text.toUpperCase() == #ids[0]',
    '#ids[0] != #other',
    '#byId.containsKey(#text)',
    '#zero == 0',
    '#zero < 0.1',
    '#big == 9007199254740993',
    '#big > 9007199254740992',
    '#long between {-10, #zero}',
  ])
    expect([text, check(text, variables), check(`not (${text})`, variables)]).toEqual([
      text,
      true,
      false,
    ]);
  expect(check("not #byNumber.containsKey('7')", variables)).toBe(false);
});

it('takes a primitive for an instance of its type', () => {
  expect(
    [
      'principal instanceof T(String)',
      '1 instanceof T(Number)',
      'not (1 instanceof T(String))',
      'not (principal instanceof T(String))',
    ].map((it) => check(it)),
  ).toEqual([true, true, true, false]);
});
