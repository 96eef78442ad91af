import { inspect } from 'node:util';
import {
  allOf,
  createSecurity,
  JsonIgnore,
  postAuthorize,
  PostAuthorize,
  PreAuthorize,
  PreFilter,
  Secured,
} from 'method-security';
import { ada, ADMIN, admin, as, captureWarnings, OWN_ITEM, tick } from '../support/callers';
import { SECRET, User } from '../support/user';

const warnings = captureWarnings();

class Bank {
  calls = 0;
  @JsonIgnore() cache = 1;
  @PreAuthorize(`${ADMIN} or principal.id == #id`) find(id) {
    return this.calls++ + id;
  }
  @PreAuthorize('isAuthenticated() and not (#order.buyer.name == null)') @Secured('ROLE_USER') ship(
    order,
  ) {
    return order;
  }
  @PreAuthorize(allOf('permitAll', async () => ({ granted: false, reason: 'closed today' })))
  async open() {}
  @PostAuthorize('denyAll') result() {
    return this.calls++;
  }
  @PreFilter(OWN_ITEM) @PreAuthorize('!#items.isEmpty()') update(items) {
    return items;
  }
  forgotten() {}
}

describe('events', () => {
  it('tell of methods and properties, until the listener leaves', () => {
    const security = createSecurity();
    const events = [];
    const stops = ['granted', 'denied'].map((name) =>
      security.on(name, (event) => events.push(event)),
    );
    as(ada, () => [
      security.proxy(new Bank()).find(7),
      security.redact(new User()),
      security.can(new Bank(), 'find', 1),
    ]);
    stops.forEach((stop) => stop());
    as(ada, () => security.redact(new User()));
    expect(events).toEqual([
      {
        granted: true,
        caller: ada,
        member: 'Bank.find',
        rule: `${ADMIN} or principal.id == #id`,
        reason: 'the rule is true',
      },
      {
        granted: false,
        caller: ada,
        member: 'User.email',
        rule: "hasAuthority('user:read')",
        reason: 'the rule is false',
      },
    ]);
  });

  it('change no decision when a listener fails', async () => {
    const security = createSecurity();
    security.on('granted', () => {
      throw new Error('sync');
    });
    security.on('denied', () => Promise.reject(new Error('async')));
    expect(
      [admin, ada].map((caller) => as(caller, () => security.redact(new User()).email)),
    ).toEqual([SECRET, null]);
    await tick();
    expect(warnings).toHaveLength(2);
  });
});

describe('can and explain', () => {
  const security = createSecurity();
  const bank = security.proxy(new Bank());

  it('decide without calling, on proxies and on real objects', () => {
    as(ada, () => {
      expect([
        security.can(bank, 'find', 7),
        security.can(new Bank(), 'find', 8),
        security.can(bank, 'result'),
        security.can(bank, 'forgotten'),
      ]).toEqual([true, false, true, true]);
      expect([
        security.can(new User(), 'email'),
        security.can(security.proxy({ email: 1 }, { as: User }), 'email'),
      ]).toEqual([false, false]);
      expect(
        [[{ owner: 'ada' }], [{ owner: 'bob' }]].map((items) =>
          security.can(bank, 'update', items),
        ),
      ).toEqual([true, false]);
    });
    expect(bank.calls).toBe(0);
  });

  it('refuse a misspelt member, and a promise', async () => {
    expect(() => security.can(bank, 'fnid')).toThrow('Did you mean find?');
    expect(() => security.can(bank, 'open')).toThrow(/canAsync/);
    expect(await security.canAsync(bank, 'open')).toBe(false);
    expect((await security.explainAsync(bank, 'open')).reason).toBe('closed today');
  });

  it('print a tree that shows the two types', () => {
    const explanation = as(ada, () => security.explain(bank, 'find', '7'));
    expect(inspect(explanation).split('\n')).toEqual([
      'Bank.find: denied by principal.id == #id (the rule is false)',
      '└─ @PreAuthorize from Bank.find',
      "   └─ hasRole('ADMIN') or principal.id == #id → false",
      "      ├─ hasRole('ADMIN') → false",
      '      └─ principal.id == #id → false',
      '         ├─ principal.id → 7 (number)',
      '         │  └─ principal → (object)',
      "         └─ #id → '7' (string)",
    ]);
    expect(JSON.stringify(explanation)).toBe('{"granted":false}');
  });

  it('say what could not be evaluated, and which rules were not reached', () => {
    expect(as(ada, () => security.explain(bank, 'ship', { buyer: null }))).toMatchObject({
      granted: false,
      decidedBy: '#order.buyer.name',
      reason: 'cannot evaluate #order.buyer.name: it reads "name" of null',
      rules: [{ granted: false }, { decorator: 'Secured', steps: [] }],
    });
  });
});

describe('audit', () => {
  it('finds what is unguarded, and what is never enforced', () => {
    const security = createSecurity();
    expect(security.audit(Bank, User)).toMatchObject({
      unguarded: ['Bank.forgotten'],
      unenforced: ['Bank', 'User'],
    });
    security.proxy(new Bank());
    security.redact(new User());
    expect(security.audit(Bank, User).unenforced).toEqual([]);
  });

  it('says where each rule comes from', () => {
    @Secured('ROLE_USER')
    class Parent {
      @PreAuthorize(ADMIN) save() {}
    }
    class ChildService extends Parent {
      save() {}
    }
    const security = createSecurity({
      pointcuts: [{ pattern: '*Service.s*', access: 'permitAll' }],
    });
    expect(String(security.audit(ChildService)).split('\n')).toEqual([
      'Member             Kind    Rule                            From',
      '-----------------  ------  ------------------------------  ----------------------',
      "ChildService.save  method  @Pointcut permitAll             pointcut '*Service.s*'",
      "ChildService.save  method  @PreAuthorize hasRole('ADMIN')  Parent.save",
      'ChildService.save  method  @Secured ROLE_USER              class Parent',
      'ChildService has rules, but is never proxied or woven.',
    ]);
  });

  it('does not count a rule whose advisor is off', () => {
    expect(createSecurity({ advisors: [postAuthorize()] }).audit(User).unguarded).toEqual([
      'User.email',
    ]);
  });
});

it('audits an object of functions', () => {
  const { audit, protect } = createSecurity();
  const service = protect({ list() {}, close() {} }, { close: 'denyAll' });
  expect(audit(service).unguarded).toEqual(['Object.list']);
  expect(audit(service).members).toHaveLength(2);
  expect(() => audit({ list() {} })).toThrow('takes a class');
});
