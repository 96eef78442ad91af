import { copyMetadata } from '../support/disguise';
import { originalOf } from '../support/proxy-registry';
import type { Callable, Key, Properties } from '../support/reflection';
import { View } from './view';

/** A function's results are proxied. So are a class's instances, and its statics are guarded. */
export class FunctionView extends View {
  constructor(...args: ConstructorParameters<typeof View>) {
    super(...args);
    const fn = this.original();
    for (const member of [undefined, ...Reflect.ownKeys(fn)]) copyMetadata(fn, this.proxy, member);
  }

  apply(self: unknown, args: unknown[]): unknown {
    this.takeIn(args);
    return this.handOutResult(Reflect.apply(this.original() as Callable, self, args), this.as);
  }

  construct(args: unknown[], newTarget: object): object {
    // A constructor's arguments are dependencies, and stay as they are given.
    const type = this.original() as Callable;
    return this.handOut(Reflect.construct(type, args, originalOf(newTarget) as Callable)) as object;
  }

  override read(key: Key): unknown {
    // `instanceof` and `extends` need the real prototype.
    if (key === 'prototype' || key === Symbol.metadata) return (this.original() as Properties)[key];
    return key === 'toJSON' ? undefined : super.read(key);
  }
}
