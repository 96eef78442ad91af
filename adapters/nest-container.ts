import { type ModulesContainer, NestContainer } from '@nestjs/core';
import type { Callable } from '../src/support/reflection';

// A provider must be replaced by its proxy before it is injected anywhere. Nest has no hook that early
// which a module can use: discovery comes after injection, and `instrument` is an option of
// `NestFactory.create` that Nest 11's testing module ignores. So the container is watched as it is filled.

/** Nest's record of one provider or controller, as far as it is used here. */
export interface NestWrapper {
  readonly metatype: unknown;
  readonly inject?: unknown;
  readonly host?: { readonly metatype: unknown; readonly name: string };
  getInstanceByContextId(...args: unknown[]): InstanceSlot;
}

/** Where Nest keeps one instance: the only one, or a request's. */
export interface InstanceSlot {
  instance: unknown;
  readonly isResolved?: boolean;
}

type Watcher = (wrapper: NestWrapper, isController: boolean) => void;

const starters = new WeakMap<object, (modules: ModulesContainer) => Watcher>();
const watchers = new WeakMap<object, Watcher>();
let isHooked = false;

/** Each container that `provider` is added to gets a watcher, which is shown all that it ever holds. */
export function whenAdded(provider: object, start: (modules: ModulesContainer) => Watcher): void {
  starters.set(provider, start);
  if (isHooked) return;
  isHooked = true;
  const methods = NestContainer.prototype as unknown as Record<string, Callable>;
  for (const name of ['addProvider', 'addController']) {
    const add = methods[name]!;
    methods[name] = function (added, token, ...rest) {
      const result = add.call(this, added, token, ...rest);
      afterAdding((this as NestContainer).getModules(), added as object, token as string);
      return result;
    };
  }
}

function afterAdding(modules: ModulesContainer, added: object, token: string): void {
  const start = starters.get(added);
  if (start) watchers.set(modules, start(modules));
  const watch = watchers.get(modules);
  if (!watch) return;
  for (const { providers, controllers } of start ? modules.values() : [modules.get(token)!]) {
    for (const wrapper of providers.values()) watch(wrapper, false);
    for (const wrapper of controllers.values()) watch(wrapper, true);
  }
}
