import { AccessDeniedError, createSecurity, P, PreAuthorize } from 'method-security';
import { ada, as } from '../support/callers';

it('names a parameter with @P', () => {
  class Contacts {
    @PreAuthorize('#c.owner == authentication.name and #note != null')
    update(note, @P('c') contact) {
      return contact.owner;
    }
  }
  const contacts = createSecurity().proxy(new Contacts());
  expect(as(ada, () => contacts.update('', { owner: 'ada' }))).toBe('ada');
  expect(() => as(ada, () => contacts.update('', { owner: 'bob' }))).toThrow(AccessDeniedError);
});

it('refuses a rule on a parameter', () => {
  expect(() => {
    class Contacts {
      update(@PreAuthorize('denyAll') _contact) {}
    }
    return Contacts;
  }).toThrow(/goes on a class, a method or a property/);
});
