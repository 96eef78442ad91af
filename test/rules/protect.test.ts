import {
  AccessDeniedError,
  createSecurity,
  PermitAll,
  PostFilter,
  PreAuthorize,
} from 'method-security';
import { ada, ADMIN, admin, as, bob, captureWarnings, OWN_ITEM } from '../support/callers';

const warnings = captureWarnings();

class Notes {
  title = 't';
  getTitle() {
    return this.title;
  }
  health() {
    return 'ok';
  }
  list() {
    return [{ owner: 'ada' }, { owner: 'bob' }];
  }
  @PreAuthorize("authentication.name == 'ada'") own() {}
}

function protect(rules, options) {
  const security = createSecurity(options);
  security.protect(Notes, rules);
  return security.proxy(new Notes());
}

it('takes the first match, which may be a decorator', () => {
  const notes = protect({
    health: PermitAll(),
    list: PostFilter(OWN_ITEM),
    '*': ADMIN,
    title: 'permitAll',
  });
  expect(as(ada, () => [notes.health(), notes.list()])).toEqual(['ok', [{ owner: 'ada' }]]);
  expect(() => as(ada, () => notes.title)).toThrow(AccessDeniedError);
});

it("reads a field under its getter's rule, and writes it only under the catch-all too", () => {
  const notes = protect({ 'get*': 'isAuthenticated()', '*': ADMIN });
  expect(as(ada, () => [notes.title, notes.getTitle()])).toEqual(['t', 't']);
  expect(() => notes.title).toThrow(AccessDeniedError);
  expect(() => as(ada, () => (notes.title = 'x'))).toThrow(AccessDeniedError);
  expect(as(admin, () => (notes.title = 'x'))).toBe('x');
});

it('does not let a lax pattern on a getter open its field', () => {
  expect(() => protect({ 'get*': 'permitAll', title: ADMIN }).getTitle()).toThrow(
    AccessDeniedError,
  );
});

it('adds to decorators and pointcuts, and never weakens them', () => {
  expect(() => as(bob, () => protect({ '*': 'permitAll' }).own())).toThrow(AccessDeniedError);
  const pointcuts = [
    { pattern: 'Notes.health', access: 'permitAll' },
    { pattern: '*.*', access: ADMIN },
  ];
  const notes = protect({ '*': 'permitAll' }, { pointcuts });
  expect(notes.health()).toBe('ok');
  expect(() => as(ada, () => notes.own())).toThrow(AccessDeniedError);
});

it('reaches proxies that exist already, subclasses, and no other configuration', () => {
  const security = createSecurity();
  const notes = security.proxy(new (class extends Notes {})());
  const { health } = notes;
  expect(health()).toBe('ok');
  security.protect(Notes, { health: ADMIN });
  expect(health).toThrow(AccessDeniedError);
  expect(createSecurity().proxy(new Notes()).health()).toBe('ok');
});

describe('a key that can never match', () => {
  it.each(['local.password', 'list()', 'a, b', 'tags[0]', ' title', '#title', ''])(
    '%p is an error',
    (key) => expect(() => protect({ [key]: ADMIN })).toThrow(/can never match/),
  );

  it('warns where an earlier pattern takes it, and is an error under strict', () => {
    const rules = { '*': 'permitAll', title: ADMIN };
    protect(rules);
    expect(warnings).toEqual([expect.stringContaining("'title') never applies")]);
    expect(() => protect(rules, { strict: true })).toThrow(/never applies/);
  });
});

describe('an object of functions', () => {
  const security = createSecurity();
  const remove = (name) => `removed ${name}`;
  const rules = { remove: '#name == authentication.name' };

  it.each([
    ['a literal', () => ({ remove, ping: () => 'pong' })],
    ['a frozen one', () => Object.freeze({ remove, ping: () => 'pong' })],
    [
      "a module's getters",
      () => ({
        get remove() {
          return remove;
        },
        ping: () => 'pong',
      }),
    ],
  ])('guards %s, and no other object', (_, make) => {
    const object = make();
    const earlier = security.proxy(object);
    const users = security.protect(object, rules);
    expect(users === earlier).toBe(true);
    expect(as(ada, () => [users.remove('ada'), users.ping()])).toEqual(['removed ada', 'pong']);
    expect(() => as(bob, () => users.remove('ada'))).toThrow(AccessDeniedError);
    expect(as(bob, () => security.proxy(make()).remove('ada'))).toBe('removed ada');
  });

  it('guards its data in JSON, and refuses a misspelt name', () => {
    const settings = { theme: 'dark', key: 'k' };
    security.protect(settings, { key: ADMIN });
    expect(security.redact([settings, { key: 'k' }])).toEqual([
      { theme: 'dark', key: null },
      { key: 'k' },
    ]);
    expect(() => security.protect({ remove }, { remvoe: ADMIN })).toThrow('Did you mean remove?');
  });
});
