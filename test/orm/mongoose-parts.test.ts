import { AuthorizeReturnObject, createSecurity, PreAuthorize } from 'method-security';
import mongoose from 'mongoose';
import { ADMIN, admin, as, bob, jsonFor, thrownBy } from '../support/callers';

const { assign, can, mask, permitted, protect, proxy, redact } = createSecurity({ strict: true });

class Card {
  @PreAuthorize(ADMIN) number;
  @AuthorizeReturnObject({ as: () => Card }) spare;
}
class Profile {
  @PreAuthorize(ADMIN) number;
  @AuthorizeReturnObject({ as: () => Card }) inner;
  @AuthorizeReturnObject({ as: () => Card }) cards;
}
class Wallet {
  @AuthorizeReturnObject({ as: () => Card }) card;
  @AuthorizeReturnObject({ as: () => Card }) cards;
  @AuthorizeReturnObject({ as: () => Card }) byName;
  @AuthorizeReturnObject({ as: () => Card }) loose;
  @AuthorizeReturnObject({ as: () => Card }) grid;
  @AuthorizeReturnObject({ as: () => Profile }) profile;
  @PreAuthorize('#value.limit <= 100 and #value.open != true', { on: 'write' }) terms;
}

const odm = new mongoose.Mongoose({ autoCreate: false, autoIndex: false });
const fields = { label: String, number: String };
const cardSchema = new odm.Schema({ ...fields, spare: new odm.Schema(fields) });
const Wallets = protect(
  odm.model(
    'Wallet',
    new odm.Schema({
      card: cardSchema,
      cards: [cardSchema],
      open: [cardSchema],
      byName: { type: Map, of: cardSchema },
      counts: { type: Map, of: Number },
      loose: [],
      grid: [[cardSchema]],
      profile: { ...fields, inner: fields, cards: [cardSchema] },
      terms: { limit: Number, open: Boolean },
    }),
  ),
  Wallet,
);

const leaf = () => ({ label: 'blue', number: 'SECRET' });
const card = () => ({ ...leaf(), spare: leaf() });
const data = () => ({
  card: card(),
  cards: [card()],
  open: [card()],
  byName: { a: card(), b: card() },
  counts: { a: 1, b: 2 },
  loose: [card()],
  grid: [[card()]],
  profile: { ...leaf(), inner: leaf(), cards: [card()] },
  terms: { limit: 1, open: false },
});

const OBJECTS = {
  'a subdocument': (it) => it.card,
  'a subdocument of one': (it) => it.card.spare,
  'an item': (it) => it.cards[0],
  "an item's subdocument": (it) => it.cards[0].spare,
  'an item that has been removed': (it) => it.cards.pop(),
  'an item that is not added yet': (it) => it.cards.create(card()),
  "a Map's item": (it) => it.byName.get('a'),
  'an item of a list of lists': (it) => it.grid[0][0],
  'a nested path': (it) => it.profile,
  'a nested path of one': (it) => it.profile.inner,
  'an item below a nested path': (it) => it.profile.cards[0],
};
const COLLECTIONS = {
  'a list': (it) => it.cards,
  'a filtered list': (it) => it.cards.filter(Boolean),
  'a list of mixed values': (it) => it.loose,
  'a list of lists': (it) => it.grid,
  'a Map': (it) => it.byName,
};

describe.each([
  ['new', () => new Wallets(data())],
  ['loaded', () => Wallets.hydrate({ _id: new odm.Types.ObjectId(), ...data() })],
])('a part of a %s raw document', (_, load) => {
  it.each(Object.entries({ ...OBJECTS, ...COLLECTIONS }))(
    'has the class that its property declares: %s',
    (_, partOf) => {
      for (const guard of [redact, proxy, mask]) {
        const textFor = (caller) =>
          as(caller, () => JSON.stringify(guard({ part: partOf(load()) })));
        expect(textFor(bob)).toContain('blue');
        expect(textFor(bob)).not.toContain('SECRET');
        expect(textFor(admin)).toContain('SECRET');
      }
    },
  );

  it.each(Object.entries(OBJECTS))('is written under the rules of that class: %s', (_, partOf) => {
    const part = partOf(load());
    as(bob, () => {
      expect(thrownBy(() => assign(part, { number: '1' })).paths).toEqual(['number']);
      expect(() => (proxy(part).number = '1')).toThrow('Access denied');
      expect(permitted(part, 'write')).not.toContain('number');
      expect([can(part, 'number'), can(part, 'label')]).toEqual([false, true]);
      assign(part, { label: 'red' });
    });
    expect([part.label, part.number]).toEqual(['red', 'SECRET']);
  });

  it('has no rules under a property that declares no class', () => {
    expect(jsonFor(bob, proxy(load().open))[0].number).toBe('SECRET');
  });

  it('is merged, if it is a Map', () => {
    const wallet = load();
    as(bob, () => assign(wallet, { counts: { b: 3, c: 4 }, byName: { a: { label: 'red' } } }));
    expect(wallet.toJSON()).toMatchObject({
      counts: { a: 1, b: 3, c: 4 },
      byName: { a: { label: 'red', number: 'SECRET' }, b: card() },
    });
    expect([wallet.isModified('counts'), wallet.isModified('byName')]).toEqual([true, true]);
    for (const name of ['a', 'new']) {
      const error = thrownBy(() =>
        as(bob, () => assign(wallet, { byName: { [name]: { number: '1' } } })),
      );
      expect(error.paths).toEqual([`byName.${name}.number`]);
    }
  });

  it('is judged as Mongoose will cast it', () => {
    const wallet = load();
    expect(() => as(bob, () => assign(wallet, { terms: { open: 'yes' } }))).toThrow('terms');
    as(bob, () => assign(wallet, { terms: { limit: '50' } }));
    expect(wallet.terms.limit).toBe(50);
  });

  it('is named by its whole path in a denial', () => {
    const patch = { cards: [{ label: 'red', spare: { number: '1' } }] };
    expect(thrownBy(() => as(bob, () => assign(load(), patch))).paths).toContain(
      'cards.spare.number',
    );
  });
});
