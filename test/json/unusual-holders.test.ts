import { createSecurity, PreAuthorize } from 'method-security';
import { ADMIN, admin, as, bob } from '../support/callers';

const { mask, proxy, redact } = createSecurity({ strict: true });

class Row {
  @PreAuthorize(ADMIN) note = 'SECRET';
}
class Failure extends Error {
  row = new Row();
  toJSON() {
    return { note: this.row.note };
  }
}
class Envelope {
  #rows = proxy([{ note: 'SECRET' }]);
  toJSON() {
    return { data: this.#rows };
  }
}

it.each([
  ["an error's toJSON", () => redact(new Failure())],
  ['an error that a proxy returns', () => proxy({ last: () => new Failure() }).last()],
  ['an error on a mask', () => mask({ error: new Failure() }).error.row.note],
  ['a proxy in a #private field, under as', () => redact(new Envelope(), { as: Row })],
  [
    "a Map's own property, under as",
    () => redact(Object.assign(new Map(), { rows: [{ note: 'SECRET' }] }), { as: Row }),
  ],
  [
    "a date's own toJSON",
    () => redact({ at: Object.assign(new Date(0), { toJSON: () => new Row() }) }),
  ],
  [
    'an object with a field that is named like a mark of BSON',
    () => redact(Object.assign(new (class Box {})(), { row: new Row(), _bsontype: 'Long' })),
  ],
])('keeps a denied value out of %s', (_, show) => {
  expect(as(bob, () => JSON.stringify(show()))).not.toContain('SECRET');
  expect(as(admin, () => JSON.stringify(show()))).toContain('SECRET');
});
