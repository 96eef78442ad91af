import { Readable } from 'node:stream';
import DataLoader from 'dataloader';
import {
  AccessDeniedError,
  createSecurity,
  HandleAuthorizationDenied,
  PostFilter,
  PreAuthorize,
  PreFilter,
} from 'method-security';
import { from, lastValueFrom, toArray } from 'rxjs';
import { ada, as, bob, collect, tick } from '../support/callers';

let batches, loader;
beforeEach(() => {
  batches = [];
  const load = (ids) => (batches.push(ids.length), Promise.resolve(ids.map((id) => id % 2 === 0)));
  loader = new DataLoader(load, { cache: false });
});
const acl = {
  allows: (id) => loader.load(id),
  isAda: (name) => tick().then(() => name === 'ada'),
  fails: () => Promise.reject(new Error('down')),
};
const security = createSecurity({ strict: true, beans: { acl } });
const { proxy, redact, redactAsync } = security;

class Row {
  constructor(
    public id,
    public child = undefined,
  ) {}
  @PreAuthorize('@acl.allows(this.id)', { async: true }) note = 'secret';
}
const range = (length) => Array.from({ length }, (_, id) => id);

describe("a property's rule that waits", () => {
  it('is asked for 100 rows at a time', async () => {
    const rows = await redactAsync(range(250).map((id) => new Row(id)));
    expect(rows).toEqual(range(250).map((id) => ({ id, note: id % 2 ? null : 'secret' })));
    expect(batches).toEqual([100, 100, 50]);
  });

  it('is waited for in Maps, lent rows, getters, masks and an own toJSON', async () => {
    class Shouting extends Row {
      toJSON() {
        return { loud: this.note?.toUpperCase() ?? 'no' };
      }
    }
    class Masked {
      id = 1;
      @PreAuthorize('@acl.allows(this.id)', { async: true })
      @HandleAuthorizationDenied(() => '***')
      get pin() {
        return '1234';
      }
    }
    const body = [new Shouting(1), new Shouting(2), new Masked(), proxy(new Row(3, new Row(4)))];
    expect(await redactAsync(body)).toEqual([
      { loud: 'no' },
      { loud: 'SECRET' },
      { id: 1, pin: '***' },
      { id: 3, note: null, child: { id: 4, note: 'secret' } },
    ]);
    expect(batches).toEqual([5]);
    expect(await redactAsync([{ id: 1, note: 'n' }], { as: Row })).toEqual([{ id: 1, note: null }]);
    expect(JSON.stringify(await redactAsync(new Map([['a', new Row(1)]])))).not.toContain('secret');
  });

  it('is asked about the caller who made the body', async () => {
    class Mine {
      @PreAuthorize('@acl.isAda(authentication.name)', { async: true }) note = 'secret';
    }
    const mine = new Mine();
    const bodies = await Promise.all([ada, bob].map((it) => as(it, () => redactAsync(mine))));
    expect(bodies).toEqual([{ note: 'secret' }, { note: null }]);
  });

  it('fails the whole body when it rejects', async () => {
    class Broken {
      @PreAuthorize('@acl.fails()', { async: true }) note = 'secret';
    }
    await expect(redactAsync([new Row(2), new Broken()])).rejects.toThrow(/down/);
  });

  it('is an error wherever nothing can wait', () => {
    const row = new Row(2);
    for (const read of [
      () => proxy(row).note,
      () => JSON.stringify(proxy(row)),
      () => redact(row),
      () => security.mask(row).note,
      () => (proxy(row).note = 'x'),
      () => security.assign(row, { note: 'x' }),
      () => security.permitted(row, 'read'),
    ])
      expect(read).toThrow(expect.objectContaining({ code: 'ASYNC_RULE' }));
    expect(row.note).toBe('secret');
  });

  it('is waited for by assignAsync, permittedAsync and canAsync', async () => {
    const [odd, even] = [new Row(1), new Row(2)];
    await expect(security.assignAsync(odd, { id: 2, note: 'x' })).rejects.toThrow(
      AccessDeniedError,
    );
    await security.assignAsync(even, { note: 'x' });
    expect([odd.id, odd.note, even.note]).toEqual([1, 'secret', 'x']);
    expect(await security.permittedAsync(odd, 'read')).toEqual(['id', 'child']);
    expect(await security.permittedAsync(even, 'write')).toContain('note');
    expect(await security.canAsync(odd, 'note')).toBe(false);
  });
});

describe('concurrency', () => {
  const RULE = '@acl.allows(filterObject)';
  class Lists {
    @PostFilter(RULE) async oneByOne(items) {
      return Promise.resolve(items);
    }
    @PostFilter(RULE, { concurrency: 100 }) async many(items) {
      return Promise.resolve(items);
    }
    @PreFilter(RULE, { concurrency: 4 }) async take(items) {
      return Promise.resolve(items);
    }
  }
  const lists = proxy(new Lists());
  const even = (length) => range(length).filter((it) => it % 2 === 0);

  it('is 1 unless it is given, and keeps the order', async () => {
    expect(await lists.oneByOne(range(3))).toEqual(even(3));
    expect(await lists.many(range(100))).toEqual(even(100));
    expect(await lists.take(range(10))).toEqual(even(10));
    expect(batches).toEqual([1, 1, 1, 100, 4, 4, 2]);
  });

  it.each([
    ['a Set', (items) => new Set(items), (it) => [...it]],
    ['a stream', (items) => Readable.from(items), collect],
    ['an Observable', from, (it) => lastValueFrom(it.pipe(toArray()))],
  ])('applies to %s', async (_, make, read) => {
    expect(await read(await lists.many(make(range(50))))).toEqual(even(50));
    expect(batches.length).toBeLessThan(10);
  });

  it.each([0, 1.5, '2'])('cannot be %j', (concurrency) => {
    expect(() => security.protect(class {}, { '*': PostFilter(RULE, { concurrency }) })).toThrow(
      /concurrency/,
    );
  });
});
