import { roleAuthority } from '../../authentication/authentication';
import { currentAuthentication } from '../../authentication/security-context';
import { abandon, isThenable } from '../../support/awaitable';
import { Code, quoted } from '../../support/generated-code';
import { originalOf, recordOf } from '../../support/proxy-registry';
import { ROOT_FUNCTIONS } from '../runtime/built-in-functions';
import { CLAIM_PROPERTIES } from '../runtime/claims';
import type { Environment } from '../runtime/environment';
import { runningRules } from '../runtime/running-rules';
import type { Evaluator, Scope, Variables } from '../runtime/scope';
import { childrenOf, isNullLiteral, type Node, type NodeOf } from '../syntax/ast';
import { isPrincipal, rootNameOf } from '../syntax/claim-nodes';

/**
 * A generated test. It answers only where every value is plain, such as two strings. For all else,
 * an error included, it gives nothing, and the closures decide. So it knows none of their fine points.
 */
export type QuickTest = (scope: Scope) => boolean | undefined;

/** What the generator takes from the compiler, which has checked the names already. */
export interface QuickSources {
  readonly environment: Environment;
  readonly variables: Variables;
  compile(node: Node): Evaluator;
}

const LOGIC = new Set(['and', 'or', 'not', 'ternary']);
const ORDERS = /^[<>]=?$/;
const SCOPE_KEYS = new Map(
  Object.entries({ this: 'target', filterObject: 'filterObject', returnObject: 'returnObject' }),
);

/** Whether a test has only the common shapes: roles, paths, literals, comparisons and logic. */
export function isQuick(node: Node): boolean {
  if (LOGIC.has(node.type)) return childrenOf(node).every(isQuick);
  if (node.type !== 'binary') return isQuickValue(node);
  const compares = node.operator === '==' || node.operator === '!=' || ORDERS.test(node.operator);
  return compares && isQuickValue(node.left) && isQuickValue(node.right);
}

function isQuickValue(node: Node): boolean {
  if (node.type === 'literal' || rootNameOf(node) !== undefined) return true;
  if (node.type === 'variable') return node.name !== 'root' && node.name !== 'this';
  if (node.type === 'function') {
    const fn = ROOT_FUNCTIONS.get(node.name);
    return !!fn && (!!fn.isCallerOnly || fn.maxArgs === 0) && node.args.every(isLiteral);
  }
  if (node.type !== 'property' || !isQuickValue(node.object)) return false;
  // Spring's spellings, such as `principal.subject`, are no plain reads.
  if (rootNameOf(node.object) === 'authentication')
    return /^(?:name|principal|kind)$/.test(node.name);
  return !isPrincipal(node.object) || !CLAIM_PROPERTIES.has(node.name);
}

const isLiteral = (node: Node): boolean => node.type === 'literal';

export function generateTest(node: Node, sources: QuickSources): QuickTest | undefined {
  return new TestWriter(sources).write(node);
}

/** Each method adds statements, and gives the name of the variable that holds the result. */
class TestWriter {
  readonly #code = new Code();
  readonly #lines: string[] = [];
  /** Variables that last from one call to the next. */
  readonly #kept: string[] = [];
  #count = 0;

  constructor(private readonly sources: QuickSources) {}

  write(node: Node): QuickTest | undefined {
    const result = this.#test(node);
    const code = this.#code;
    const running = code.value(runningRules);
    return code.run(`
      let isOff = false${this.#kept.map((name) => `, ${name}`).join('')};
      // A getter that gives a promise would start its work a second time for the closures.
      const leave = (a, b) => { if (${code.value(dropPromise)}(a) | ${code.value(dropPromise)}(b)) isOff = true; };
      return function quickTest(scope) {
        if (isOff) return undefined;
        ${running}.count++;
        try {
          ${this.#lines.join('\n')}
          return ${result};
        } catch {
          return undefined;
        } finally {
          ${running}.count--;
        }
      };`);
  }

  #test(node: Node): string {
    switch (node.type) {
      case 'not':
        return this.#define(`!${this.#test(node.operand)}`);
      case 'and':
      case 'or': {
        const result = this.#define(String(node.type === 'or'));
        this.#lines.push(`${result}_: {`);
        for (const operand of node.operands)
          this.#lines.push(`if (${this.#test(operand)} === ${result}) break ${result}_;`);
        this.#lines.push(`${result} = !${result}; }`);
        return result;
      }
      case 'ternary': {
        const result = this.#define('false');
        this.#lines.push(`if (${this.#test(node.test)}) {`);
        this.#lines.push(`${result} = ${this.#test(node.ifTrue)}; } else {`);
        this.#lines.push(`${result} = ${this.#test(node.ifFalse)}; }`);
        return result;
      }
      case 'binary':
        return this.#comparison(node);
      default: {
        const value = this.#value(node);
        this.#lines.push(`if (typeof ${value} !== 'boolean') return leave(${value});`);
        return value;
      }
    }
  }

  #comparison({ operator, left, right }: NodeOf<'binary'>): string {
    const strict = operator === '==' ? '===' : '!==';
    const tested = isNullLiteral(right) ? left : isNullLiteral(left) ? right : undefined;
    if (tested && !ORDERS.test(operator)) {
      const value = this.#value(tested);
      const isKnown = `${value} === null || ${isScalar(value)} || ${this.#isObject(value)}`;
      this.#lines.push(`if (!(${isKnown})) return leave(${value});`);
      return this.#define(`${value} ${strict} null`);
    }
    const [a, b] = [this.#value(left), this.#value(right)];
    const both = (type: string): string => `typeof ${a} === '${type}' && typeof ${b} === '${type}'`;
    const areNumbers = `${both('number')} && ${a} === ${a} && ${b} === ${b}`;
    const isKnown = ORDERS.test(operator)
      ? areNumbers
      : [
          both('string'),
          areNumbers,
          both('boolean'),
          `${a} === null && (${isScalar(b)})`,
          `${b} === null && (${isScalar(a)})`,
        ].join(' || ');
    this.#lines.push(`if (!(${isKnown})) return leave(${a}, ${b});`);
    return this.#define(`${a} ${ORDERS.test(operator) ? operator : strict} ${b}`);
  }

  #value(node: Node): string {
    const code = this.#code;
    if (node.type === 'literal') return code.value(node.value);
    if (node.type === 'variable')
      return this.#define(`${code.value(this.sources.variables.reader(node.name))}(scope)`);

    const name = rootNameOf(node);
    if (node.type === 'property' && name === undefined) {
      const [object, key] = [this.#value(node.object), quoted(node.name)];
      if (rootNameOf(node.object) !== 'authentication') {
        const isInherited = `${key} in ${code.value(Object.prototype)}`;
        this.#lines.push(
          `if (!(${this.#isObject(object)}) || ${isInherited}) return leave(${object});`,
        );
      }
      return this.#define(`${object}[${key}]`);
    }
    const scopeKey = SCOPE_KEYS.get(name ?? '');
    if (scopeKey) return this.#define(`scope.${scopeKey}`);
    const caller = this.#define(`scope.caller ??= ${code.value(currentAuthentication)}()`);
    if (name === 'authentication') return caller;
    if (name === 'principal') return this.#define(`${caller}.principal`);

    // `hasRole('ADMIN')` and `anonymous` follow from the caller, who is the same for a whole list.
    const [last, answer] = [`${caller}_last`, `${caller}_answer`];
    this.#kept.push(last, answer);
    const ask = this.#askCaller(node, caller);
    this.#lines.push(`if (${caller} !== ${last}) { ${answer} = ${ask}; ${last} = ${caller}; }`);
    return answer;
  }

  #askCaller(node: Node, caller: string): string {
    const { environment } = this.sources;
    const code = this.#code;
    const [first] =
      node.type === 'function' && /^has(?:Role|Authority)$/.test(node.name) ? node.args : [];
    if (first?.type !== 'literal' || typeof first.value !== 'string')
      return `${code.value(this.sources.compile(node))}(scope)`;
    const prefix = (node as NodeOf<'function'>).name === 'hasRole' ? environment.rolePrefix : '';
    return `${code.value(environment)}.authoritiesOf(${caller}).has(${code.value(roleAuthority(first.value, prefix))})`;
  }

  /** Neither a promise nor one of our proxies, each of which has a `toJSON`. */
  #isObject(value: string): string {
    const isProxy = `${value}.toJSON !== undefined && ${this.#code.value(recordOf)}(${value})`;
    return `typeof ${value} === 'object' && ${value} !== null && !(${isProxy}) && ${value}.then === undefined`;
  }

  #define(expression: string): string {
    const name = `v${this.#count++}`;
    this.#lines.push(`let ${name} = ${expression};`);
    return name;
  }
}

/** Text for a test that a variable holds a string, a number or a boolean. */
export function isScalar(name: string): string {
  return `typeof ${name} === 'string' || typeof ${name} === 'number' || typeof ${name} === 'boolean'`;
}

function dropPromise(value: unknown): boolean {
  if (!isThenable(originalOf(value))) return false;
  abandon(value);
  return true;
}
