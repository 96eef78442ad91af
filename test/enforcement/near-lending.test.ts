// Values that one slip in finding an object's rules, or those that `as` lends it, would let out.
import mongoose from 'mongoose';
import {
  AccessDeniedError,
  AuthorizeReturnObject,
  createSecurity,
  JsonIgnore,
  PreAuthorize,
} from 'method-security';
import { firstValueFrom, of } from 'rxjs';
import { ADMIN, bob, captureWarnings, collect, jsonFor } from '../support/callers';
import { SECRET } from '../support/user';

captureWarnings();
const AdminOnly = PreAuthorize(ADMIN);
const { protect, proxy, redact } = createSecurity();
const strict = createSecurity({ strict: true });

class Card {
  @AdminOnly name;
}
const card = () => ({ id: 1, name: SECRET });
const HIDDEN = { id: 1, name: null };
const json = (value, options?) => jsonFor(bob, redact(value, options));

describe('a path', () => {
  const atRows = { as: Card, path: 'rows' };

  it('leads through lists', () => {
    expect(proxy([{ rows: [card()] }], atRows).map(({ rows }) => ({ ...rows[0] }))).toEqual([
      { id: 1 },
    ]);
  });

  it('leads into what a function, a generator, an observable or a collection gives', async () => {
    class Collection {
      getItems() {
        return [card()];
      }
      getIdentifiers() {
        return [1];
      }
    }
    async function* generate() {
      yield card();
    }
    const rowsOf = <T>(rows: T) => proxy({ rows }, atRows).rows;
    const found = [
      rowsOf(card)(),
      ...(await collect(rowsOf(generate()))),
      await firstValueFrom(rowsOf(of(card()))),
      ...rowsOf(new Collection()).getItems(),
    ];
    expect(jsonFor(bob, found)).toEqual([HIDDEN, HIDDEN, HIDDEN, HIDDEN]);
  });

  it('leads through what a function or a list gives, though that has every guarded key', () => {
    const page = () => ({ name: 'cards', rows: [card()] });
    class Pages extends Array {
      first() {
        return page();
      }
    }
    for (const result of [proxy(page, atRows)(), proxy(new Pages(), atRows).first()])
      expect(jsonFor(bob, result)).toEqual({ name: 'cards', rows: [HIDDEN] });
  });

  it('is kept beside another path for the same class', () => {
    const page = proxy({ rows: [card()], more: [card()] }, atRows);
    expect(jsonFor(bob, proxy(page, { as: Card, path: 'more' }))).toEqual({
      rows: [HIDDEN],
      more: [HIDDEN],
    });
  });

  it('may start at an instance of the class that it lends', () => {
    expect(json(Object.assign(new Card(), { rows: [card()] }), atRows).rows).toEqual([HIDDEN]);
  });

  it("guards a row that a page's method gives, though the row has the path's key", () => {
    class Page {
      rows = [{ ...card(), rows: [] }];
      first() {
        return this.rows[0];
      }
    }
    expect(() => proxy(new Page(), atRows).first().name).toThrow(AccessDeniedError);
  });

  it('guards the rows under strict where it stops short of them', () => {
    class Page {
      items = [card()];
    }
    for (const rows of [new Page(), { items: [card()] }])
      expect(jsonFor(bob, strict.redact({ rows }, atRows)).rows.items).toEqual([HIDDEN]);
  });
});

describe('a page is not taken for a whole row', () => {
  it('where it is an instance that has every guarded key', () => {
    class Page {
      name = 'cards';
      items = [card()];
    }
    expect(json(new Page(), { as: Card }).items).toEqual([HIDDEN]);
  });

  it.each(['name', 'pin'])('where it has only "%s" of a guarded and an ignored key', (key) => {
    class PinCard extends Card {
      @JsonIgnore() pin;
    }
    const page = { [key]: 1, items: [{ ...card(), pin: SECRET }] };
    expect(json(page, { as: PinCard }).items).toEqual([HIDDEN]);
  });

  it('where the class has only a pattern', () => {
    const Keys = protect(class Keys {}, { 'secret*': ADMIN });
    expect(json({ items: [{ secretKey: SECRET }] }, { as: Keys })).toEqual({
      items: [{ secretKey: null }],
    });
  });

  it("where it has only one of the class's relations", () => {
    class Wallet {
      @AuthorizeReturnObject({ as: () => Card }) main;
      @AuthorizeReturnObject({ as: () => Card }) spare;
    }
    const page = { main: null, items: [{ spare: card() }] };
    expect(json(page, { as: Wallet }).items).toEqual([{ spare: HIDDEN }]);
  });
});

describe('a lent class applies', () => {
  class Dto {
    id = 1;
    toJSON() {
      return { ...this };
    }
  }

  it('to a row in a page that has its own toJSON, with a guarded field or getter', () => {
    class WithGetter extends Dto {
      #name = SECRET;
      get name() {
        return this.#name;
      }
    }
    const page = { items: [Object.assign(new Dto(), card()), new WithGetter()] };
    for (const row of proxy(page, { as: Card }).items)
      expect(() => row.name).toThrow(AccessDeniedError);
  });

  it('with its class-wide rule, to a row that has no key that it names', () => {
    @PreAuthorize(ADMIN)
    class Closed {
      @PreAuthorize('permitAll') items;
      @AdminOnly name;
    }
    expect(() => proxy(new Dto(), { as: Closed }).id).toThrow(AccessDeniedError);
    expect(() => proxy({ items: [{ id: 1 }] }, { as: Closed }).items[0].id).toThrow(
      AccessDeniedError,
    );
  });

  it('to an instance of another guarded class, which may be lent as well', () => {
    class Pin {
      @AdminOnly pin = SECRET;
      name = SECRET;
    }
    const hidden = { pin: null, name: null };
    expect(json(new Pin(), { as: Card })).toEqual(hidden);
    const page = proxy(proxy({ items: [new Pin()] }, { as: Pin }), { as: Card });
    expect(jsonFor(bob, page).items).toEqual([hidden]);
  });

  it('under strict to a plain object below a row, though it has rules of its own', () => {
    const inner = { ...card(), pin: SECRET };
    strict.protect(inner, { pin: ADMIN });
    const row = strict.redact({ ...card(), inner }, { as: Card });
    expect(jsonFor(bob, row).inner).toEqual({ ...HIDDEN, pin: null });
  });

  it("to a document's part that lies below a nested path", () => {
    class Wallet {
      @AuthorizeReturnObject({ as: () => Card }) cards;
    }
    const own = new mongoose.Mongoose();
    const schema = new own.Schema({ wallet: { cards: [{ name: String }] } });
    const Owner = protect(own.model('Owner', schema), {
      wallet: AuthorizeReturnObject({ as: () => Wallet }),
    });
    const owner = new Owner({ wallet: { cards: [card()] } });
    expect(json(owner.get('wallet.cards.0')).name).toBeNull();
  });

  it("to a document's nested list, though a list of that name at the top has no rules", () => {
    const own = new mongoose.Mongoose();
    const cards = [{ name: String }];
    const Owner = protect(own.model('Owner', new own.Schema({ cards, wallet: { cards } })), {
      cards: AuthorizeReturnObject({ as: () => Object }),
      wallet: AuthorizeReturnObject({ as: () => Card }),
    });
    const owner = new Owner({ wallet: { cards: [card()] } });
    expect(json(owner.get('wallet.cards.0')).name).toBeNull();
  });

  it('though it is called Object', () => {
    const type = protect(class Object {}, { name: ADMIN });
    expect(json(card(), { as: type })).toEqual(HIDDEN);
  });
});

describe("an object's own rules", () => {
  it('hold for a class that has a toStringTag', () => {
    class Tagged extends Card {
      get [Symbol.toStringTag]() {
        return 'Tagged';
      }
    }
    expect(() => proxy(new Tagged()).name).toThrow(AccessDeniedError);
  });

  it('hold for fields that are named like those of a function', () => {
    @PreAuthorize(ADMIN)
    class Film {
      name = SECRET;
      length = 90;
    }
    expect({ ...proxy(new Film()) }).toEqual({});
  });

  it("hold for a Map's key that only ignores a field, or that only an advisor guards", () => {
    class Login {
      @JsonIgnore() password = SECRET;
    }
    expect(jsonFor(bob, [...proxy(new Map([[new Login(), 1]])).keys()])).toEqual([{}]);

    class Door {
      open() {}
    }
    const closed = {
      name: 'closed',
      order: 1,
      pointcut: ({ name }) => name === 'open',
      invoke() {
        throw new AccessDeniedError();
      },
    };
    const doors = createSecurity({ advisors: [closed] }).proxy(new Map([[new Door(), 1]]));
    expect(() => [...doors.keys()][0].open()).toThrow(AccessDeniedError);
  });

  it('are refused under strict where a misspelt name leaves a field open', () => {
    const own = new mongoose.Mongoose();
    const Member = own.model('Member', new own.Schema({ email: String }));
    expect(() => {
      strict.protect(Member, { emial: ADMIN });
      strict.proxy(new Member({ email: SECRET }));
    }).toThrow(/no field "emial"/);
  });
});
