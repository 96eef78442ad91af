// Denials that one slip in the enforcing code would turn into grants.
import { Test } from '@nestjs/testing';
import express from 'express';
import {
  AccessDeniedError,
  AuthorizeReturnObject,
  ConfigurationError,
  createSecurity,
  defaultAdvisors,
  JsonIgnore,
  PostAuthorize,
  PostFilter,
  PreAuthorize,
  PreFilter,
  Secured,
} from 'method-security';
import { expressSecurity } from 'method-security/express';
import { MethodSecurityModule } from 'method-security/nest';
import { ada, admin, ADMIN, as, OWN_ITEM, thrownBy } from '../support/callers';
import { closeServers, listen, raw } from '../support/frameworks';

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

const mine = { owner: 'ada' };
const theirs = { owner: 'bob' };
const NOT_BOBS = ({ filterObject }) => filterObject.owner !== 'bob';
const refuse = () => {
  throw new AccessDeniedError();
};

it("guards an instance's name and length, and a static name that has a rule", () => {
  @PreAuthorize(ADMIN)
  class Film {
    name = 'a';
    length = 90;
  }
  class Studio {
    @PreAuthorize(ADMIN) static name() {}
  }
  expect(security.redact(new Film())).toEqual({ name: null, length: null });
  expect(() => security.proxy(Studio).name()).toThrow(AccessDeniedError);
});

describe('a custom advisor', () => {
  class Open {
    @PreAuthorize('permitAll') level = 1;
    @PreAuthorize('permitAll') run() {}
  }
  const withAdvisor = (advisor) => createSecurity({ advisors: [...defaultAdvisors(), advisor] });

  it('runs after a rule has granted, and can pick members by their rules', () => {
    const pointcut = ({ rules }) => rules.length > 0;
    const open = withAdvisor({ order: 250, pointcut, invoke: refuse }).proxy(new Open());
    expect(() => open.run()).toThrow(AccessDeniedError);
  });

  it.each([undefined, NaN])('is refused with the order %s', (order) => {
    expect(() => withAdvisor({ order, pointcut: () => true, invoke: refuse })).toThrow(
      ConfigurationError,
    );
  });

  it('cannot make assign wait', () => {
    const invoke = async (invocation) => invocation.proceed();
    const { assign } = withAdvisor({ order: 0, pointcut: () => true, invoke });
    const open = new Open();
    expect(() => assign(open, { level: 2 })).toThrow(ConfigurationError);
    expect(open.level).toBe(1);
  });
});

describe('lent rules', () => {
  class Invoice {
    @PreAuthorize(ADMIN) total;
    @JsonIgnore() token;
  }

  it('take an object that lacks an ignored column for a page, and guard its rows', () => {
    const page = { total: 1, items: [{ token: 'secret' }] };
    expect(security.redact(page, { as: Invoice })).toEqual({ total: null, items: [{}] });
  });

  it('come from a class or its proxy, and from nothing else', () => {
    const rowAs = (type) => {
      class Invoices {
        @AuthorizeReturnObject({ as: () => type }) first() {
          return { total: 1 };
        }
      }
      return security.redact(security.proxy(new Invoices()).first());
    };
    expect(rowAs(security.proxy(Invoice))).toEqual({ total: null });
    expect(() => rowAs({ Invoice })).toThrow(ConfigurationError);
  });
});

describe("a property's async rule", () => {
  afterEach(closeServers);

  it('sees the value that a template is about to read', async () => {
    class Note {
      @PostAuthorize(async ({ returnObject }) => returnObject !== 'secret', { async: true }) text;
      constructor(text) {
        this.text = text;
      }
    }
    class View {
      path = 'notes';
      render({ notes }, done) {
        done(null, notes.map(({ text }) => `<${text}>`).join(''));
      }
    }
    const app = express()
      .set('view', View)
      .use(expressSecurity(security, { authenticate: [] }))
      .use((_, res) => res.render('notes', { notes: [new Note('open'), new Note('secret')] }));
    expect((await raw(await listen(app), 'GET /')).text).toContain('<open><null>');
  });

  it('is asked anew once a body is done', async () => {
    let isOpen = true;
    class Note {
      @PreAuthorize(async () => isOpen, { async: true }) text = 'secret';
    }
    const note = new Note();
    expect(await security.redactAsync(note)).toEqual({ text: 'secret' });
    isOpen = false;
    expect(thrownBy(() => security.proxy(note).text).code).toBe('ASYNC_RULE');
  });

  it('is asked about each plain item', async () => {
    class Shelf {
      @PostFilter(async (root) => NOT_BOBS(root), { async: true }) items = [mine, theirs];
    }
    expect(await security.redactAsync(new Shelf())).toEqual({ items: [mine] });
  });

  it('stops a write before it is made', () => {
    class Note {
      @PreAuthorize(async () => false, { async: true }) text = 'old';
    }
    const note = new Note();
    expect(thrownBy(() => (security.proxy(note).text = 'new')).code).toBe('ASYNC_RULE');
    expect(note.text).toBe('old');
  });

  it('lets no write borrow the verdict on another while a body is made', async () => {
    class Dial {
      @PreAuthorize(async ({ args }) => args[0] < 5, { async: true, on: 'write' }) level = 0;
    }
    const dial = new Dial();
    class Report {
      @PreAuthorize('permitAll') get levels() {
        return [1, 9].map((level) => Reflect.set(security.proxy(dial), 'level', level));
      }
    }
    await expect(security.redactAsync(new Report())).rejects.toMatchObject({ code: 'ASYNC_RULE' });
    expect(dial.level).toBe(0);
  });
});

describe('a filtered page', () => {
  function filtered(page) {
    class Pages {
      @PostFilter(NOT_BOBS, { path: 'items' }) first() {
        return page;
      }
    }
    return security.proxy(new Pages()).first();
  }

  it('has no hidden item under a second name', () => {
    const items = [mine, theirs];
    expect(filtered({ items, rows: items }).rows).toEqual([mine]);
  });

  it('has none in a backing field of another type', () => {
    class Page {
      _items = new Set([mine, theirs]);
      get items() {
        return [...this._items];
      }
    }
    expect([...filtered(new Page())._items]).toEqual([mine]);
  });

  it('has none behind a getter that needs no field', () => {
    const page = {
      get items() {
        return [mine, theirs];
      },
    };
    expect(filtered(page).items).toEqual([mine]);
  });
});

describe('a filter', () => {
  it.each([
    ['a Set', (item) => new Set([item]), undefined],
    ['a Map', (item) => new Map([[1, item]]), undefined],
    ['a page', (item) => ({ items: [item] }), 'items'],
  ])('keeps %s with a hidden item from being overwritten', (_, holding, path) => {
    const rule = ({ filterObject }) => (filterObject.value ?? filterObject).owner !== 'bob';
    const overwrite = (item) => {
      class Shelf {
        @PostFilter(rule, { path }) held = holding(item);
      }
      security.proxy(new Shelf()).held = null;
    };
    overwrite(mine);
    expect(() => overwrite(theirs)).toThrow(AccessDeniedError);
  });

  it('keeps an array with a hidden item from being overwritten, though an empty item would pass', () => {
    class Shelf {
      @PostFilter(NOT_BOBS) items = [theirs];
    }
    expect(() => (security.proxy(new Shelf()).items = [])).toThrow(AccessDeniedError);
  });

  it('cuts the items that are written to a field', () => {
    class Shelf {
      @PreFilter(NOT_BOBS) items = [];
    }
    const shelf = new Shelf();
    security.proxy(shelf).items = [mine, theirs];
    expect(shelf.items).toEqual([mine]);
  });

  it('is not dropped from a method that declares no parameter', () => {
    const method = function () {
      // eslint-disable-next-line prefer-rest-params -- the method must declare none
      return arguments[0];
    };
    const byPattern = { 'ta*': PreFilter(NOT_BOBS, { filterTarget: 'p0' }) };
    expect(security.protect({ take: method }, byPattern).take([mine, theirs])).toEqual([mine]);
    expect(() =>
      security.protect({ take: method }, { take: PreFilter(NOT_BOBS) }).take([]),
    ).toThrow(ConfigurationError);
  });

  it('refuses a text in the very property that it was written for', () => {
    class Shelf {
      @PostFilter(NOT_BOBS) items = JSON.stringify([theirs]);
    }
    expect(thrownBy(() => security.proxy(new Shelf()).items).code).toBe('NOT_FILTERABLE');
  });
});

describe('a toJSON that reads private fields', () => {
  it('cannot rename what a filter hides, or what a rule beside the filter denies', () => {
    class Shelf {
      #id = 1;
      @PostFilter("filterObject != 'hidden'") tags = ['hidden'];
      @PreAuthorize(ADMIN) @PostFilter('permitAll') codes = ['denied'];
      toJSON() {
        return { id: this.#id, tag: this.tags[0], code: this.codes[0] };
      }
    }
    expect(security.redact(new Shelf())).toEqual({ id: 1, tag: null, code: null });
  });

  it('cannot rename what a woven getter denies', () => {
    class Vault {
      #code = 'secret';
      @PreAuthorize(ADMIN) get code() {
        return this.#code;
      }
      toJSON() {
        return { copy: this.#code };
      }
    }
    security.weave(Vault);
    expect(security.redact(new Vault())).toEqual({ copy: null });
  });
});

it("hides a toJSON's text where one of the class's two rules denies", () => {
  @PreAuthorize('permitAll')
  @Secured('ROLE_ADMIN')
  class Token {
    toJSON() {
      return 'secret';
    }
  }
  expect(security.redact([new Token()])).toEqual([null]);
  expect(as(admin, () => security.redact([new Token()]))).toEqual(['secret']);
});

describe('an Observable of another library', () => {
  const observable = Symbol('observable');
  const before = Object.getOwnPropertyDescriptor(Symbol, 'observable');
  beforeEach(() => {
    Object.defineProperty(Symbol, 'observable', { value: observable, configurable: true });
  });
  afterEach(() => {
    if (before) Object.defineProperty(Symbol, 'observable', before);
    else delete Symbol.observable;
  });

  it.each([
    [observable, 'pipe'],
    ['@@observable', 'forEach'],
  ])('has each item checked, if it has %s and %s', (mark, operator) => {
    class Source {
      constructor(start) {
        this.start = start;
      }
      subscribe(observer) {
        this.start(observer);
      }
      [mark]() {}
      [operator]() {}
    }
    class Feed {
      @PostAuthorize(({ returnObject }) => returnObject !== 'secret') watch() {
        return new Source((observer) => ['open', 'secret'].forEach((it) => observer.next(it)));
      }
    }
    const seen = [];
    const note = (it) => seen.push(it);
    security.proxy(new Feed()).watch().subscribe({ next: note, error: note });
    expect(seen).toEqual(['open', expect.any(AccessDeniedError)]);
  });
});

describe('weaving', () => {
  it.each(['email', 'name'])('refuses the field "%s" that protect names', (key) => {
    class User {
      [key] = 'secret';
    }
    expect(() => security.weave(security.protect(User, { [key]: ADMIN }))).toThrow(/is a field/);
  });

  it('refuses a static field with a rule', () => {
    class Settings {
      @PreAuthorize(ADMIN) static key = 'secret';
    }
    expect(() => security.weave(Settings)).toThrow(/is a field/);
  });

  it('guards a lone setter, and a getter whose rule is only for reading', () => {
    class Vault {
      @PreAuthorize(ADMIN) set pin(_) {}
      @PreAuthorize(ADMIN, { on: 'read' }) get code() {
        return 1;
      }
    }
    const vault = new (security.weave(Vault))();
    expect(() => (vault.pin = 1)).toThrow(AccessDeniedError);
    expect(() => vault.code).toThrow(AccessDeniedError);
  });

  it('lets a rule use getters unchecked, and nothing else', () => {
    @PreAuthorize(ADMIN)
    class Vault {
      getOwner() {}
      getItem(_id) {}
      empty() {}
      set isOpen(_ = true) {}
    }
    const vault = new (security.weave(Vault))();
    const grants = (use) => {
      try {
        return security.check(() => (use(), true));
      } catch {
        return false;
      }
    };
    const others = [() => vault.getItem(1), () => vault.empty(), () => (vault.isOpen = true)];
    expect(grants(() => vault.getOwner())).toBe(true);
    expect(others.map(grants)).toEqual([false, false, false]);
  });

  it("applies a subclass's rules to the methods that it inherits, static ones too", () => {
    class Base {
      @PreAuthorize('permitAll') static make() {}
      @PreAuthorize('permitAll') run() {}
      get [Symbol.toStringTag]() {
        return 'Base';
      }
    }
    security.weave(Base);
    @Secured('ROLE_ADMIN')
    class Closed extends Base {}
    Base.make();
    new Base().run();
    expect(() => Closed.make()).toThrow(AccessDeniedError);
    expect(() => new Closed().run()).toThrow(AccessDeniedError);
  });

  it('guards a Nest provider that was handed out before its pointcut was known', async () => {
    class Reports {
      read() {}
    }
    let early;
    const configured = MethodSecurityModule.forRootAsync({
      imports: [{ module: class Feature {}, providers: [Reports], exports: [Reports] }],
      inject: [Reports],
      useFactory(reports) {
        early = reports;
        return { authenticate: [], pointcuts: [{ pattern: 'Reports.*', access: ADMIN }] };
      },
    });
    const app = await Test.createTestingModule({ imports: [configured] }).compile();
    await app.init();
    expect(() => early.read()).toThrow(AccessDeniedError);
    as(admin, () => early.read());
    await app.close();
  });
});
