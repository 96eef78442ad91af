// Denials that one slip in the enforcing code would turn into grants.
import {
  AccessDeniedError,
  createSecurity,
  defaultAdvisors,
  PostFilter,
  PreAuthorize,
  PreFilter,
  Secured,
} from 'method-security';
import { ada, ADMIN, as, OWN_ITEM, thrownBy } from '../support/callers';

const security = createSecurity();

it('hides a property of which one rule grants and another denies', () => {
  class Both {
    @PreAuthorize('permitAll') @Secured('ROLE_ADMIN') secret = 1;
  }
  expect({ ...security.proxy(new Both()) }).toEqual({});
});

it('runs a lone custom advisor that borrows a stock pointcut', () => {
  class Open {
    @PreAuthorize('permitAll') run() {}
  }
  const strict = {
    ...defaultAdvisors()[1],
    invoke() {
      throw new AccessDeniedError();
    },
  };
  expect(() =>
    createSecurity({ advisors: [strict] })
      .proxy(new Open())
      .run(),
  ).toThrow(AccessDeniedError);
});

it('still checks a woven getter after a rule could not be evaluated', () => {
  class Vault {
    @PreAuthorize(ADMIN) get code() {
      return 1;
    }
  }
  security.weave(Vault);
  expect(security.check('1 < null')).toBe(false);
  expect(() => new Vault().code).toThrow(AccessDeniedError);
});

it("keeps the class's rule where a lax one is for a setter, or for a method with arguments", () => {
  @PreAuthorize(ADMIN)
  class Closed {
    order = 1;
    @PreAuthorize('permitAll') getOrder(id) {
      return id;
    }
    @PreAuthorize('permitAll') set pin(_) {}
    getPin() {}
    @PreAuthorize('permitAll') getReport() {}
    report() {}
  }
  const closed = security.proxy(new Closed());
  for (const use of [() => closed.order, () => closed.getPin(), () => closed.report()])
    expect(use).toThrow(AccessDeniedError);
});

it("applies a class's filters to each method that has something to filter", () => {
  @PreFilter(OWN_ITEM)
  class Taker {
    take(items) {
      return items;
    }
    idle() {
      return 1;
    }
  }
  @PostFilter(OWN_ITEM)
  class Giver {
    label = 'a';
    items = [{ owner: 'bob' }];
    text() {
      return 'secret';
    }
  }
  const [taker, giver] = security.proxy([new Taker(), new Giver()]);
  expect(
    as(ada, () => [taker.take([{ owner: 'bob' }]), taker.idle(), giver.label, giver.items]),
  ).toEqual([[], 1, 'a', []]);
  expect(thrownBy(() => giver.text()).code).toBe('NOT_FILTERABLE');
});

it('matches each verdict to its own item when only some are awaited', async () => {
  class Numbers {
    @PostFilter(({ filterObject }) => filterObject === 2 && Promise.resolve(true))
    async list() {
      return [1, 2, 3];
    }
  }
  expect(await security.proxy(new Numbers()).list()).toEqual([2]);
});
