import type { ObjectRules } from '../enforcement/object-rules';
import type { VerdictListeners } from '../enforcement/verdict-reporter';
import { isScalar } from '../expression/compile/quick-test';
import type { Scope } from '../expression/runtime/scope';
import { ormStateIn } from '../orm/supported';
import { Code, quoted } from '../support/generated-code';
import type { Properties } from '../support/reflection';
import type { Field } from './field';

/** What generated code asks of the walk that it is part of. */
export interface Walk {
  readonly scope: Scope;
  /** The JSON of a field that needs more than a look. `known` is its value, unless it is a getter. */
  field(
    object: object,
    field: Field,
    known: unknown,
    rules: ObjectRules | undefined,
    depth: number,
  ): unknown;
  /** What stands for a denied value. */
  denied(): null | undefined;
  /** Is given a copy in which some value is undefined. */
  finish(copy: Properties): object;
}

/** Generated code that redacts one object with known keys. It gives nothing for any other object. */
export type QuickCopy = (
  object: object,
  walk: Walk,
  rules: ObjectRules | undefined,
  depth: number,
) => object | undefined;

/** Beyond this, an object's keys are likely to be data. */
const MAX_KEYS = 100;

export function generateCopy(
  prototype: object | null,
  own: readonly Field[],
  getters: readonly Field[],
  events: VerdictListeners,
): QuickCopy | undefined {
  const keys = own.map(({ key }) => key);
  const fields = [...own, ...getters.filter(({ key }) => !keys.includes(key))].filter(
    ({ isDropped }) => !isDropped,
  );
  // In a literal, `__proto__` would set the prototype.
  if (keys.length > MAX_KEYS || fields.some(({ key }) => key === '__proto__')) return undefined;

  if (ormStateIn(Object.fromEntries(keys.map((key) => [key, {}])))) return undefined;

  const code = new Code();
  const steps = fields.map((field, at) => {
    const [value, isOwn] = [`v${at}`, own.includes(field)];
    const read = `let ${value} = ${isOwn ? `object[${quoted(field.key)}]` : 'undefined'};`;
    const slowly = `{ ${value} = walk.field(object, ${code.value(field)}, ${value}, rules, depth); if (${value} === undefined) isWhole = false; }`;
    const isPlain = isOwn ? `${isScalar(value)} || ${value} === null` : 'false';
    const orAbsent = isOwn ? `if (${value} === undefined) isWhole = false; else` : '';
    if (!field.guard) return `${read} if (!(${isPlain})) { ${orAbsent} ${slowly} }`;
    const test = field.guard.quickTest();
    if (!test) return `${read} ${orAbsent} ${slowly}`;
    return `${read} ${orAbsent} {
      const answer = isSilent && typeof ${value} !== 'function' && typeof ${value} !== 'symbol' ? ${code.value(test)}(scope) : undefined;
      if (answer === false) { ${value} = walk.denied(); if (${value} === undefined) isWhole = false; }
      else if (answer !== true || !(${isPlain})) ${slowly}
    }`;
  });
  const listeners = code.value(events);
  const hasOwn = 'Object.prototype.hasOwnProperty';
  return code.run(`return function quickCopy(object, walk, rules, depth) {
    if (object.toJSON !== undefined || Object.getPrototypeOf(object) !== ${code.value(prototype)}) return undefined;
    let count = 0;
    for (const key in object) if (key !== ${code.value(keys)}[count++] || !${hasOwn}.call(object, key)) return undefined;
    if (count !== ${keys.length}) return undefined;
    const scope = { caller: walk.scope.caller, async: false, target: object, args: walk.scope.args };
    const isSilent = !${listeners}.listensFor(true) && !${listeners}.listensFor(false);
    let isWhole = true;
    ${steps.join('\n')}
    const copy = { ${fields.map(({ key }, at) => `${quoted(key)}: v${at}`).join(', ')} };
    return isWhole ? copy : walk.finish(copy);
  };`);
}
