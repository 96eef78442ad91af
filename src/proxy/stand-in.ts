import { inspect, type InspectOptions } from 'node:util';
import { recordOf } from '../support/proxy-registry';

// A Proxy's own target is an empty stand-in. The real object would show in `util.inspect`, which
// goes around the traps, and if frozen it would forbid the traps to give anything but its own
// values.

export interface Inspectable {
  /** A shallow copy with nothing that the caller may not see. */
  snapshot(): object;
}

const beingInspected = new Set<object>();

function inspectView(this: object, depth: number | null, options: InspectOptions): string {
  // With `showProxy`, this is the stand-in itself.
  const view = recordOf(this) as Inspectable | undefined;
  if (!view) return '[guarded]';
  if (beingInspected.has(view)) return '[Circular]';
  beingInspected.add(view);
  try {
    return inspect(view.snapshot(), { ...options, depth });
  } finally {
    beingInspected.delete(view);
  }
}

class SecurityProxy {}
class SecurityProxyArray extends Array {}
for (const type of [SecurityProxy, SecurityProxyArray]) {
  Object.defineProperty(type.prototype, inspect.custom, { value: inspectView });
}

export function standInFor(target: object): object {
  // A bound function can be called and constructed, yet has no fixed `prototype` to contradict.
  if (typeof target === 'function') {
    return Object.defineProperty(function () {}.bind(null), 'name', { value: target.name });
  }
  return Array.isArray(target) ? new SecurityProxyArray() : new SecurityProxy();
}

/** An empty object that prints under a class's name. */
export function namedObject(name: string | undefined): object {
  if (!name) return {};
  return new (Object.defineProperty(class {}, 'name', { value: name }))();
}

export const HIDDEN = { [inspect.custom]: () => '[hidden]' };
