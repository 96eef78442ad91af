import { isObservable, throughObservable } from '../src/enforcement/sequences/observables';
import { standInForMethod } from '../src/proxy/method-stand-in';
import { standInFor } from '../src/proxy/stand-in';
import { andThen, toEventual } from '../src/support/awaitable';
import { obtain } from '../src/support/obtain';
import { originalOf, registerProxy } from '../src/support/proxy-registry';
import {
  type Callable,
  type Class,
  hasMethod,
  isMethod,
  isObject,
  type Key,
  type Properties,
  prototypeOf,
} from '../src/support/reflection';
import type { InstanceSlot } from './nest-container';
import { asOfType, currentExchange } from './nest-serializer';
import { keepCallerInSubscriptions } from './nest-subscriptions';

/** Nest calls these itself, with no caller. */
const LIFECYCLE_HOOK =
  /^(?:onModule(?:Init|Destroy)|onApplication(?:Bootstrap|Shutdown)|beforeApplicationShutdown)$/;

/** Where `@SerializeOptions({ type })` names the class of a route's plain rows. */
const SERIALIZE_OPTIONS = 'class_serializer:options';

const standIns = new WeakSet<object>();

export function isLifecycleHook(key: Key): boolean {
  return LIFECYCLE_HOOK.test(String(key));
}

export function isStandIn(value: object): boolean {
  return standIns.has(value);
}

/**
 * What Nest is given for a provider or a controller. It passes each use on to `current()`, which is
 * the instance's proxy if it has rules, and it exists before the options of those rules do.
 */
export function providerStandIn(
  instance: object,
  slot: InstanceSlot,
  current: () => object,
  isController: boolean,
): object {
  const methods = new WeakMap<Callable, Callable>();
  const { getMetadata } = Reflect as {
    getMetadata?(this: void, key: string, target: object): unknown;
  };
  // With `forwardRef`, and with `@Inject()` on a property, Nest writes to the instance itself.
  const injected = getMetadata?.('self:properties_metadata', instance.constructor ?? Object) as
    { key: Key }[] | undefined;
  const ownerOf = (key: Key): object =>
    !slot.isResolved || injected?.some((it) => it.key === key) ? instance : current();

  function get(_: object, key: Key): unknown {
    const holder = (isLifecycleHook(key) ? instance : current()) as Properties;
    const value = holder[key];
    if (!isMethod(value) || key in Object.prototype) return value;
    const isRoute = isController && getMetadata?.('path', value) !== undefined;
    if (!isRoute && holder !== instance) return value;
    return obtain(methods, value, () =>
      standInForMethod(
        (...args) => {
          const result = value.apply(holder, args);
          if (!isRoute) return result;
          const options = [value, instance.constructor].map((it) =>
            getMetadata(SERIALIZE_OPTIONS, it),
          );
          return maskedResult(
            result,
            args,
            (options.find(Boolean) as { type?: Class } | undefined)?.type,
          );
        },
        value,
        () => value as unknown as Properties,
      ),
    );
  }

  const standIn = new Proxy(standInFor(instance), {
    get,
    set: (_, key, value) => Reflect.set(ownerOf(key), key, value),
    defineProperty: (_, key, descriptor) => Reflect.defineProperty(ownerOf(key), key, descriptor),
    deleteProperty: (_, key) => Reflect.deleteProperty(current(), key),
    has: (_, key) => key in instance,
    ownKeys: () => Reflect.ownKeys(current()),
    getPrototypeOf: () => prototypeOf(instance),
    getOwnPropertyDescriptor(_, key) {
      const own = Reflect.getOwnPropertyDescriptor(current(), key);
      return own && { ...own, configurable: true };
    },
  });
  standIns.add(standIn);
  // So that `unwrap` and `can` find the instance, and `inspect` prints what its proxy would.
  const record = { original: () => instance, snapshot: current };
  registerProxy(standIn, record);
  return standIn;
}

/** `ClassSerializerInterceptor` and other interceptors copy a result before the adapter sees it. */
function maskedResult(result: unknown, args: unknown[], type: Class | undefined): unknown {
  const exchange = currentExchange();
  // `return res.json(…)` gives the response, which a route has among its arguments.
  const isResponse = (it: unknown): boolean =>
    args.includes(originalOf(it)) && hasMethod(it as object, 'send');
  if (!exchange || !isObject(result) || isResponse(result)) return result;
  const { proxies } = exchange.config;
  const as = type && asOfType(exchange, type);
  return andThen(toEventual(result), (given) => {
    if (!isObject(given) || isResponse(given)) return given;
    const body = as ? proxies.wrap(given, as) : given;
    if (isObservable(body)) {
      keepCallerInSubscriptions(exchange, body);
      return throughObservable(body, (it) => exchange.maskedEvent(it), exchange.authentication);
    }
    return andThen(exchange.prepareMasks(body), () => exchange.masked(body));
  });
}
