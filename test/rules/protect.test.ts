import {
  AccessDeniedError,
  createSecurity,
  PermitAll,
  PostFilter,
  PreAuthorize,
} from 'method-security';
import { ada, ADMIN, admin, as, bob, OWN_ITEM } from '../support/callers';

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
