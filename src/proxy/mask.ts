import { DENIED } from '../enforcement/call';
import { unwovenFor } from '../enforcement/original-functions';
import { readerOf } from '../enforcement/property-access';
import { AccessDeniedError } from '../errors';
import { CopyRedactor } from '../json/copy-redactor';
import { type JsonSettings, Masked } from '../json/json-settings';
import { isNode } from '../json/rule-finder';
import { ormOf } from '../orm/supported';
import { obtain } from '../support/obtain';
import { originalOf, registerProxy } from '../support/proxy-registry';
import {
  type Callable,
  type Class,
  findDescriptor,
  isMap,
  isMethod,
  isNative,
  isObject,
  isSet,
  type Key,
  type Properties,
  prototypeOf,
} from '../support/reflection';
import { viewOf } from './view';

/** What the engine, and compilers that lower `#private`, say of a receiver that lacks the field. */
const PRIVATE_ACCESS = /private (?:member|field|method)|Receiver must be|incompatible receiver/i;

/**
 * Makes the `this` that an object's own `toJSON` runs on. Denied properties read as null at any
 * depth, so it does not matter under which key, or in what form, `toJSON` writes them.
 */
export class Masks {
  readonly #masks = new Map<object, object>();
  #denials = 0;

  constructor(
    private readonly hasRules: (value: unknown) => boolean,
    private readonly toJson: (masked: Masked, key: string) => unknown,
  ) {}

  /** Runs `fn` on the masked object. One that needs the real object gets `fallback` instead. */
  run(subject: Masked, fn: Callable, args: unknown[], fallback: () => unknown): unknown {
    const denials = this.#denials;
    try {
      return fn.apply(this.#objectMask(subject), args);
    } catch (error) {
      if (!isObject(error) || (error as Error).name !== 'TypeError') throw error;
      // After a null was served, the error is more likely the null's, and the real value must stay
      // in.
      if (this.#denials > denials && !PRIVATE_ACCESS.test((error as Error).message)) throw error;
      return fallback();
    }
  }

  #mask(given: unknown, proxies: JsonSettings, as?: Class): unknown {
    const view = viewOf(given);
    if (view) return this.#mask(view.original(), view.proxies, view.as);
    if (!isNode(given) || originalOf(given) !== given) return given;
    if (!as && !this.hasRules(given)) return given;

    const item = (value: unknown): unknown => this.#mask(value, proxies, as);
    if (Array.isArray(given)) return lazyArray(given, item);
    if (isSet(given)) return new Set(Array.from(given, item));
    if (isMap(given)) {
      return new Map(Array.from(given, ([key, it]) => [this.#mask(key, proxies), item(it)]));
    }
    return this.#objectMask(new Masked(given, proxies, as));
  }

  #objectMask(subject: Masked): object {
    const target = subject.original();
    const create = (): object => {
      // Writes land here, so that `toJSON` can neither change the object nor cache one caller's
      // view.
      const written: Properties = Object.create(null) as Properties;
      const read = (key: Key): unknown =>
        key in written ? written[key] : this.#read(subject, key);
      const mask = new Proxy(Array.isArray(target) ? [] : {}, {
        get: (_, key) => read(key),
        set: (_, key, value) => Reflect.set(written, key, value),
        deleteProperty: (_, key) => Reflect.set(written, key, undefined),
        has: (_, key) => key in target || key in written,
        ownKeys: () => [...new Set([...Reflect.ownKeys(target), ...Reflect.ownKeys(written)])],
        getPrototypeOf: () => prototypeOf(target),
        getOwnPropertyDescriptor(standIn, key) {
          const own = Reflect.getOwnPropertyDescriptor(key in written ? written : target, key);
          const configurable = !Object.hasOwn(standIn, key);
          return (
            own && { value: read(key), writable: true, enumerable: own.enumerable, configurable }
          );
        },
      });
      registerProxy(mask, subject);
      return mask;
    };
    return subject.as ? create() : obtain(this.#masks, target, create);
  }

  #read(subject: Masked, key: Key): unknown {
    const { proxies, as } = subject;
    const target = subject.original() as Properties;
    const descriptor = findDescriptor(target, key);
    if (!descriptor || key === 'constructor') return key in target ? target[key] : undefined;
    if (isMethod(descriptor.value)) return this.#method(subject, key, target[key] as Callable);

    const orm = ormOf(target);
    if (orm?.innerCopies.includes(key)) return this.#fromReal(subject, target[key]);
    if (typeof key === 'string' && orm?.internals.test(key)) return undefined;

    const guard = proxies.enforcer.enforceOn(target, as);
    if (guard?.isIgnored(key)) return this.#deny(undefined);
    const member = guard?.read(key);
    const real = readerOf(proxies.enforcer, key, descriptor);
    if (member) return this.#settle(member.attempt(target, real), proxies);
    const lent = as && guard?.isEnvelope(target) ? as : undefined;
    if (!descriptor.get || orm) return this.#mask(target[key], proxies, lent);
    return this.run(subject, descriptor.get, [], () => this.#mask(real.call(target), proxies));
  }

  #method(subject: Masked, key: Key, fn: Callable): Callable {
    const { proxies, as } = subject;
    const target = subject.original();
    return (...args) => {
      if (key === 'toJSON') return this.toJson(subject, typeof args[0] === 'string' ? args[0] : '');
      const body = unwovenFor(proxies.enforcer, fn);
      const member = proxies.enforcer.enforceOn(target, as)?.call(key, fn);
      const onReal = (): unknown => this.#fromReal(subject, body.apply(target, args));
      if (!member && isNative(fn) && (isMap(target) || isSet(target))) {
        return fn.apply(this.#mask(target, proxies, as), args);
      }
      if (!member) return ormOf(target) ? onReal() : this.run(subject, body, args, onReal);
      try {
        return this.#mask(member.invoke(target, args, body), proxies);
      } catch (error) {
        if (error instanceof AccessDeniedError) return this.#deny(null);
        throw error;
      }
    };
  }

  /** Redacts what was made from the real object. */
  #fromReal(subject: Masked, result: unknown): unknown {
    const { proxies, as } = subject;
    const redactor = new CopyRedactor(proxies, subject.original(), { as });
    return this.#mask(redactor.apply(subject.original(), result, as), proxies);
  }

  #settle(value: unknown, proxies: JsonSettings): unknown {
    return value === DENIED ? this.#deny(null) : this.#mask(value, proxies);
  }

  #deny(value: null | undefined): null | undefined {
    this.#denials++;
    return value;
  }
}

/** Masks an item when it is read, so that a list that holds itself does no harm. */
function lazyArray(items: readonly unknown[], mask: (item: unknown) => unknown): unknown[] {
  const copy = [...items];
  const get = (_: unknown, key: Key): unknown =>
    Object.hasOwn(copy, key) ? mask(Reflect.get(copy, key)) : Reflect.get(copy, key);
  return new Proxy<unknown[]>(copy, { get });
}
