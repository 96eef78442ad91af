import { createSecurity, PermitAll, PreAuthorize } from 'method-security';
import { ADMIN, admin, as, bob, captureWarnings } from '../support/callers';
import { SECRET, User } from '../support/user';

const warnings = captureWarnings();
const [lax, strict] = [createSecurity(), createSecurity({ strict: true })];

it('leaves out a getter with no rule, which the audit otherwise names', () => {
  class Person {
    #email = SECRET;
    @PreAuthorize(ADMIN) get email() {
      return this.#email;
    }
    get contact() {
      return this.#email;
    }
    @PermitAll() get name() {
      return 'n';
    }
  }
  expect(strict.redact(new Person())).toEqual({ email: null, name: 'n' });
  expect(lax.redact(new Person())).toEqual({ email: null, contact: SECRET, name: 'n' });
  expect(String(lax.audit(Person))).toContain('Person.contact has no rule, and is added to JSON.');
  expect(strict.audit(Person).unguardedInJson).toEqual([]);
});

describe('a toJSON that runs only on the real object', () => {
  class Page {
    #items = [new User()];
    get items() {
      return this.#items;
    }
    toJSON() {
      return { to: this.#items.map((user) => user.email) };
    }
  }
  class Arrow extends User {
    toJSON = () => ({ to: [this.email] });
  }
  class Private extends User {
    #id = 1;
    toJSON() {
      return { to: this.#id && [this.email] };
    }
  }

  it.each([Page, Arrow, Private])('%p is checked by value, and refused under strict', (Type) => {
    expect(lax.redact(new Type())).toEqual({ to: [null] });
    expect(as(admin, () => lax.redact(new Type()))).toEqual({ to: [SECRET] });
    for (const caller of [bob, admin])
      expect(() => as(caller, () => strict.redact(new Type()))).toThrow(
        'reads through the getters',
      );
  });

  it('passes under strict where it only hands on what it holds', () => {
    class Envelope {
      #items = [new User()];
      get items() {
        return this.#items;
      }
      toJSON() {
        return { data: this.#items };
      }
    }
    expect(strict.redact(new Envelope())).toEqual({ data: [{ name: 'name', email: null }] });
  });

  it("does not take one row's secret for another's", () => {
    class Row extends User {
      toJSON = () => ({ label: this.name });
    }
    expect(lax.redact([new Row('first', 'second'), new Row('second', 'x')])).toEqual([
      { label: 'first' },
      { label: 'second' },
    ]);
  });
});

it.each([
  ['returns', (children) => children],
  ['calls toJSON on', (children) => children.map((child) => child.toJSON())],
])('writes a tree 500 deep whose toJSON %s its children', (_, write) => {
  class Branch extends User {
    children = [];
    toJSON() {
      return { email: this.email, children: write(this.children) };
    }
  }
  const tree = Array.from({ length: 499 }).reduce(
    (child) => Object.assign(new Branch(), { children: [child] }),
    new Branch(),
  );
  expect(JSON.stringify(strict.proxy(tree))).toBe(
    JSON.stringify(tree).replaceAll(`"${SECRET}"`, 'null'),
  );
});

it('turns each other warning into an error or a denial', () => {
  const typo = ['this.ownr == null', { target: { owner: 'ada' } }];
  expect(Array.from({ length: 20 }, () => strict.check(...typo))).not.toContain(true);
  expect(() => strict.check('authentication.nmae == null')).toThrow('Did you mean name?');
  expect(() => createSecurity({ strict: true, roleHierarchy: 'ADMIN > USER' })).toThrow(
    'needs its prefix',
  );
  expect(() => createSecurity({ strict: 'true' })).toThrow('strict is true or false');
  expect(warnings).toEqual([]);
  expect([lax.check(...typo), warnings.length]).toEqual([true, 1]);
});
