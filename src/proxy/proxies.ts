import type { Authentication } from '../authentication/authentication';
import { currentAuthentication } from '../authentication/security-context';
import { Events } from '../diagnostics/events';
import type { Advisor } from '../enforcement/advisor';
import { Enforcer, requireClass } from '../enforcement/enforcer';
import { isAsyncIterable, isIterator } from '../enforcement/sequences/iterators';
import { isNodeStream, isWebStream, throughAsync } from '../enforcement/sequences/streams';
import { defaultAdvisors } from '../enforcement/stock-advisors';
import { Environment, type RuleOptions } from '../expression/runtime/environment';
import { rootFactory } from '../expression/runtime/rule-root';
import { Redactor } from '../json/redactor';
import { ormOf } from '../orm/supported';
import type { Pointcut } from '../rules/pointcuts';
import { isThenable } from '../support/awaitable';
import { obtain } from '../support/obtain';
import { recordOf, registerProxy } from '../support/proxy-registry';
import {
  type Class,
  hasMethod,
  isClass,
  isMap,
  isObject,
  isPlainObject,
  isSet,
} from '../support/reflection';
import { isError, isPlainPromise, isValue } from '../support/values';
import { CollectionView } from './collection-view';
import { EntityView } from './entity-view';
import { FunctionView } from './function-view';
import { LazyView } from './lazy-view';
import { Masks } from './mask';
import type { Trail } from './origin';
import type { ProxyMaker } from './proxy-maker';
import { View, viewOf } from './view';
import type { Visitor } from './visitor';

/** The options of `createSecurity`, already checked. */
interface ProxySettings extends RuleOptions {
  readonly advisors?: readonly Advisor[];
  readonly pointcuts?: readonly Pointcut[];
  readonly visitors?: readonly Visitor[];
  readonly json?: { readonly denied?: 'null' | 'omit' };
}

interface Entry {
  readonly proxy: object;
  readonly view?: View;
  /** Whom a lazy value's proxy acts for. Nobody else may be given it. */
  readonly caller?: Authentication;
}

type Entries = WeakMap<object, Entry>;

/** Decides what kind of proxy each value gets, and sees to it that one target has one proxy. */
export class Proxies implements ProxyMaker {
  readonly events = new Events();
  readonly enforcer: Enforcer;
  readonly omitsDenied: boolean;
  readonly #visitors: readonly Visitor[];
  readonly #entries: Entries = new WeakMap();
  readonly #entriesByAs = new WeakMap<Class, Entries>();

  constructor(options: ProxySettings) {
    const environment = new Environment(options);
    // Finds a bad entry in `functions` now, and not when a rule first calls it.
    rootFactory(environment);
    const services = { environment, events: this.events, proxy: this.#wrapResult };
    this.enforcer = new Enforcer(
      services,
      options.advisors ?? defaultAdvisors(),
      options.pointcuts,
    );
    this.omitsDenied = options.json?.denied === 'omit';
    this.#visitors = options.visitors ?? [];
  }

  /** What the application asks for, as opposed to what is reached through another proxy. */
  proxy(value: unknown, options: { as?: Class }): unknown {
    const as = this.#asIn(options);
    if (isClass(value) && !recordOf(value)) this.enforcer.enforceOnClass(value);
    const proxy = this.wrap(value, as);
    const view = viewOf(proxy);
    if (view) view.origin.isRoot = true;
    return proxy;
  }

  redact(value: unknown, options: { as?: Class }): unknown {
    return new Redactor(this, true).redact(value, '', this.#asIn(options));
  }

  serializable(value: unknown, key?: string): unknown {
    return new Redactor(this, false).redact(value, key);
  }

  masks(...args: ConstructorParameters<typeof Masks>): Masks {
    return new Masks(...args);
  }

  wrap(value: unknown, as?: Class, trail?: Trail): unknown {
    if (!isObject(value)) return value;
    const record = recordOf(value);
    if (record) return as ? this.#withAs(value, as, trail) : value;

    for (const visitor of this.#visitors) {
      const replacement = visitor(value, <T>(content: T) => this.wrap(content, as, trail) as T);
      if (replacement != null) return replacement;
    }
    return this.#obtain(value, as, trail, this.#create)?.proxy ?? value;
  }

  /**
   * For `@AuthorizeReturnObject`. The result counts as reached through its holder's proxy, if any.
   */
  readonly #wrapResult = (value: unknown, as: Class | undefined, holder: unknown): unknown =>
    this.wrap(value, as, this.#entries.get(holder as object)?.view?.origin.onward());

  wrapIterator(iterator: object, as?: Class, trail?: Trail): unknown {
    if (recordOf(iterator) || this.enforcer.guardOf(iterator)?.hasRules) {
      return this.wrap(iterator, as, trail);
    }
    return this.#obtain(iterator, as, trail, this.#lazy)?.proxy;
  }

  #obtain(
    value: object,
    given: Class | undefined,
    trail: Trail | undefined,
    create: (value: object, as?: Class, trail?: Trail) => Entry | undefined,
  ): Entry | undefined {
    const as =
      given && !Object.prototype.isPrototypeOf.call(given.prototype, value) ? given : undefined;
    const entries = as
      ? obtain(this.#entriesByAs, as, (): Entries => new WeakMap())
      : this.#entries;
    let entry = entries.get(value);
    if (entry && (!entry.caller || entry.caller === currentAuthentication())) {
      if (trail) entry.view?.origin.reachedBy(trail);
    } else if ((entry = create.call(this, value, as, trail))) {
      entries.set(value, entry);
    }
    return entry;
  }

  /** Gives nothing for a value that passes as it is. */
  readonly #create = (value: object, as?: Class, trail?: Trail): Entry | undefined => {
    const viewed = (type: typeof View): Entry => {
      const view = new type(value, this, as, trail);
      return { view, proxy: view.proxy };
    };
    if (typeof value === 'function') return viewed(FunctionView);
    if (Array.isArray(value) || isMap(value) || isSet(value)) return viewed(CollectionView);
    if (!this.enforcer.guardOf(value)?.hasRules) {
      if (isValue(value) || isError(value) || isByteStream(value)) return undefined;
      const proxy = this.#derive(value, as, trail);
      if (proxy) {
        registerProxy(proxy, { original: () => value });
        return { proxy, caller: currentAuthentication() };
      }
      if (isLazy(value, trail !== undefined)) return this.#lazy(value, as, trail);
    }
    return viewed(ormOf(value) ? EntityView : View);
  };

  readonly #lazy = (value: object, as?: Class, trail?: Trail): Entry => {
    const view = new LazyView(value, this, as, trail);
    return { view, proxy: view.proxy, caller: currentAuthentication() };
  };

  /** Promises and streams get a real promise or stream, since Node's own code looks inside them. */
  #derive(value: object, as?: Class, trail?: Trail): object | undefined {
    const wrap = (item: unknown): unknown => this.wrap(item, as, trail);
    if (isPlainPromise(value)) return value.then(wrap);
    const isStream = isNodeStream(value) || isWebStream(value);
    return isStream ? throughAsync(value, wrap, currentAuthentication()) : undefined;
  }

  /** A proxy that was made without a shape must not let a row escape the one asked for now. */
  #withAs(proxy: object, as: Class, trail?: Trail): unknown {
    const view = viewOf(proxy);
    if (view?.as === as) return proxy;
    if (view && !view.as) return view.proxies.wrap(view.original(), as, trail);
    return this.#obtain(proxy, as, trail, this.#create)?.proxy ?? proxy;
  }

  #asIn(options: { as?: Class }): Class | undefined {
    // `as: undefined` is what a circular import gives, and must not mean "no rules".
    if (!('as' in options)) return undefined;
    const as = requireClass(options.as as Class, '"as"');
    this.enforcer.enforceOnClass(as);
    return as;
  }
}

/** An iterable that the application proxies itself may be a service, which acts for nobody. */
function isLazy(value: object, isHandedOut: boolean): boolean {
  if (isThenable(value) || isIterator(value)) return true;
  const isIterable =
    isAsyncIterable(value) || (isPlainObject(value) && hasMethod(value, Symbol.iterator));
  return isIterable && isHandedOut;
}

/** Files and sockets carry no objects. */
function isByteStream(value: object): boolean {
  if (isNodeStream(value)) return !value.readableObjectMode;
  return hasMethod(value, 'write') && hasMethod(value, 'pipe') && hasMethod(value, 'end');
}
