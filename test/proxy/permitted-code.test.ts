import { Readable, Transform } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import _ from 'lodash';
import {
  AccessDeniedError,
  AuthorizeReturnObject,
  createSecurity,
  PostFilter,
} from 'method-security';
import { ada, ADMIN, admin, as, bob, collect, OWN_ITEM } from '../support/callers';
import { node } from '../support/node';
import { SECRET, User } from '../support/user';

const security = createSecurity({ strict: true });
const { proxy, unwrap } = security;

describe('constants', () => {
  const Status = Object.freeze({
    BANNED: Object.freeze({ code: 1, labels: Object.freeze(['x']) }),
  });
  class Grade {
    static LOW = Object.freeze(new Grade());
    static HIGH = Object.freeze(new Grade());
    isHigh() {
      return this === Grade.HIGH;
    }
  }

  it('keep their identity, in a lent row too', () => {
    const row = { email: SECRET, status: Status.BANNED, grade: Grade.HIGH };
    for (const user of [proxy(row), proxy(row, { as: User })])
      expect([user.status === Status.BANNED, user.grade === Grade.HIGH]).toEqual([true, true]);
  });

  it('are not whatever is frozen', () => {
    class Wrapper {
      #user = new User();
      user() {
        return this.#user;
      }
    }
    const { freeze } = Object;
    for (const read of [
      () => proxy(freeze([freeze(new User())]))[0].email,
      () => proxy(freeze({ find: () => new User() })).find().email,
      () => proxy(freeze(new Wrapper())).user().email,
      () =>
        proxy(freeze({ items: freeze([freeze({ email: SECRET })]) }), { as: User }).items[0].email,
    ])
      expect(read).toThrow(AccessDeniedError);
  });
});

describe('unwrapping', () => {
  const cached = new User();
  class Users {
    page() {
      return { items: [cached] };
    }
    take(argument) {
      this.taken = argument;
    }
  }
  const taken = (service, argument) => (service.take(argument), unwrap(service).taken);

  it("does not depend on an argument's position", () => {
    const users = proxy(new Users());
    const [user] = users.page().items;
    const cyclic = { user };
    cyclic.self = cyclic;
    expect(
      [
        taken(users, [new User(), user])[1],
        taken(users, [...Array(5_000).fill({}), user]).at(-1),
        taken(users, { command: { user } }).command.user,
        [...taken(users, new Set([user]))][0],
        taken(users, new Map([['a', user]])).get('a'),
        taken(users, cyclic).self.self.user,
      ].map((it) => it === cached),
    ).not.toContain(false);
    const plain = { limit: { to: 20 } };
    expect([taken(users, plain) === plain, cyclic.user === user]).toEqual([true, true]);
  });

  it('does not depend on who loaded the entity last', () => {
    const services = Array.from({ length: 40 }, () => proxy(new Users()));
    const [user] = services.map((service) => service.page().items[0]);
    expect(services.map((service) => taken(service, user) === cached)).not.toContain(false);
    expect(taken(proxy(new Users()), { user }).user === user).toBe(true);
  });
});

describe('a change in place', () => {
  class Account {
    roles = ['USER'];
    limits = { daily: { amount: 1 }, grants: new Map() };
    expires = new Date(0);
    owner = new User();
    getRoles() {
      return this.roles;
    }
  }
  security.protect(Account, { 'get*': 'permitAll', '*': ADMIN });
  Object.assign(Account.prototype, { getLimits() {}, getExpires() {}, getOwner() {} });
  const CHANGES = [
    (it) => it.roles.push('ADMIN'),
    (it) => (it.roles[0] = 'ADMIN'),
    (it) => (it.roles.length = 0),
    (it) => it.getRoles().unshift('ADMIN'),
    (it) => _.merge(it, { roles: ['ADMIN'] }),
    (it) => _.merge(it, { limits: { daily: { amount: 9 } } }),
    (it) => delete it.limits.daily,
    (it) => it.limits.grants.set('a', 1),
    (it) => it.expires.setFullYear(2099),
  ];

  it.each(CHANGES)('needs the rule for writing: %s', (change) => {
    const [denied, granted, expected] = [new Account(), new Account(), new Account()];
    expect(() => as(bob, () => change(proxy(denied)))).toThrow(AccessDeniedError);
    expect(denied).toEqual(new Account());
    as(admin, () => change(proxy(granted)));
    change(expected);
    expect(granted).toEqual(expected);
  });

  it('leaves a related entity to its own rules', () => {
    const account = proxy(new Account());
    account.owner.name = 'renamed';
    expect([account.owner.name, account.roles === account.roles]).toEqual(['renamed', true]);
  });

  it('is stored through a filtered copy, or else refused', () => {
    class Post {
      @PostFilter(`${ADMIN} or ${OWN_ITEM}`) comments = [{ owner: 'ada' }, { owner: 'bob' }];
    }
    const post = new Post();
    as(admin, () => proxy(post).comments.push({ owner: 'root' }));
    expect(() => as(ada, () => proxy(post).comments.push({ owner: 'ada' }))).toThrow(
      AccessDeniedError,
    );
    expect(as(ada, () => proxy(post).comments.reverse())).toEqual([{ owner: 'ada' }]);
    expect(post.comments.map(({ owner }) => owner)).toEqual(['ada', 'bob', 'root']);
    as(admin, () => {
      const { comments } = proxy(post);
      _.remove(comments.reverse(), { owner: 'root' });
      post.comments.push({ owner: 'eve' });
      expect(() => comments.pop()).toThrow('has changed since it was read');
    });
    expect(post.comments.map(({ owner }) => owner)).toEqual(['bob', 'ada', 'eve']);
  });

  it('is judged the same behind a promise, as a lazy relation is', async () => {
    const stored = [{ owner: 'ada' }];
    class Post {
      @PostFilter(`${ADMIN} or ${OWN_ITEM}`) comments = Promise.resolve(stored);
    }
    const post = proxy(new Post());
    expect(() => as(bob, () => (post.comments = Promise.resolve([])))).toThrow(AccessDeniedError);
    await as(admin, async () => (await post.comments).push({ owner: 'root' }));
    expect(stored).toHaveLength(2);
  });

  it("cannot write a nested object's guarded field by replacing the object", () => {
    class Team {
      lead = new User();
      @AuthorizeReturnObject({ as: () => User }) contact = { email: SECRET, name: 'n' };
    }
    const team = proxy(new Team());
    for (const write of [
      () => (team.lead = { email: 'x' }),
      () => (team.lead = { ...team.lead }),
      () => (team.contact = { email: SECRET }),
      () => (team.contact = { name: 'm' }),
    ])
      expect(write).toThrow(AccessDeniedError);
    team.lead = new User('other');
    expect(team.lead.name).toBe('other');
  });
});

it("lets a service's Transform be piped into, and guards what comes out", async () => {
  const toUser = (name, _, done) => done(null, new User(name));
  const service = proxy({ users: () => new Transform({ objectMode: true, transform: toUser }) });
  const users = await pipeline(Readable.from(['a', 'b']), service.users(), collect);
  expect(JSON.stringify(users)).toBe('[{"name":"a","email":null},{"name":"b","email":null}]');
});

it("shows Vitest's spy as a spy", async () =>
  expect(await node('test/fixtures/vitest-spy.mjs')).toBe('true 1 real'));
