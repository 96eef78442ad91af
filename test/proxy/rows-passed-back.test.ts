// A service gets its own rows back without their proxies. They must still have the class that `as` lent.
import _ from 'lodash';
import {
  AccessDeniedError,
  AuthorizeReturnObject,
  createSecurity,
  HandleAuthorizationDenied,
  PreAuthorize,
} from 'method-security';
import { ADMIN, admin, as, bob, captureWarnings, jsonFor } from '../support/callers';

captureWarnings();

class Pet {
  @PreAuthorize(ADMIN) chip;
}
class Owner {
  @PreAuthorize(ADMIN) email;
  @AuthorizeReturnObject({ as: () => Pet }) pets;
}
const row = () => ({ name: 'ada', email: 'SECRET', pets: [{ name: 'ada', chip: 'SECRET' }] });

function expectGuarded(make) {
  const textFor = (caller) => JSON.stringify(as(caller, () => jsonFor(caller, make())));
  expect(textFor(bob)).toContain('ada');
  expect(textFor(bob)).not.toContain('SECRET');
  expect(textFor(admin)).toContain('SECRET');
}

describe.each([true, false])('strict: %s', (strict) => {
  let security, owners;
  beforeEach(() => {
    security = createSecurity({ strict });
    class Owners {
      @AuthorizeReturnObject({ as: () => Owner }) list() {
        return [row()];
      }
      @AuthorizeReturnObject({ as: () => Owner }) frozen() {
        return Object.freeze({ name: 'ada', email: 'SECRET' });
      }
      @AuthorizeReturnObject({ as: () => Owner, path: 'items' }) page() {
        return { items: [row()] };
      }
      @AuthorizeReturnObject({ as: () => Owner }) chain() {
        return _([row()]).sortBy('name');
      }
      @AuthorizeReturnObject({ as: () => Owner })
      @PreAuthorize(ADMIN)
      @HandleAuthorizationDenied(({ target }) => target.list())
      archive() {
        return [row()];
      }
      @AuthorizeReturnObject({ as: () => Owner }) query() {
        return { then: (resolve) => resolve([row()]) };
      }
      @AuthorizeReturnObject({ as: () => Owner }) *each() {
        yield row();
      }
      @AuthorizeReturnObject({ as: () => Owner, path: 'items' }) lazyPage() {
        return { items: { then: (resolve) => resolve([row()]) } };
      }
      async runPage(page) {
        return await page.items;
      }
      async run(query) {
        return await query;
      }
      collect(items) {
        return [...items];
      }
      paginate(rows) {
        return { items: rows.slice(0, 1) };
      }
      get(holder, path) {
        return _.get(holder, path);
      }
      isProxy(value) {
        return security.unwrap(value) !== value;
      }
      update(owner, body) {
        security.assign(owner, body);
      }
    }
    owners = security.proxy(new Owners());
  });

  it.each([
    ['in a new list', () => owners.paginate(owners.list())],
    ['from inside an argument', () => owners.get({ rows: owners.list() }, 'rows.0')],
    ['from a page', () => owners.get(owners.page(), 'items.0')],
    ['as a related row', () => owners.get(owners.list(), '0.pets.0')],
    ['from an iterator', () => owners.collect(owners.each())],
    ['frozen', () => owners.get([owners.frozen()], '0')],
    ['raw', () => security.redact(security.unwrap(owners.paginate(owners.list())))],
    ['from a denial handler', () => owners.archive()],
    ['from a lodash chain', () => owners.chain()],
    ['from the mask of a chain', () => security.mask(owners.chain())],
    [
      'from a thenable with a toJSON',
      () => security.redact({ then() {}, toJSON: row }, { as: Owner }),
    ],
  ])('guards a row that comes out %s', (_name, make) => expectGuarded(make));

  it('guards the rows of a query that is passed back', async () => {
    const rows = await owners.run(owners.query());
    expectGuarded(() => rows);
    const rowsOfPage = await owners.runPage(owners.lazyPage());
    expectGuarded(() => rowsOfPage);
  });

  it("gives a query's class to what then() is given, and not to what that makes", async () => {
    const query = () => {
      const rows = Promise.resolve([row()]);
      return security.proxy(
        { then: (...args) => rows.then(...args), catch: (fn) => rows.catch(fn) },
        { as: Owner },
      );
    };
    expect((await query().then(() => ({ email: 'help' }))).email).toBe('help');
    for (const rows of [
      await query().then((it) => it),
      await query().then(undefined, () => []),
      await query().catch(() => []),
    ])
      expectGuarded(() => rows);
  });

  it('adds the class that a getter declares to a mask that the getter gives', () => {
    class Shelter {
      @PreAuthorize(ADMIN) pin;
      rows = [{ name: 'ada', chip: 'SECRET', keeper: new Pet() }];
      @AuthorizeReturnObject({ as: () => Pet }) get pets() {
        return this.rows;
      }
    }
    expectGuarded(() => security.mask(new Shelter()).pets);
  });

  it("gives a page's getter each class that the page is lent", () => {
    const page = {
      pets: [{ name: 'ada', chip: 'SECRET' }],
      owners: [row()],
      get first() {
        return this.owners[0];
      },
    };
    expectGuarded(() => security.proxy(page, { as: Pet, path: 'pets' }).pets);
    expectGuarded(() => security.proxy(page, { as: Owner, path: 'owners' }).first);
  });

  it("guards the rows at a path when a page's getter gives them, and nothing else", () => {
    class Page {
      #data = { items: [row()] };
      get data() {
        return this.#data;
      }
      get first() {
        return this.#data.items[0];
      }
      get meta() {
        return { email: 'help' };
      }
    }
    for (const guard of [security.proxy, security.mask]) {
      const page = () => guard(new Page(), { as: Owner, path: 'data.items' });
      expectGuarded(() => page().first);
      expect(page().meta.email).toBe('help');
    }
  });

  it('takes a row with a class of its own under a key that declares none', () => {
    const [[owner], [partner]] = [owners.list(), owners.list()];
    const pet = security.proxy({ name: 'ada', email: 'open', chip: 'SECRET' }, { as: Pet });
    Object.assign(owner, { partner, pet });
    expectGuarded(() => [owner.partner, owner.pet]);
    expect(() => owner.pets.push(pet)).toThrow(AccessDeniedError);
    expect(() => (owner.pets = pet)).toThrow(AccessDeniedError);
    if (strict) expect(() => (owner.company = { email: 'x' })).toThrow(AccessDeniedError);
  });

  it('gives the service the real row, whose patch is still judged', () => {
    const [owner] = owners.list();
    expect(owners.isProxy(owner)).toBe(false);
    expect(() => owners.update(owner, { email: 'x' })).toThrow(AccessDeniedError);
    owners.update(owner, { name: 'eve' });
    expect(security.unwrap(owner)).toMatchObject({ name: 'eve', email: 'SECRET' });
  });

  it("takes rows that lead to each other, and leaves a query's connection alone", () => {
    const [first, pool] = [{ name: 'ada' }, { email: 'ops' }];
    first.self = first;
    for (const value of [first, { then() {}, pool }, { [Symbol.asyncIterator]() {}, pool }]) {
      const [page, rules] = [{ value }, { give: AuthorizeReturnObject({ as: () => Owner }) }];
      const service = security.protect({ give: () => page, is: (it) => it === page }, rules);
      expect(service.is(service.give())).toBe(value === first);
    }
    expect(security.redact(pool)).toEqual({ email: 'ops' });
  });
});
