import { types } from 'node:util';
import { currentAuthentication } from '../authentication/security-context';
import { Events } from '../diagnostics/events';
import type { Advisor } from '../enforcement/advisor';
import { type As, createAs, idOfAs, joinAs } from '../enforcement/as';
import type { ClassGuard } from '../enforcement/class-guard';
import { Decisions } from '../enforcement/decisions';
import { Enforcer } from '../enforcement/enforcer';
import { throughAsyncSequence } from '../enforcement/sequences/async-sequence';
import { isAsyncIterable, isIterator } from '../enforcement/sequences/iterators';
import { isObservable } from '../enforcement/sequences/observables';
import { isNodeStream, isWebStream } from '../enforcement/sequences/streams';
import { defaultAdvisors } from '../enforcement/stock-advisors';
import { ConfigurationError } from '../errors';
import { Environment, type RuleOptions } from '../expression/runtime/environment';
import { rootFactory } from '../expression/runtime/rule-root';
import { Holes } from '../json/holes';
import { Redactor, type RedactorOutput } from '../json/redactor';
import { RuleFinder } from '../json/rule-finder';
import { ormOf, withoutOwner } from '../orm/supported';
import type { Pointcut } from '../rules/pointcuts';
import type { Protections } from '../rules/protect';
import { requireClass, rules } from '../rules/registry';
import { type Eventual, isThenable } from '../support/awaitable';
import { checkOptions } from '../support/check-options';
import { obtain } from '../support/obtain';
import { originalOf, recordOf, registerProxy } from '../support/proxy-registry';
import {
  type Class,
  hasMethod,
  isClass,
  isCollection,
  isObject,
  isPlainObject,
} from '../support/reflection';
import { isError, isPlainPromise, isValue } from '../support/values';
import { CollectionView } from './collection-view';
import { Constants, holdsDate } from './constants';
import { EntityView } from './entity-view';
import { FunctionView } from './function-view';
import { KnownObjects, type ProxyEntry } from './known-objects';
import { LazyView } from './lazy-view';
import { MaskSession } from './mask-session';
import { ObservableView } from './observable-view';
import type { Origin } from './origin';
import type { ProxyMaker, Route } from './proxy-maker';
import { View, viewOf } from './view';
import type { Visitor } from './visitor';
import { checkedDate, checkForPlace } from './write-check';

/** The options of `createSecurity`, already checked. */
interface ProxySettings extends RuleOptions {
  readonly advisors?: readonly Advisor[];
  readonly pointcuts?: readonly Pointcut[];
  readonly visitors?: readonly Visitor[];
  readonly json?: { readonly denied?: 'null' | 'omit' };
}

/** What `proxy`, `redact` and `mask` are told of plain rows. */
export interface AsOptions {
  readonly as?: Class;
  readonly path?: string;
}

type Create = (value: object, origin: Origin, route: Route) => ProxyEntry;

/** Decides what kind of proxy each value gets, and sees to it that one target has one proxy. */
export class Proxies implements ProxyMaker {
  readonly events: Events = new Events((principal) =>
    new RuleFinder(this.enforcer).findsRules(principal),
  );
  readonly enforcer: Enforcer;
  readonly omitsDenied: boolean;
  readonly #visitors: readonly Visitor[];
  readonly #constants: Constants;
  /** The instances of a class with rules all get one kind of view. */
  readonly #viewTypes = new WeakMap<ClassGuard, typeof View>();
  readonly #known = new KnownObjects();

  constructor(options: ProxySettings) {
    const environment = new Environment(options);
    // Finds a bad entry in `functions` now, and not when a rule first calls it.
    rootFactory(environment);
    // The result of `@AuthorizeReturnObject` counts as reached through the method's object.
    const proxy = (value: unknown, as: As | undefined, holder: unknown): unknown =>
      this.handOut(value, {
        as,
        from: isObject(holder) ? this.#known.obtain(holder).origin : undefined,
      });
    this.enforcer = new Enforcer(
      { environment, events: this.events, proxy },
      options.advisors ?? defaultAdvisors(),
      options.pointcuts,
    );
    this.omitsDenied = options.json?.denied === 'omit';
    this.#visitors = options.visitors ?? [];
    this.#constants = new Constants(this.enforcer);
  }

  /** What the application asks for, as opposed to what is reached through another proxy. */
  proxy(value: unknown, options: AsOptions): unknown {
    const as = this.asIn('proxy()', options);
    if (!isObject(value)) return value;
    if (isClass(value) && !recordOf(value)) this.enforcer.enforceOnClass(value);
    this.#known.obtain(originalOf(value)).origin.isRoot = true;
    return this.wrap(value, as);
  }

  redact(value: unknown, options: AsOptions): unknown {
    return new Redactor(this, 'copy').redact(value, this.asIn('redact()', options));
  }

  async redactAsync(value: unknown, options: AsOptions): Promise<unknown> {
    const as = this.asIn('redactAsync()', options);
    return (await this.redactWaiting(value, 'copy', new Decisions(), as)).value;
  }

  /** Stays synchronous unless it meets an async rule. The value is boxed, since it may be a promise. */
  redactWaiting(
    value: unknown,
    output: RedactorOutput,
    decisions: Decisions,
    as?: As,
  ): Eventual<{ value: unknown }> {
    const holes = new Holes(decisions);
    const copy = decisions.use(true, () => new Redactor(this, output, holes).redact(value, as));
    return holes.isEmpty ? { value: copy } : holes.fill(copy);
  }

  mask(value: unknown, options: AsOptions): unknown {
    return new MaskSession(this, 'read-only').of(value, this.asIn('mask()', options));
  }

  /** What a framework should stringify for a response body. */
  serializable(value: unknown): unknown {
    return new Redactor(this, 'body').redact(value);
  }

  startMasking(): MaskSession {
    return new MaskSession(this, 'writable');
  }

  /** Gives one object rules of its own, which proxies that exist already must see too. */
  protectObject(object: object, protections: Protections | Class): void {
    this.enforcer.declared.protectObject(object, protections);
    if (this.#known.get(object) || Object.isFrozen(object)) rules.revision++;
  }

  wrap(value: unknown, as?: As): unknown {
    return this.handOut(value, { as });
  }

  handOut(value: unknown, route: Route): unknown {
    if (!isObject(value)) return value;
    if (recordOf(value)) return route.as || route.writeCheck ? this.#rewrap(value, route) : value;

    for (const visitor of this.#visitors) {
      const replacement = visitor(
        value,
        <T>(content: T) => this.handOut(content, { as: route.as, from: route.from }) as T,
      );
      if (replacement != null) return replacement;
    }
    if (route.writeCheck && types.isDate(value)) return checkedDate(value, route.writeCheck);
    return this.#passesAsItIs(value, route)
      ? withoutOwner(value)
      : this.#obtain(value, route, this.#create);
  }

  handOutIterator(iterator: object, route: Route): unknown {
    const isOrdinary = recordOf(iterator) || this.enforcer.guardOf(iterator)?.hasRules;
    return isOrdinary
      ? this.handOut(iterator, route)
      : this.#obtain(iterator, route, this.#createLazy);
  }

  #passesAsItIs(value: object, { as, writeCheck }: Route): boolean {
    if (Array.isArray(value) && !Object.isFrozen(value)) return false;
    if (typeof value === 'function' || this.enforcer.guardOf(value)?.hasRules) return false;
    return (
      isValue(value) ||
      (isError(value) && !new RuleFinder(this.enforcer).findsRules(value)) ||
      isByteStream(value) ||
      (this.#constants.has(value, as) && !(writeCheck && holdsDate(value)))
    );
  }

  #obtain(value: object, given: Route, create: Create): object {
    const known = this.#known.obtain(value);
    if (given.from) known.origin.reachedThrough(given.from);
    const as = this.enforcer.asFor(given.as, value);
    // `post.author.name = …` is for the author's own rules to judge, and not for the post's.
    const isEntity =
      given.writeCheck && !isCollection(value) && this.enforcer.guardOf(value)?.hasRules;
    const route = { as, from: given.from, writeCheck: isEntity ? undefined : given.writeCheck };
    if (route.writeCheck) {
      return obtain(
        route.writeCheck.proxies,
        idOfAs(as),
        () => create(value, known.origin, route).proxy,
      );
    }
    let entry = as ? known.byAs?.get(idOfAs(as)) : known.entry;
    if (!entry || (entry.caller && entry.caller !== currentAuthentication())) {
      entry = create(value, known.origin, route);
      if (as) (known.byAs ??= new Map()).set(idOfAs(as), entry);
      else known.entry = entry;
    }
    return entry.proxy;
  }

  readonly #create: Create = (value, origin, route) => {
    const viewed = (type: typeof View): ProxyEntry => ({
      proxy: new type(
        value,
        this,
        origin,
        route.as,
        route.writeCheck ?? checkForPlace(this.enforcer, value),
      ).proxy,
    });
    if (typeof value === 'function') return viewed(FunctionView);
    if (Array.isArray(value)) return viewed(CollectionView);
    const guard = this.enforcer.guardOf(value);
    const known = guard && this.#viewTypes.get(guard);
    if (known) return viewed(known);
    if (isCollection(value)) return viewed(CollectionView);
    if (isObservable(value))
      return {
        ...viewed(ObservableView),
        caller: origin.isRoot ? undefined : currentAuthentication(),
      };
    if (!guard?.hasRules) {
      const proxy = this.#derive(value, {
        as: route.as,
        from: origin,
        writeCheck: isPlainPromise(value) ? route.writeCheck?.forResult() : undefined,
      });
      if (proxy) {
        registerProxy(proxy, { original: () => value });
        return { proxy, caller: currentAuthentication() };
      }
      if (isLazy(value, route.from !== undefined)) return this.#createLazy(value, origin, route);
    }
    const type = ormOf(value) ? EntityView : View;
    if (guard?.hasRules && !isPlainObject(value)) this.#viewTypes.set(guard, type);
    return viewed(type);
  };

  readonly #createLazy: Create = (value, origin, { as }) => ({
    proxy: new LazyView(value, this, origin, as, undefined).proxy,
    caller: currentAuthentication(),
  });

  /** Promises and streams get a real promise or stream, since Node's own code looks inside them. */
  #derive(value: object, route: Route): object | undefined {
    const wrap = (item: unknown): unknown => this.handOut(item, route);
    if (isPlainPromise(value)) return value.then(wrap);
    const isStream = isNodeStream(value) || isWebStream(value);
    return isStream ? throughAsyncSequence(value, wrap, currentAuthentication()) : undefined;
  }

  /** Adds to what a proxy enforces. Whoever held only the proxy has not had its original. */
  #rewrap(proxy: object, route: Route): unknown {
    const view = viewOf(proxy);
    if (!view) return this.#obtain(proxy, route, this.#create);
    const as = joinAs(view.as, route.as);
    const writeCheck = route.writeCheck ?? view.writeCheck;
    if (as === view.as && writeCheck === view.writeCheck) return proxy;
    return view.proxies.handOut(view.original(), { as, writeCheck });
  }

  asIn(owner: string, options: AsOptions): As | undefined {
    checkOptions(owner, options, ['as', 'path']);
    const { path } = options;
    if (path !== undefined && (typeof path !== 'string' || path === '' || !('as' in options))) {
      throw new ConfigurationError(`${owner}: "path" goes with "as": { as: User, path: 'items' }.`);
    }
    // `as: undefined` is what a circular import gives, and must not mean "no rules".
    if (!('as' in options)) return undefined;
    const type = requireClass(options.as as Class, '"as"');
    this.enforcer.enforceOnClass(type);
    return createAs(type, path);
  }
}

/** `security.proxy(feed)` may be a service that is also iterable, and must serve every caller. */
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
