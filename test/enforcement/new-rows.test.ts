import {
  AccessDeniedError,
  AuthorizeReturnObject,
  createSecurity,
  PostFilter,
  PreAuthorize,
} from 'method-security';
import { ADMIN, admin, as, bob } from '../support/callers';

const { assign, proxy } = createSecurity({ strict: true });

class Home {
  @PreAuthorize(ADMIN, { on: 'write' }) country;
  @PreAuthorize('this.owner == authentication.name', { on: 'write' }) name;
}
class Person {
  @AuthorizeReturnObject({ as: () => Home }) homes;
  constructor(homes) {
    this.homes = homes;
  }
}
const old = () => ({ country: 'NO' });

it.each([
  ['pushed', () => [old()], (it, home) => it.homes.push(home)],
  ['put at an index', () => [old()], (it, home) => (it.homes[1] = home)],
  ['added to a Set', () => new Set([old()]), (it, home) => it.homes.add(home)],
  ['set in a Map', () => new Map([['a', old()]]), (it, home) => it.homes.set('b', home)],
  ['in a new Set', () => new Set(), (it, home) => (it.homes = new Set([home]))],
  ['in a Map where there was none', () => null, (it, home) => (it.homes = new Map([['a', home]]))],
  ['in an object over a Map', () => new Map(), (it, home) => (it.homes = { a: home })],
  ['in an object over a Set', () => new Set(), (it, home) => (it.homes = { a: home })],
])('checks the fields of a row that is %s', (_, homes, add) => {
  const person = new Person(homes());
  expect(() => as(bob, () => add(proxy(person), { country: 'SE' }))).toThrow(AccessDeniedError);
  expect(person.homes).toEqual(homes());
  as(bob, () => add(proxy(new Person(homes())), { city: 'Oslo' }));
  as(admin, () => add(proxy(person), { country: 'SE' }));
  expect([...(person.homes.values?.() ?? Object.values(person.homes))].at(-1)).toEqual({
    country: 'SE',
  });
});

it('lets the rows that are there be changed, reordered and dropped', () => {
  const person = new Person([old(), old(), { country: 'SE' }]);
  as(bob, () => {
    const { homes } = proxy(person);
    homes[2].city = 'Lund';
    homes.push(homes.shift());
    [homes[0], homes[1]] = [homes[1], homes[0]];
    homes.pop();
  });
  expect(person.homes).toEqual([{ country: 'SE', city: 'Lund' }, old()]);
});

it('checks one value against each item that it would replace', () => {
  const person = new Person([
    { owner: 'bob', name: 'a' },
    { owner: 'ada', name: 'b' },
  ]);
  const home = { owner: 'bob', name: 'c' };
  expect(() => as(bob, () => assign(person, { homes: [home, home] }))).toThrow('homes.name');
});

it('checks a change to a row of a filtered page', () => {
  class Holder {
    @PostFilter('permitAll', { path: 'items' }) @PreAuthorize(ADMIN, { on: 'write' }) page = {
      items: [{ n: 1 }],
    };
  }
  const holder = new Holder();
  const change = () => (proxy(holder).page.items[0].n = 2);
  expect(() => as(bob, change)).toThrow(AccessDeniedError);
  as(admin, change);
  expect(holder.page.items).toEqual([{ n: 2 }]);
});

it('shows a rule the new value of a row that is held as a proxy', () => {
  class Holder {
    @PreAuthorize('#value[0].n < 5', { on: 'write' }) rows = [proxy({ n: 1 })];
  }
  const { rows } = proxy(new Holder());
  expect(() => (rows[0].n = 9)).toThrow(AccessDeniedError);
  rows[0].n = 2;
  expect(rows[0].n).toBe(2);
});

it('keeps the rule of a list whose property declares the class of its rows', () => {
  class Landlord {
    @PreAuthorize(ADMIN, { on: 'write' }) @AuthorizeReturnObject({ as: () => Home }) homes = [
      old(),
    ];
  }
  const { homes } = proxy(new Landlord());
  for (const change of [() => homes.push({}), () => (homes[0].city = 'Oslo')]) {
    expect(() => as(bob, change)).toThrow(AccessDeniedError);
    as(admin, change);
  }
});
