import { once } from 'node:events';
import { Readable } from 'node:stream';
import {
  createSecurity,
  PostFilter,
  PreAuthorize,
  PreFilter,
  SecurityContext,
} from 'method-security';
import { ada, ADMIN, admin, as, bob, collect, OWN_ITEM, thrownBy, tick } from '../support/callers';

const security = createSecurity({
  beans: { acl: { owns: async (who, it) => it.owner === who.name } },
});
const rows = () => [{ owner: 'ada' }, { owner: 'bob' }, null, { owner: 'ada' }];
const MINE = [{ owner: 'ada' }, { owner: 'ada' }];

class Service {
  @PostFilter(`${ADMIN} or ${OWN_ITEM}`) give(make) {
    return make();
  }
  @PostFilter('@acl.owns(authentication, filterObject)') async giveLater(make) {
    return make();
  }
  @PostFilter("filterObject.key != 'x' and filterObject.value.owner == authentication.name")
  giveMap(make) {
    return make();
  }
  @PostFilter(OWN_ITEM, { path: 'data.items' }) page(make) {
    return make();
  }
  @PreFilter(OWN_ITEM) take(items) {
    return items;
  }
  @PreFilter(OWN_ITEM) takeRest(...items) {
    return items;
  }
  @PreFilter(OWN_ITEM, { filterTarget: 'items' }) @PreAuthorize('#items.size() == 2') takeSecond(
    label,
    items,
  ) {
    return [label, items];
  }
  @PreFilter('@acl.owns(authentication, filterObject)') async takeLater(items) {
    return items;
  }
}
const service = security.proxy(new Service());

const SOURCES = {
  array: (items) => items,
  Set: (items) => new Set(items),
  iterator: (items) => items.values(),
  'async iterator': async function* (items) {
    yield* items;
  },
  'Node stream': (items) => Readable.from(items.filter(Boolean)),
  'web stream': (items) => ReadableStream.from(items),
  promise: async (items) => items,
};

describe.each(Object.entries(SOURCES))('%s', (_, wrap) => {
  it('is filtered as a result, for whoever obtained it', async () => {
    const result = await as(ada, () => service.give(() => wrap(rows())));
    expect(await as(bob, () => collect(result))).toEqual(MINE);
  });

  it('is filtered as an argument', async () => {
    expect(await collect(await as(ada, () => service.take(wrap(rows()))))).toEqual(MINE);
  });
});

it('gives back the same kind of collection', () => {
  as(ada, () => {
    expect(service.give(() => new Set())).toBeInstanceOf(Set);
    expect(service.give(() => Readable.from([]))).toBeInstanceOf(Readable);
    expect(service.give(() => ReadableStream.from([]))).toBeInstanceOf(ReadableStream);
    const map = new Map([
      ['a', { owner: 'ada' }],
      ['b', { owner: 'bob' }],
      ['x', { owner: 'ada' }],
    ]);
    expect([...service.giveMap(() => map)]).toEqual([['a', { owner: 'ada' }]]);
    expect([service.give(() => null), service.give(() => undefined), service.take()]).toEqual([
      null,
      undefined,
      undefined,
    ]);
  });
});

it('changes neither a cached result nor an argument', () => {
  const cached = rows();
  as(ada, () => [service.give(() => cached), service.take(cached)]);
  expect(as(admin, () => service.give(() => cached))).toEqual(rows());
});

it('awaits a lazy thenable once', async () => {
  let runs = 0;
  const query = { then: (resolve) => resolve(runs++ ? [] : rows()) };
  const result = as(ada, () => service.give(() => query));
  expect([await result, await result, runs]).toEqual([MINE, MINE, 1]);
});

it('awaits an async rule for each item', async () => {
  const items = () => rows().filter(Boolean);
  expect(await as(ada, () => service.giveLater(items))).toEqual(MINE);
  expect(await as(ada, () => service.takeLater(items()))).toEqual(MINE);
  const iterator = await as(ada, () => service.giveLater(() => items().values()));
  expect(thrownBy(() => [...iterator]).code).toBe('ASYNC_RULE');
});

it('filters rest parameters and a named target, before the pre rule', () => {
  expect(as(ada, () => service.takeRest(...rows()))).toEqual(MINE);
  expect(as(ada, () => service.takeSecond('x', rows()))).toEqual(['x', MINE]);
});

it('filters inside a copy of a page', () => {
  class Page {
    _items = rows();
    total = 4;
    get items() {
      return this._items;
    }
  }
  const page = { data: new Page() };
  const result = as(ada, () => service.page(() => page));
  expect(result.data).toBeInstanceOf(Page);
  expect([result.data.items, result.data._items, result.data.total]).toEqual([MINE, MINE, 4]);
  expect(page.data.items).toEqual(rows());
  expect(thrownBy(() => service.page(() => ({ data: { rows: [] } }))).code).toBe('NOT_FILTERABLE');
});

it.each([{ items: [], total: 0 }, 'text', 7, { *[Symbol.iterator]() {} }])(
  'refuses to filter %j',
  (value) => {
    expect(thrownBy(() => service.give(() => value)).code).toBe('NOT_FILTERABLE');
    expect(thrownBy(() => service.take(value)).code).toBe('NOT_FILTERABLE');
  },
);

it.each([{}, { filterTarget: 'nope' }])('refuses the unclear target %j at start-up', (options) => {
  class Unclear {
    @PreFilter(OWN_ITEM, options) take(_a, _b) {}
  }
  expect(() => security.proxy(new Unclear())).toThrow(/filterTarget/);
});

it("does not let a generator's return value past the filter", () => {
  const items = as(ada, () =>
    service.give(function* () {
      yield* [];
      return { owner: 'bob' };
    }),
  );
  expect(items.next()).toEqual({ done: true, value: undefined });
});

it('runs the source as the caller who obtained it', async () => {
  const whoAmI = () => ({ owner: SecurityContext.current().name });
  for (const make of [
    function* () {
      yield whoAmI();
    },
    async function* () {
      await tick();
      yield whoAmI();
    },
  ]) {
    expect(await as(bob, () => collect(as(ada, () => service.give(make))))).toEqual([
      { owner: 'ada' },
    ]);
  }
});

describe('streams', () => {
  function endless() {
    const source = new Readable({
      objectMode: true,
      read() {
        source.made++;
        this.push({ owner: 'ada' });
      },
    });
    return Object.assign(source, { made: 0 });
  }

  it('keep back-pressure', async () => {
    const source = endless();
    const result = as(ada, () => service.give(() => source));
    await once(result, 'readable');
    await tick(20);
    expect(source.made).toBeLessThan(100);
    result.destroy();
  });

  it('close their source, read or not', async () => {
    const [unread, read] = [endless(), endless()];
    as(ada, () => service.give(() => unread)).destroy();
    for await (const item of as(ada, () => service.give(() => read))) if (item) break;
    let isCancelled = false;
    await as(ada, () =>
      service.give(() => new ReadableStream({ cancel: () => void (isCancelled = true) })),
    ).cancel();
    expect([unread.destroyed, read.destroyed, isCancelled]).toEqual([true, true, true]);
  });

  it("pass on their source's error, even one from before the first read", async () => {
    const source = endless();
    const result = as(ada, () => service.give(() => source));
    source.destroy(new Error('lost'));
    await tick();
    await expect(collect(result)).rejects.toThrow('lost');
  });
});

it('leaves no way from a filtered page back to the hidden items', () => {
  class Copying {
    all = rows();
    get items() {
      return [...this.all];
    }
  }
  class Tied {
    items = rows();
    toJSON = () => this.items;
  }
  expect(as(ada, () => service.page(() => ({ data: new Copying() })).data.all)).toEqual(MINE);
  expect(thrownBy(() => service.page(() => ({ data: new Tied() }))).code).toBe('NOT_FILTERABLE');
});
