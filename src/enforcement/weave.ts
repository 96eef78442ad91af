import { ConfigurationError } from '../errors';
import { runningRules } from '../expression/runtime/running-rules';
import { nameOfClass } from '../orm/supported';
import { nameOfKey } from '../rules/annotation';
import { holdersOf } from '../rules/registry';
import { disguise } from '../support/disguise';
import { propertyNameOf } from '../support/getter-names';
import { recordOf } from '../support/proxy-registry';
import {
  type Callable,
  type Class,
  type Descriptor,
  findDescriptor,
  isMethod,
  isObject,
  type Key,
} from '../support/reflection';
import type { ClassGuard } from './class-guard';
import type { Enforcer } from './enforcer';
import type { MemberGuard } from './member-guard';
import { unwovenFor, wovenFunctions } from './original-functions';

type Part = 'value' | 'get' | 'set';

/** Puts the checks on the class itself, so that they hold without a proxy. */
export function weave(enforcer: Enforcer, type: Class): void {
  const holders = holdersOf(type);
  if (enforcer.woven.has(holders[0])) return;
  enforcer.enforceOnClass(type);
  // All is checked before anything is changed.
  const changes = holders.flatMap((holder) => {
    const guard = enforcer.guardFor(holder);
    return (guard?.keys() ?? []).map((key) => ({
      holder,
      key,
      descriptor: wovenDescriptor(enforcer, guard!, holder, key),
    }));
  });
  for (const { holder, key, descriptor } of changes) {
    if (descriptor) Object.defineProperty(holder, key, descriptor);
  }
  enforcer.woven.add(holders[0]);
}

/** The same for one object, whose class others share. */
export function weaveInstance(
  enforcer: Enforcer,
  instance: object,
  isExempt: (key: Key) => boolean,
): void {
  const { guard } = enforcer.rulesOn(instance);
  if (!guard?.holder) return;
  for (const key of guard.keys().filter((it) => !isExempt(it))) {
    const descriptor = wovenDescriptor(enforcer, guard, guard.holder, key);
    if (descriptor) Object.defineProperty(instance, key, descriptor);
  }
}

function wovenDescriptor(
  enforcer: Enforcer,
  guard: ClassGuard,
  holder: object,
  key: Key,
): Descriptor | undefined {
  const descriptor = findDescriptor(holder, key);
  if (!descriptor || (!descriptor.get && !descriptor.set && !isMethod(descriptor.value))) {
    const hasWriteRule = guard.lookup.rulesFor(key, 'write').some((it) => it.rule && !it.isBroad);
    if (!guard.lookup.hasOwnRule(key) && !hasWriteRule) return undefined;
    throw new ConfigurationError(
      `${nameOfClass(guard.type)}.${nameOfKey(key)} is a field, and weaving cannot intercept a field. ` +
        'Make it an accessor, a getter or a method, or proxy the instances instead.',
      { code: 'INVALID_DECORATOR' },
    );
  }
  const woven = { ...descriptor };
  for (const part of ['value', 'get', 'set'] as const) {
    const fn = descriptor[part] as Callable | undefined;
    if (fn) woven[part] = wrap(enforcer, holder, key, part, unwovenFor(enforcer, fn));
  }
  return woven;
}

function wrap(enforcer: Enforcer, holder: object, key: Key, part: Part, body: Callable): Callable {
  const pick = (guard: ClassGuard | undefined): MemberGuard | undefined =>
    part === 'value'
      ? guard?.call(key, body)
      : part === 'get'
        ? guard?.read(key)
        : guard?.write(key);
  const own = pick(enforcer.guardFor(holder));
  if (!own) return body;

  const isGetter =
    part === 'get' || (part === 'value' && body.length === 0 && !!propertyNameOf(nameOfKey(key)));
  const isStatic = typeof holder === 'function';

  function run(guard: MemberGuard, target: unknown, args: unknown[]): unknown {
    const result = guard.invoke(target, args, body);
    // `post.comments.push(comment)` must fail, since it would only reach the filtered copy.
    const isCopy = part === 'get' && guard.filter && Array.isArray(result) && !recordOf(result);
    return isCopy ? Object.seal(result) : result;
  }

  function wrapper(this: unknown, ...args: unknown[]): unknown {
    if (isGetter && runningRules.count > 0) return body.apply(this, args);
    const actual = isStatic || !isObject(this) ? this : (Object.getPrototypeOf(this) as unknown);
    if (actual === holder || !isObject(actual)) return run(own!, this, args);
    // A subclass's rules cover what it inherits. Its `super` calls meet this class's rules.
    const isInherited = findDescriptor(actual, key)?.[part] === wrapper;
    return run((isInherited && pick(enforcer.guardFor(actual))) || own!, this, args);
  }
  wovenFunctions.set(wrapper, { original: body, weaver: enforcer });
  return disguise(wrapper, body);
}
