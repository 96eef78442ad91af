import {
  AccessDeniedError,
  AuthorizeReturnObject,
  createSecurity,
  PreAuthorize,
} from 'method-security';
import { ada, ADMIN, admin, as, bob, captureWarnings, jsonFor } from '../support/callers';
import { SECRET, User } from '../support/user';

const warnings = captureWarnings();
const AdminOnly = PreAuthorize(ADMIN);

class Invoice {
  @AdminOnly total;
  @AdminOnly card;
}
const invoice = () => ({ id: 1, total: 5, card: SECRET });
const HIDDEN = { id: 1, total: null, card: null };

/** The JSON, which must be the same through `redact`, a proxy and a mask. */
function json(value, options, { strict = false, caller = bob } = {}) {
  const security = createSecurity({ strict });
  const [first, ...others] = as(caller, () =>
    [security.redact, security.proxy, security.mask].map((exit) =>
      jsonFor(caller, exit(value, options)),
    ),
  );
  expect(others).toEqual([first, first]);
  return first;
}

describe('without a path', () => {
  it('takes a page that shares a key with its rows for both', () => {
    const page = { items: [invoice()], total: 1 };
    expect(json(page, { as: Invoice })).toEqual({ items: [HIDDEN], total: null });
    expect(json(page, { as: Invoice }, { caller: admin })).toEqual(page);
    expect(() => createSecurity().proxy(page, { as: Invoice }).items[0].card).toThrow(
      AccessDeniedError,
    );
  });

  it('goes into a page of any class, through its getters, methods and toJSON', () => {
    class Page {
      #rows = [invoice()];
      get rows() {
        return this.#rows;
      }
      first() {
        return this.#rows[0];
      }
      toJSON() {
        return { data: this.#rows, cards: this.#rows.map((row) => row.card) };
      }
    }
    const { proxy, mask } = createSecurity();
    const [live, masked] = [proxy(new Page(), { as: Invoice }), mask(new Page(), { as: Invoice })];
    for (const read of [() => live.rows[0].card, () => live.first().card])
      expect(read).toThrow(AccessDeniedError);
    expect([masked.rows[0].card, masked.first().card]).toEqual([null, null]);
    expect(json(new Page(), { as: Invoice })).toEqual({ data: [HIDDEN], cards: [null] });
  });

  describe('below a whole row', () => {
    const search = () => ({ email: 'a', results: [{ email: SECRET }] });

    it('sends an undeclared object, with one warning that gives its path', () => {
      expect(json(search(), { as: User }).results).toEqual([{ email: SECRET }]);
      expect(warnings).toEqual([expect.stringContaining("{ as: User, path: 'results' }")]);
    });

    it('guards it under strict, or with a path', () => {
      expect(json(search(), { as: User }, { strict: true })).toEqual({
        email: null,
        results: [{ email: null }],
      });
      expect(json(search(), { as: User, path: 'results' })).toEqual({
        email: 'a',
        results: [{ email: null }],
      });
      expect(warnings).toEqual([]);
    });

    it('leaves alone what is declared to have no rules', () => {
      class Member extends User {
        @AuthorizeReturnObject({ as: () => Object }) company;
      }
      const company = { email: 'info@example.com' };
      for (const row of [{ email: SECRET, company }, { company }]) {
        expect(json(row, { as: Member }, { strict: true }).company).toEqual(company);
      }
    });
  });
});

describe('with a path', () => {
  it('applies there and nowhere else', () => {
    const body = { data: [{ rows: [{ ...invoice(), bank: { card: 'public' } }], total: 1 }] };
    expect(json(body, { as: Invoice, path: 'data.rows' }, { strict: true })).toEqual({
      data: [{ rows: [{ ...HIDDEN, bank: { card: 'public' } }], total: 1 }],
    });
  });

  it('works on a method, and after its promise', async () => {
    class Invoices {
      @AuthorizeReturnObject({ as: () => Invoice, path: 'items' }) async page() {
        return { items: [invoice()], total: 1 };
      }
    }
    expect(jsonFor(bob, await createSecurity().proxy(new Invoices()).page())).toEqual({
      items: [HIDDEN],
      total: 1,
    });
  });

  it('refuses a path that is not there, or has no class', () => {
    expect(() => json({ items: [invoice()] }, { as: Invoice, path: 'itmes' })).toThrow(
      'leads to "itmes"',
    );
    expect(() => json({}, { path: 'items' })).toThrow('goes with "as"');
    expect(() => AuthorizeReturnObject({ path: 'items' })).toThrow('goes with "as"');
  });
});

it.each([
  'PHONE_NUMBER',
  'phonenumber',
  'PhoneNumber',
  'phone-number',
  'contact_phone_number',
  'Contact.phoneNumber',
])('guards a column spelt %s', (column) => {
  class Contact {
    @AdminOnly phoneNumber;
  }
  expect(json({ id: 1, [column]: SECRET }, { as: Contact })).toEqual({ id: 1, [column]: null });
});

it('keeps both classes of a row that is lent twice', () => {
  const { proxy } = createSecurity();
  const row = proxy(proxy({ ...invoice(), email: SECRET }, { as: User }), { as: Invoice });
  expect(jsonFor(ada, row)).toEqual({ ...HIDDEN, email: null });
});

it("gives a query's relation the class and the rule that its property declares", async () => {
  class Customer extends User {
    @AuthorizeReturnObject({ as: () => Invoice }) invoices;
    @AdminOnly notes;
  }
  const query = (result) => ({ then: (resolve) => resolve(result) });
  const customer = createSecurity().proxy(
    {
      ...query({ email: SECRET }),
      invoices: () => query([invoice()]),
      notes: () => query([SECRET]),
    },
    { as: Customer },
  );
  expect(jsonFor(bob, await customer.invoices())).toEqual([HIDDEN]);
  expect(() => customer.notes()).toThrow(AccessDeniedError);
});
