import { ConfigurationError } from '../errors';
import { markAsDecorator } from '../expression/syntax/parse-rule';
import { type Callable, type Descriptor, isObject, type Key } from '../support/reflection';
import { type Annotation, nameOfKey, type Placement } from './annotation';
import { classOf, declare } from './registry';

/** Works as a standard decorator and under `experimentalDecorators`. */
export interface SecurityDecorator {
  (value: unknown, context: DecoratorContext): void;
  (target: object, key?: string | symbol, descriptor?: PropertyDescriptor): void;
}

/** Gives a decorator's annotations, checking them. `place` names the member for error messages. */
export type Annotate = (place: string) => Annotation[];

interface Site {
  readonly placement: Placement;
  readonly label: string;
  readonly owners: readonly object[];
}

const annotators = new WeakMap<object, Annotate>();

export function annotatorOf(value: unknown): Annotate | undefined {
  return annotators.get(value as object);
}

export function decoratorError(where: string, problem: string): ConfigurationError {
  return new ConfigurationError(`${where}: ${problem}`, { code: 'INVALID_DECORATOR' });
}

export function createDecorator(annotate: Annotate): SecurityDecorator {
  const decorator = (first: unknown, second?: unknown, third?: unknown): void => {
    const { placement, label, owners } = isObject(second)
      ? standardSite(first, second as DecoratorContext)
      : legacySite(first, second as Key | undefined, third);
    for (const annotation of annotate(label)) {
      const where = `@${annotation.decorator} on ${label}`;
      checkPlacement(annotation, placement, where);
      for (const owner of owners) declare(owner, { ...annotation, ...placement }, where);
    }
  };
  annotators.set(decorator, annotate);
  markAsDecorator(decorator);
  return decorator;
}

/** Written without its brackets, `@DenyAll` would be called as the decorator and record nothing. */
export function refuseBareUse(decorator: string, args: readonly unknown[], most: number): void {
  const [first, second] = args;
  const isStandard = isObject(second) && 'addInitializer' in second;
  const isLegacy = isObject(first) && (args.length === 3 || isClassLike(first));
  if (isStandard || isLegacy || args.length > most) {
    throw decoratorError(`@${decorator}`, `it must be called, as in @${decorator}(…).`);
  }
}

function isClassLike(value: object): boolean {
  return typeof value === 'function' && /^class\b/.test(Function.prototype.toString.call(value));
}

function standardSite(value: unknown, context: DecoratorContext): Site {
  const isClass = context.kind === 'class';
  const label = isClass ? `class ${context.name}` : nameOfKey(context.name);
  if (!isClass && context.private) {
    throw decoratorError(
      label,
      'a rule on a #private member cannot be enforced. Guard its getter.',
    );
  }
  if (!context.metadata) {
    throw decoratorError(label, 'the compiler gives no decorator metadata. Use TypeScript 5.2+.');
  }
  const owners = [context.metadata];
  if (isClass) return { placement: { place: 'class', isStatic: false }, label, owners };

  const { kind, name: key, static: isStatic } = context;
  const fn = (kind === 'accessor' ? (value as Descriptor).get : value) as Callable | undefined;
  const place = kind === 'accessor' ? 'getter' : kind;
  return { placement: { place, key, isStatic, fn }, label, owners };
}

function legacySite(target: unknown, key: Key | undefined, third: unknown): Site {
  if (!isObject(target) || typeof third === 'number') {
    throw decoratorError('A security decorator', 'it goes on a class, a method or a property.');
  }
  const className = classOf(target)?.name;
  if (key === undefined) {
    if (typeof target !== 'function') throw decoratorError('A class decorator', 'no class given.');
    const owners = [target, target.prototype as object];
    return { placement: { place: 'class', isStatic: false }, label: `class ${className}`, owners };
  }
  const name = typeof key === 'symbol' ? key : String(key);
  const { value, get, set } = (third ??
    Object.getOwnPropertyDescriptor(target, name) ??
    {}) as Descriptor;
  const method = third && typeof value === 'function' ? (value as Callable) : undefined;
  // This mode cannot tell which half of an accessor pair was decorated, so both are guarded.
  const place = method ? 'method' : get ? 'getter' : set ? 'setter' : 'field';
  return {
    placement: {
      place,
      key: name,
      isStatic: typeof target === 'function',
      fn: method ?? get ?? set,
    },
    label: `${className}.${nameOfKey(name)}`,
    owners: [target],
  };
}

function checkPlacement({ kind, on }: Annotation, { place }: Placement, where: string): void {
  if ((on && place === 'method') || (on === 'read' && place === 'setter')) {
    throw decoratorError(where, `{ on: '${on}' } goes on a field, a getter or an accessor.`);
  }
  if (kind === 'JsonIgnore' && place === 'class') {
    throw decoratorError(where, 'it goes on a property.');
  }
  if (place === 'setter' && /^(?:Post|AuthorizeReturn|Handle|Json)/.test(kind)) {
    throw decoratorError(where, 'a setter gives no value. Put it on the getter.');
  }
}
