import type { Authentication } from '../../authentication/authentication';
import {
  type Context,
  currentContext,
  runAs,
  runInContext,
} from '../../authentication/security-context';
import { andThen, type Eventual, recover } from '../../support/awaitable';
import { chainOf, hasMethod, isObject, isPlainObject, type Key } from '../../support/reflection';
import { type ItemStep, SKIP } from './iterators';

interface Observer {
  next(value: unknown): void;
  error(error: unknown): void;
  complete(): void;
}

/** What RxJS gives to the function that starts a subscription. Other libraries give less. */
interface Subscriber extends Observer {
  readonly closed?: boolean;
  add?(teardown: unknown): void;
  remove?(teardown: unknown): void;
  unsubscribe?(): void;
}

export interface Observable {
  subscribe(observer: Observer): unknown;
}

type ObservableClass = new (start: (subscriber: Subscriber) => unknown) => Observable;

/** RxJS's and those like it. A Redux store has the interop method too, but no operators. */
export function isObservable(value: unknown): value is Observable {
  if (!isObject(value) || !hasMethod(value, 'subscribe') || isPlainObject(value)) return false;
  const { observable = '@@observable' } = Symbol as { observable?: Key };
  const isMarked = hasMethod(value, observable) || hasMethod(value, '@@observable');
  return isMarked && (hasMethod(value, 'pipe') || hasMethod(value, 'forEach'));
}

/** `Observable.prototype`, for a Subject too. */
export function observablePrototypeOf(source: Observable): object {
  return chainOf(source).findLast((holder) => Object.hasOwn(holder, 'subscribe'))!;
}

/** An Observable of the same library, whose source and step run as the caller who obtained it. */
export function throughObservable(
  source: Observable,
  step: ItemStep,
  caller: Authentication,
  concurrency = 1,
): Observable {
  const Type = observablePrototypeOf(source).constructor as ObservableClass;
  return new Type((subscriber) => {
    // An admin's `subject.next(user)` must not run bob's `map` and `subscribe` as the admin.
    const context = currentContext() ?? { authentication: caller, request: undefined };
    const observer = observerFor(
      subscriber,
      (item) => runAs(caller, () => step(item)),
      context,
      concurrency,
    );
    const subscription = runAs(caller, () => source.subscribe(observer));
    return subscription === observer ? undefined : subscription;
  });
}

function observerFor(
  subscriber: Subscriber,
  step: ItemStep,
  context: Context,
  concurrency: number,
): Subscriber {
  /** What has come and not been passed on. Each starts its step, and gives what passes it on. */
  const unstarted: (() => Eventual<() => void>)[] = [];
  const started: { deliver?: () => void }[] = [];
  const failing = (error: unknown) => (): void => subscriber.error(error);
  const emitting = (item: unknown) => (): void => {
    if (item !== SKIP) subscriber.next(item);
  };

  function advance(): void {
    while (!subscriber.closed) {
      if (started[0]?.deliver) runInContext(context, started.shift()!.deliver!);
      else if (unstarted.length === 0 || started.length >= concurrency) return;
      else {
        const entry: (typeof started)[number] = {};
        started.push(entry);
        const result = recover(unstarted.shift()!, failing);
        if (!(result instanceof Promise)) entry.deliver = result;
        else void result.then((deliver) => (entry.deliver = deliver)).then(advance);
      }
    }
  }
  const inTurn = (start: () => Eventual<() => void>): void => {
    unstarted.push(start);
    advance();
  };
  // With these four, RxJS takes it for a Subscriber, and `take(1)` can stop a synchronous source.
  return {
    get closed() {
      return subscriber.closed;
    },
    add: subscriber.add?.bind(subscriber),
    remove: subscriber.remove?.bind(subscriber),
    unsubscribe: subscriber.unsubscribe?.bind(subscriber),
    next: (item) => inTurn(() => andThen(step(item), emitting)),
    error: (error) => inTurn(() => failing(error)),
    complete: () => inTurn(() => () => subscriber.complete()),
  };
}
