import type { Authentication } from '../authentication/authentication';
import { NO_ARGS } from '../enforcement/call';
import type { ObjectRules } from '../enforcement/object-rules';
import type { VerdictListeners } from '../enforcement/verdict-reporter';
import { isScalar } from '../expression/compile/quick-test';
import { ormStateIn } from '../orm/supported';
import { Code, quoted } from '../support/generated-code';
import { obtain } from '../support/obtain';
import { type Properties, setOwn } from '../support/reflection';
import type { Field } from './field';

/** What generated code asks of the walk that it is part of. */
export interface Walk {
  readonly caller: Authentication;
  /** The JSON of a field that needs more than a look. `known` is its value, unless it is a getter. */
  field(
    object: object,
    field: Field,
    known: unknown,
    rules: ObjectRules | undefined,
    depth: number,
  ): unknown;
  /** What stands for a denied value. */
  readonly denied: null | undefined;
  noteDenial(): void;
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
  // Fields often share a rule, which is then asked once.
  const answers = new Map<unknown, string>();
  const steps = fields.map((field, at) => {
    const [value, isOwn] = [`v${at}`, own.includes(field)];
    const read = `let ${value} = ${isOwn ? `object[${quoted(field.key)}]` : 'undefined'};`;
    const slowly = `{ ${value} = walk.field(object, ${code.value(field)}, ${value}, rules, depth); if (${value} === undefined) isWhole = false; }`;
    const isPlain = isOwn ? `${isScalar(value)} || ${value} === null` : 'false';
    const orAbsent = isOwn ? `if (${value} === undefined) isWhole = false; else` : '';
    if (!field.guard) return `${read} if (!(${isPlain})) { ${orAbsent} ${slowly} }`;
    const test = field.guard.quickTest();
    if (!test) return `${read} ${orAbsent} ${slowly}`;
    const answer = obtain(answers, field.guard.checks[0]!.applied.rule, () => `answer${at}`);
    return `${read} ${orAbsent} {
      const answer = isSilent && typeof ${value} !== 'function' && typeof ${value} !== 'symbol' ? (${answer} ??= ${code.value(test)}(scope)) : undefined;
      if (answer === false) { ${value} = walk.denied; hasDenied = true; }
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
    const scope = { caller: walk.caller, async: false, target: object, args: ${code.value(NO_ARGS)} };
    const isSilent = !${listeners}.listensFor(true) && !${listeners}.listensFor(false);
    let ${['isWhole = true', 'hasDenied = false', ...answers.values()].join(', ')};
    ${steps.join('\n')}
    if (hasDenied) { walk.noteDenial(); isWhole &&= walk.denied === null; }
    const copy = { ${fields.map(({ key }, at) => `${quoted(key)}: v${at}`).join(', ')} };
    return isWhole ? copy : ${code.value(tidied)}(copy);
  };`);
}

/** Without the keys that JSON would pass over. */
function tidied(copy: Properties): object {
  const tidy = {};
  for (const key of Object.keys(copy)) if (copy[key] !== undefined) setOwn(tidy, key, copy[key]);
  return tidy;
}
