import fc from 'fast-check';
import { ConfigurationError, createSecurity, jexl } from 'method-security';
import { Jexl } from 'mozjexl';
import { ada, as, captureWarnings } from '../support/callers';

captureWarnings();

const security = createSecurity({ functions: { isEven: (n) => n % 2 === 0 } });
const variables = {
  id: 7,
  name: 'bob',
  open: true,
  none: null,
  ids: [1, 7],
  row: { n: 3 },
  rows: [
    { owner: 'ada', n: 1 },
    { owner: 'bob', n: 2 },
  ],
};
const check = (text) => as(ada, () => security.check(jexl(text), { variables }));
const stock = (text) => new Jexl().eval(text, { args: variables });

it.each([
  "'USER'|hasRole",
  "'X'|hasAnyRole('USER')",
  "['X', 'USER']|hasAnyRole",
  'isAuthenticated && permitAll',
  'args.id == principal.id',
  "args['id'] == 7",
  'args.id in args.ids',
  '!(args.id|isEven)',
  "args.name|startsWith('b')",
  'args.none == null',
  "args.name != '#'",
  '7 // 2 == 3',
  '(args.none ?: 1) == 1',
  'args.rows[.owner == authentication.name].n == 1',
  'args.rows[.n > 0 && .n < args.id]|size == 2',
  '{a: 1}.a == 1',
])('%s', (text) => {
  expect([check(text), check(`!(${text})`)]).toEqual([true, false]);
});

it.each([
  '',
  '#id == 1',
  'true # && false',
  '(true',
  "'a",
  'true &&',
  'true ? true :',
  '.id == 1',
  '--1 == 1',
  "'A'|hasRoel",
  "hasRole('A')",
  'args.nope == 1',
  'args.row.constructor',
  `${'('.repeat(101)}true${')'.repeat(101)}`,
])('refuses %j', (text) => expect(() => check(text)).toThrow(ConfigurationError));

it.each([
  ['true || false && false', false, true],
  ["args.id == '7'", true, false],
  ["'o' in args.name", true, false],
  ['!args.none', true, false],
  ["args.row.nope != 'x'", true, false],
  ["args.rows.owner == 'ada'", true, false],
])('differs from mozjexl on purpose: %s', async (text, theirs, ours) => {
  expect([await stock(text), check(text)]).toEqual([theirs, ours]);
});

it("agrees with mozjexl's evaluator on generated, well-typed expressions", async () => {
  const join = (...parts) =>
    fc
      .tuple(...parts.map((it) => (Array.isArray(it) ? fc.constantFrom(...it) : it)))
      .map((it) => it.join(' '));
  const { truth } = fc.letrec((tie) => ({
    number: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom(
        '1',
        '2.5',
        '-3',
        'args.id',
        'args.row.n',
        'args.ids[1]',
        'args.rows[.n == 2].n',
      ),
      join(tie('number'), ['+', '-', '*'], tie('number')),
      join(['('], tie('number'), [')'], ['/', '//', '%'], ['2', '7']),
      join(['( ('], tie('truth'), [') ?'], tie('number'), [':'], tie('number'), [')']),
    ),
    text: fc.oneof(
      { maxDepth: 2 },
      fc.constantFrom("'bob'", '"a"', "''", 'args.name', "args.rows[0]['owner']"),
      join(tie('text'), ['+'], tie('text')),
    ),
    truth: fc.oneof(
      { maxDepth: 4 },
      fc.constantFrom('true', 'false', 'args.open'),
      join(tie('number'), ['==', '!=', '<', '<=', '>', '>='], tie('number')),
      join(tie('text'), ['==', '!=', '<', '>='], tie('text')),
      join(tie('number'), ['in'], ['args.ids', '[1, 2.5]']),
      join(['!('], tie('truth'), [')']),
      join(['('], tie('truth'), ['&&', '||'], tie('truth'), [')']),
    ),
  }));
  await fc.assert(
    fc.asyncProperty(truth, async (text) => check(text) === (await stock(text))),
    { seed: 3, numRuns: 1000 },
  );
});
