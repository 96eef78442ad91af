import type { Guarded } from '../json/json-settings';
import type { Descriptor, Key, Properties } from '../support/reflection';
import type { ProxyMaker } from './proxy-maker';
import { toJsonOf } from './to-json-method';
import { type Change, createProxy, type Surface, valueIn } from './traps';
import type { View } from './view';

/** Sequelize's `dataValues` or Mongoose's `_doc`, live, and under the rules of their entity. */
export class StoreView implements Surface, Guarded {
  readonly proxy: object;
  readonly proxies: ProxyMaker;
  readonly as = undefined;

  constructor(
    private readonly entity: View,
    private readonly store: object,
  ) {
    this.proxies = entity.proxies;
    this.proxy = createProxy(this, store);
  }

  original(): object {
    return this.store;
  }

  /** A denied field is absent, as in the copies that an entity makes of itself. */
  read(key: Key): unknown {
    const store = this.store as Properties;
    if (key === 'toJSON') return toJsonOf(this, this.proxy);
    if (!Object.hasOwn(store, key)) return store[key];
    return this.has(key) ? this.entity.readProperty(key, () => store[key]) : undefined;
  }

  write(key: Key, change: Change): boolean {
    const value = valueIn(change);
    return this.entity.writeProperty(key, value, (object, stored) => {
      const fields = object === this.entity.original() ? this.store : object;
      return change === 'delete'
        ? Reflect.deleteProperty(fields, key)
        : Reflect.set(fields, key, stored);
    });
  }

  has(key: Key): boolean {
    return key in this.store && this.entity.isVisible(key);
  }

  ownKeys(): Key[] {
    return Reflect.ownKeys(this.store).filter((key) => this.has(key));
  }

  describe(key: Key): Descriptor | undefined {
    return this.has(key) ? Reflect.getOwnPropertyDescriptor(this.store, key) : undefined;
  }

  isGuarded(key: Key): boolean {
    return this.entity.isGuarded(key);
  }

  standIn(): object {
    return { ...this.proxy };
  }

  snapshot(): object {
    return this.standIn();
  }
}
