import {
  AccessDeniedError,
  AuthorizeReturnObject,
  createSecurity,
  PreAuthorize,
} from 'method-security';
import { ada, ADMIN, admin, as, bob, jsonFor } from '../support/callers';
import { User } from '../support/user';

const security = createSecurity();

class Base {
  @PreAuthorize(ADMIN) inherited() {
    return 'inherited';
  }
}
class Vault extends Base {
  #owner = 'ada';
  @PreAuthorize(ADMIN) static reset() {
    return 'reset';
  }
  @PreAuthorize(ADMIN) open() {
    return 'opened';
  }
  @PreAuthorize(ADMIN) accessor code = 1;
  @PreAuthorize('this.owner == authentication.name') get owner() {
    return this.#owner;
  }
  peek() {
    return this.open();
  }
  @AuthorizeReturnObject() user() {
    return new User();
  }
}
security.weave(security.weave(Vault));

it.each([
  () => new Vault().open(),
  () => new Vault().peek(),
  () => new Vault().inherited(),
  () => Vault.reset(),
  () => new Vault().code,
  () => (new Vault().code = 2),
  () => new Vault().user().email,
  () => Vault.prototype.open.call(undefined),
])('checks %s with no proxy', (use) => {
  expect(() => as(ada, use)).toThrow(AccessDeniedError);
  expect(as(admin, use)).toBeTruthy();
});

it('leaves the parent class alone', () => expect(new Base().inherited()).toBe('inherited'));

it('lets a rule read the getter that it guards', () => {
  expect(as(ada, () => new Vault().owner)).toBe('ada');
  expect(() => as(bob, () => new Vault().owner)).toThrow(AccessDeniedError);
  expect(jsonFor(bob, security.proxy(new Vault()))).toEqual({ code: null, owner: null });
});

it('checks once through a proxy', () => {
  const members = [];
  const stop = security.on('granted', ({ member }) => members.push(member));
  const vault = security.proxy(new Vault());
  as(admin, () => [vault.open(), vault.code, (vault.code = 3)]);
  stop();
  expect(members).toEqual(['Vault.open', 'Vault.code', 'Vault.code']);
});

it("holds a subclass's super call to the parent's rule", () => {
  class Lax extends Vault {
    @PreAuthorize('permitAll') open() {
      return super.open();
    }
  }
  expect(() => new (security.weave(Lax))().open()).toThrow(AccessDeniedError);
});

it('refuses a field, which it could not enforce, and rules that come too late', () => {
  expect(() => security.weave(User)).toThrow(/User\.email is a field/);
  expect(() => security.protect(Vault, { peek: ADMIN })).toThrow(/before Vault is woven/);
});

it('weaves rules from protect, on either side of the class', () => {
  class Plain {
    static make() {}
    run() {}
  }
  security.weave(security.protect(Plain, { make: ADMIN, run: ADMIN }));
  expect(() => Plain.make()).toThrow(AccessDeniedError);
  expect(() => new Plain().run()).toThrow(AccessDeniedError);
  expect(security.audit(Plain).members).toMatchObject([{ isStatic: false }, { isStatic: true }]);
});

it('refuses a field whose only rule is for writing', () => {
  class Member {
    @PreAuthorize('denyAll', { on: 'write' }) role = 'USER';
  }
  expect(() => createSecurity().weave(Member)).toThrow('weaving cannot intercept a field');
});
