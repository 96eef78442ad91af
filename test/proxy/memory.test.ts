import { node } from '../support/node';

const run = async (...args) =>
  JSON.parse(
    await node('--expose-gc', '--max-old-space-size=64', 'test/fixtures/memory.cjs', ...args),
  );

it.each(['all', 'stream'])(
  'passes a million items of %s() through a filter and a proxy in constant memory',
  async (method) => {
    const { count, growth } = await run(method);
    expect(count).toBe(100_000);
    expect(growth).toBeLessThan(4_000_000);
  },
  120_000,
);

it('lets go of targets whose proxies are gone', async () => {
  expect(await run()).toEqual([true, true, true]);
});
