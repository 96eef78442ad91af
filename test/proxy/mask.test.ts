import { inspect } from 'node:util';
import { Exclude, instanceToPlain } from 'class-transformer';
import Handlebars from 'handlebars';
import _ from 'lodash';
import {
  createSecurity,
  HandleAuthorizationDenied,
  JsonIgnore,
  PreAuthorize,
} from 'method-security';
import { z } from 'zod';
import { ADMIN, admin, as, bob, collect } from '../support/callers';
import { SECRET, User, USER_STYLES } from '../support/user';

const { mask, proxy, redact } = createSecurity({ strict: true });

class Member extends User {
  @JsonIgnore() hash = SECRET;
  @PreAuthorize(ADMIN) @HandleAuthorizationDenied(() => '***') pin = SECRET;
  tags = ['b', 'a'];
  get contact() {
    return `<${this.email}>`;
  }
  get domain() {
    return this.email.split('@')[1];
  }
  greet() {
    return `${this.name} ${this.email}`;
  }
  rename(name) {
    this.name = name;
  }
}

it.each([
  ['an object', (it) => it],
  ['a proxy', proxy],
])('lets code name the denied fields of %s', (__, given) => {
  const member = as(bob, () => mask(given(new Member())));
  const { email, ...rest } = member;
  expect([email, rest]).toEqual([null, { name: 'name', pin: '***', tags: ['b', 'a'] }]);
  expect(_.pick(member, 'name', 'email', 'hash')).toStrictEqual({ name: 'name', email: null });
  expect(z.object({ email: z.string().nullable() }).parse(member)).toEqual({ email: null });
  expect(Handlebars.compile('{{name}}:{{email}}:{{#each tags}}{{this}}{{/each}}')(member)).toBe(
    'name::ba',
  );
  expect([
    member instanceof Member,
    'hash' in member,
    member.contact,
    member.domain,
    member.greet(),
  ]).toEqual([true, false, '<null>', null, 'name null']);
  expect(inspect(member, { showProxy: true, depth: 5 }) + inspect(member)).not.toContain(SECRET);
});

it("keeps class-transformer's own decorators", () => {
  class Dto extends User {
    internal = 1;
  }
  Exclude()(Dto.prototype, 'internal');
  expect(instanceToPlain(mask([new Dto()]))).toEqual([{ name: 'name', email: null }]);
});

it.each(Object.values(USER_STYLES))('reads %p', (Type) => {
  const read = (user) => [
    user.getName?.() ?? user.name,
    user.getEmail ? user.getEmail() : user.email,
  ];
  expect(read(mask(new Type('n', SECRET)))).toEqual(['n', null]);
  expect(read(as(admin, () => mask(new Type('n', SECRET))))).toEqual(['n', SECRET]);
});

it('stays with the caller who made it', () => {
  const [denied, granted] = [bob, admin].map((caller) =>
    as(caller, () => mask({ user: new User() })),
  );
  expect(as(admin, () => [denied.user.email, redact(denied).user.email])).toEqual([null, null]);
  expect(as(bob, () => granted.user.email)).toBe(SECRET);
});

it('throws on a write at any depth, and changes nothing', () => {
  const make = () => ({ member: new Member(), map: new Map([[1, { a: 1 }]]), set: new Set([1]) });
  const real = make();
  const { member, map, set } = as(admin, () => mask(real));
  for (const write of [
    () => (member.name = 'x'),
    () => delete member.name,
    () => member.rename('x'),
    () => member.tags.push('c'),
    () => member.tags.sort(),
    () => map.set(2, 2),
    () => (map.get(1).a = 2),
    () => set.clear(),
  ])
    expect(write).toThrow('read-only');
  expect(real).toEqual(make());
});

it('reaches through collections, functions, promises and sequences', async () => {
  const one = () => [new User()];
  const masked = mask({
    map: new Map([[1, new User()]]),
    set: new Set(one()),
    find: () => new User(),
    later: Promise.resolve(new User()),
    rows: one().values(),
    async *all() {
      yield* one();
    },
  });
  const users = [
    masked.map.get(1),
    ...masked.set,
    masked.find(),
    await masked.later,
    ...masked.rows,
    ...(await collect(masked.all())),
  ];
  expect(users.map((user) => user.email)).toEqual(Array(6).fill(null));
});

it("does not fall back on the real object when a rule's bean fails", () => {
  class Flaky {
    @PreAuthorize('@acl.allows()') email = SECRET;
    get contact() {
      return this.email;
    }
  }
  const acl = {
    allows() {
      throw new TypeError('down');
    },
  };
  expect(() => createSecurity({ beans: { acl } }).mask(new Flaky()).contact).toThrow('down');
});
