import { EventEmitter } from 'node:events';
import { createSecurity, SecurityContext } from 'method-security';
import PQueue from 'p-queue';
import { ada, admin, as, bob, tick } from '../support/callers';

const { proxy } = createSecurity();
const name = () => SecurityContext.current().name;

it('runs one function as each caller who queued it, in a list too', async () => {
  const queue = proxy(new PQueue({ concurrency: 1 }));
  const job = () => tick().then(name);
  const results = [
    as(admin, () => queue.add(job)),
    as(bob, () => queue.add(job)),
    as(ada, () => queue.addAll([job])),
  ];
  expect((await Promise.all(results)).flat()).toEqual(['root', 'bob', 'ada']);
});

it("leaves a function alone inside its passer's own work, and if nobody passed it", () => {
  const service = proxy({ asSystem: (work) => as(admin, work) });
  expect([as(bob, () => service.asSystem(name)), service.asSystem(name)]).toEqual(['root', 'root']);
});

it('finds a listener to remove from any context', () => {
  const emitter = proxy(new EventEmitter());
  const seen = [];
  const listener = () => seen.push(name());
  for (const caller of [ada, bob]) as(caller, () => emitter.on('x', listener));
  as(admin, () => emitter.emit('x'));
  as(ada, () => emitter.off('x', listener));
  as(admin, () => emitter.emit('x'));
  emitter.removeListener('x', listener);
  expect([seen, emitter.listenerCount('x')]).toEqual([['ada', 'bob', 'bob'], 0]);
});
