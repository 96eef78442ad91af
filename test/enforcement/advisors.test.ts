import {
  AccessDeniedError,
  ConfigurationError,
  createSecurity,
  defaultAdvisors,
  preAuthorize,
  PreAuthorize,
} from 'method-security';
import { ada, ADMIN, admin, as, jsonFor } from '../support/callers';

class Service {
  @PreAuthorize(ADMIN) secret = 1;
  @PreAuthorize('#n > 0') double(n) {
    return n * 2;
  }
  plain() {
    return 'plain';
  }
}

it('runs advisors by order, and lets them change the arguments', () => {
  const seen = [];
  const spy = (order, change = (args) => args) => ({
    order,
    pointcut: ({ kind }) => kind === 'method',
    invoke({ member, args, authentication, proceed }) {
      seen.push([order, member.className, member.name, authentication.name]);
      return proceed(change(args));
    },
  });
  const service = createSecurity({
    advisors: [spy(300), ...defaultAdvisors(), spy(0, ([n]) => [-n])],
  }).proxy(new Service());
  expect(as(ada, () => service.double(-2))).toBe(4);
  expect(seen).toEqual([
    [0, 'Service', 'double', 'ada'],
    [300, 'Service', 'double', 'ada'],
  ]);
  expect(() => service.double(2)).toThrow(AccessDeniedError);
  expect(service.plain()).toBe('plain');
});

it('enforces a stock advisor that is moved or wrapped', () => {
  const stock = preAuthorize();
  for (const advisor of [
    { ...stock, order: 1 },
    { ...stock, invoke: (invocation) => stock.invoke(invocation) },
  ]) {
    const security = createSecurity({ advisors: [advisor] });
    const service = security.proxy(new Service());
    expect(() => service.double(0)).toThrow(AccessDeniedError);
    expect([
      security.can(service, 'double', 0),
      jsonFor(ada, service),
      jsonFor(admin, service),
      { ...service },
    ]).toEqual([false, { secret: null }, { secret: 1 }, {}]);
  }
});

it('lets an advisor guard classes that have no rules, in JSON too', () => {
  class Login {
    name = 'a';
    password = 'b';
  }
  const hide = {
    order: 0,
    pointcut: ({ name }) => name === 'password',
    invoke() {
      throw new AccessDeniedError();
    },
  };
  expect(createSecurity({ advisors: [hide] }).redact([new Login()])).toEqual([
    { name: 'a', password: null },
  ]);
});

it.each([
  { advisors: [preAuthorize] },
  { advisors: [{ order: 1 }] },
  { advisors: preAuthorize() },
  { rolehierarchy: 'A > B' },
  { json: { denied: 'drop' } },
  { pointcuts: [{ pattern: 'delete*', access: ADMIN }] },
  { pointcuts: [{ pattern: 'A.b' }] },
])('refuses the options %j', (options) =>
  expect(() => createSecurity(options)).toThrow(ConfigurationError),
);
