import { inspect } from 'node:util';
import _ from 'lodash';
import {
  AccessDeniedError,
  createSecurity,
  HandleAuthorizationDenied,
  JsonIgnore,
  keepRules,
  PreAuthorize,
} from 'method-security';
import { ada, ADMIN, admin, as, bob, jsonFor } from '../support/callers';
import { SECRET } from '../support/user';

const { proxy, redact, mask } = createSecurity({ strict: true });

class User {
  name = 'ada';
  @PreAuthorize('this.name == authentication.name') email = SECRET;
  @JsonIgnore() hash = SECRET;
  constructor() {
    keepRules(this);
  }
}
class Card {
  @PreAuthorize(ADMIN)
  @HandleAuthorizationDenied(({ target }) => target.hint())
  number = SECRET;
  constructor() {
    keepRules(this);
  }
  hint() {
    return '***';
  }
}

it.each(
  Object.entries({
    spread: (user) => ({ ...user, online: true }),
    'rest, without the key that the rule reads': ({ name: _name, ...rest }) => rest,
    'a spread that names another owner': (user) => ({ ...user, name: 'bob' }),
    'Object.assign to another class': (user) => Object.assign(new (class Dto {})(), user),
    cloneDeep: (user) => Object.assign(_.cloneDeep({ ...user }), { name: 'bob' }),
    'a copy of a copy': (user) => ({ ...{ ...user } }),
  }),
)('keeps the rules through %s, judged by the original', (_, copyOf) => {
  const copy = copyOf(new User());
  for (const exit of [redact, proxy, mask]) {
    const [denied, granted] = [bob, ada].map(
      (caller) =>
        jsonFor(
          caller,
          as(caller, () => exit({ copy })),
        ).copy,
    );
    expect([denied.email, granted.email, 'hash' in granted]).toEqual([null, SECRET, false]);
  }
  expect(() => as(bob, () => proxy(copy).email)).toThrow(AccessDeniedError);
});

it('gives a copy of two classes the rules of both', () => {
  const both = { ...new User(), ...new Card() };
  expect(as(ada, () => redact(both))).toStrictEqual({ name: 'ada', email: SECRET, number: '***' });
  expect(as(admin, () => redact(both))).toStrictEqual({ name: 'ada', email: null, number: SECRET });
});

it('follows an object that becomes a copy after it was proxied', () => {
  const dto = {};
  const guarded = proxy(dto);
  Object.assign(dto, new User());
  expect(() => guarded.email).toThrow(AccessDeniedError);
});

it('reveals nothing through its symbol', () => {
  const user = new User();
  const values = Object.getOwnPropertySymbols(user).map((key) => user[key]);
  expect(inspect(values, { showHidden: true })).toBe('[ Symbol(), [length]: 1 ]');
  expect(keepRules(user)).toBe(user);
});

it('refuses what it cannot mark', () => {
  expect(() => keepRules(undefined)).toThrow('takes an object');
  expect(() => keepRules(Object.freeze(new (class {})()))).toThrow('before the object is frozen');
});
