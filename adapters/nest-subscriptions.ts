import { currentContext, runInContext } from '../src/authentication/security-context';
import { type Observable, observablePrototypeOf } from '../src/enforcement/sequences/observables';
import { Exchange } from '../src/http/exchange';
import type { Callable } from '../src/support/reflection';

const hooked = new WeakSet<object>();
const requests = new WeakSet<object>();

/**
 * RxJS runs a subscriber as whoever calls `subject.next`. In bob's `changes.pipe(switchMap(load))`, `load`
 * would run as the admin who made the change. So what this request subscribes to from now on runs as its own caller.
 */
export function keepCallerInSubscriptions(exchange: Exchange, result: Observable): void {
  requests.add(exchange);
  const methods = observablePrototypeOf(result) as Record<'subscribe', Callable>;
  if (hooked.has(methods)) return;
  hooked.add(methods);
  const { subscribe } = methods;
  methods.subscribe = function (...args) {
    const subscriber = subscribe.apply(this, args) as Record<string, Callable | undefined>;
    const context = currentContext();
    const request = context?.request;
    if (!context || !(request instanceof Exchange) || !requests.has(request)) return subscriber;
    for (const name of ['next', 'error', 'complete']) {
      const deliver = subscriber[name];
      if (deliver)
        subscriber[name] = (value) =>
          // A subscription that outlives the response must not keep its caller's rights.
          request.hasLapsed
            ? deliver.call(subscriber, value)
            : runInContext(context, () => deliver.call(subscriber, value));
    }
    return subscriber;
  };
}
