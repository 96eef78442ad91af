import { inspect } from 'node:util';
import fc from 'fast-check';
import { createAuthentication, createSecurity, PostFilter } from 'method-security';
import { generation } from '../../src/support/generated-code';
import { admin, anonymous, as, captureWarnings } from '../support/callers';
import { node } from '../support/node';

captureWarnings();
const { afterUses } = generation;
afterEach(() => (generation.afterUses = afterUses));

/** Gives what `work` comes to with generated code, and with closures alone. */
const bothWays = (work) =>
  [0, Infinity].map((uses) => {
    generation.afterUses = uses;
    return work();
  });

function outcome(work) {
  try {
    return work();
  } catch (error) {
    return `${error.code}: ${error.reason ?? error.message}`;
  }
}

const KEYS = [
  'a',
  'b',
  "o'x",
  'q"q',
  'back\\',
  'line\nbreak',
  '\u2028',
  '${x}',
  '*/',
  'valueOf',
  '0',
];
const scalar = fc.constantFrom(
  'ada',
  '7',
  '',
  7,
  0,
  -0,
  2.5,
  NaN,
  7n,
  true,
  false,
  null,
  undefined,
);
const value = fc.oneof(
  { weight: 8, arbitrary: scalar },
  fc.constantFrom(new Date(7), [7], Promise.resolve('ada'), Math.abs),
  fc.record({ a: scalar, b: scalar }, { requiredKeys: [] }),
);
const fields = fc.dictionary(fc.constantFrom(...KEYS), value, { minKeys: 3 });
const callers = fc.oneof(
  fc.constantFrom(admin, anonymous),
  fc.record({ name: fc.constantFrom('ada', '7'), principal: fields }).map(createAuthentication),
);

function rulesOn(subject) {
  const join = (...parts) =>
    fc
      .tuple(...parts.map((it) => (typeof it === 'string' ? fc.constant(it) : it)))
      .map((it) => it.join(''));
  const oneOf = (...texts) => fc.constantFrom(...texts);
  const operand = fc.oneof(
    join(
      oneOf(subject, subject, 'principal'),
      oneOf('.a', '.b', '.a.b', '?.b?.a', '.valueOf', '.a.length'),
    ),
    oneOf("'ada'", "'7'", '7', '2.5', 'true', 'null', 'authentication.name', "'\\\"\n'"),
  );
  const atom = fc.oneof(
    { weight: 4, arbitrary: join(operand, oneOf(' == ', ' != ', ' == ', ' < ', ' >= '), operand) },
    operand,
    oneOf(
      "hasRole('ADMIN')",
      "hasAuthority('user:read')",
      "hasAnyRole('A', 'ADMIN')",
      'anonymous',
      'permitAll',
    ),
  );
  return fc.letrec((tie) => ({
    rule: fc.oneof(
      { maxDepth: 2 },
      atom,
      join('!(', tie('rule'), ')'),
      join('(', tie('rule'), oneOf(' and ', ' or '), tie('rule'), ')'),
      join('(', atom, ' ? ', tie('rule'), ' : ', atom, ')'),
    ),
  })).rule;
}

function agree(subject, work) {
  const outcomes = new Set();
  const check = (rule, objects, who) => {
    const [generated, closures] = bothWays(() =>
      outcome(() => work(createSecurity(), rule, objects, who)),
    );
    outcomes.add(JSON.stringify(closures));
    expect(generated).toEqual(closures);
  };
  const [objects, who] = [fields, callers].map((it) =>
    fc.array(it, { minLength: 3, maxLength: 4 }),
  );
  fc.assert(fc.property(rulesOn(subject), objects, who, check), { seed: 17, numRuns: 600 });
  expect(outcomes.size).toBeGreaterThan(30);
}

describe('generated code agrees with the closures', () => {
  it('on calls', () =>
    agree('#it', (security, rule, objects, who) => {
      class Service {
        use(it) {
          return Object.keys(it).length;
        }
      }
      const service = security.proxy(new (security.protect(Service, { use: rule }))());
      class Argument {}
      const args = objects.map((it) => Object.assign(new Argument(), it));
      return who.map((caller) =>
        as(caller, () => args.map((it) => outcome(() => service.use(it)))),
      );
    }));

  it('on filters', () =>
    agree('filterObject', (security, rule, objects, who) => {
      const service = security.protect({ list: () => objects }, { list: PostFilter(rule) });
      const kept = () => security.unwrap(service.list()).map((it) => objects.indexOf(it));
      return who.map((caller) => as(caller, () => outcome(kept)));
    }));

  it('on JSON, whatever the keys are called', () =>
    agree('this', (security, rule, objects, who) => {
      class Row {}
      security.protect(Row, {
        a: rule,
        "o'x": rule,
        'q"q': rule,
        'back\\': rule,
        'line\nbreak': rule,
      });
      const rows = [...objects, ...objects].map((it) => Object.assign(new Row(), it));
      const copies = () => inspect(security.redact(rows), { depth: 5 });
      return who.map((caller) => as(caller, () => outcome(copies)));
    }));
});

it('works where the process allows no code from text', async () => {
  const script = `
    const { createSecurity } = require('method-security');
    const security = createSecurity();
    class Row { id = 1; secret = 's'; }
    security.protect(Row, { id: 'this.id == 1', secret: 'this.id == 2' });
    console.log(JSON.stringify(security.redact(Array.from({ length: 100 }, () => new Row())).at(-1)));`;
  expect(await node('--disallow-code-generation-from-strings', '-e', script)).toBe(
    '{"id":1,"secret":null}',
  );
});

it('keeps memory bounded while rule texts and keys keep changing', async () => {
  const script = `
    const { createSecurity } = require('method-security');
    const security = createSecurity();
    class Bag {}
    security.protect(Bag, { '*': 'this.open == true' });
    const heap = () => { for (let i = 0; i < 8; i++) gc(); return process.memoryUsage().heapUsed; };
    function churn(from, to) {
      for (let n = from; n < to; n++) {
        const bag = Object.assign(new Bag(), { open: true, ['key' + n]: n });
        for (let use = 0; use < 20; use++) {
          security.check('this.key' + n + ' == ' + n, { target: bag });
          security.redact(bag);
        }
      }
    }
    churn(0, 3000);
    const before = heap();
    churn(3000, 9000);
    console.log(heap() - before);`;
  expect(Number(await node('--expose-gc', '-e', script))).toBeLessThan(4_000_000);
}, 120_000);

it.each([
  ["hasRole('A') or #acount.owner == 'x'", /Did you mean #account/],
  ["not (hasRole('A') and principl.id == 1)", /Did you mean principal/],
  ["hasRole('A') ? true : returnObject.id == 1", /only in @PostAuthorize/],
  ["true and hasRole('A', 'B')", /does not take 2 arguments/],
  ['false or #root.filterObject == null', /only in @PreFilter/],
])('finds the wrong name in %s at start-up, before any closure is built', (rule, message) => {
  class Bank {
    close(account) {
      return account;
    }
  }
  const security = createSecurity();
  security.protect(Bank, { close: rule });
  expect(() => security.proxy(new Bank())).toThrow(message);
});
