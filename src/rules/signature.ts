import { sourceOf } from '../support/reflection';

/** A function's parameters, as far as its source shows them. */
export interface Signature {
  /** A destructured parameter has no name. */
  readonly names: readonly (string | undefined)[];
  /** Whether the last parameter gathers the remaining arguments. */
  readonly hasRest: boolean;
  /** The source of each parameter's default value, where it has one. */
  readonly defaults?: readonly (string | undefined)[];
}

const IDENTIFIER = String.raw`[\p{ID_Start}_$][\p{ID_Continue}$]*`;
const BARE_ARROW = new RegExp(String.raw`^(?:async\s+)?(${IDENTIFIER})\s*=>`, 'u');
const PARAMETER = new RegExp(String.raw`^\s*(\.\.\.)?\s*(${IDENTIFIER})?`, 'u');
const COMMENT = /\/\/.*|\/\*[^]*?\*\//y;
const STRING = /'(?:\\[^]|[^'\\])*'|"(?:\\[^]|[^"\\])*"/y;
const REGEX = /\/(?:\\.|\[(?:\\.|[^\]\\])*\]|[^/\\[\n])+\//y;
const TEMPLATE_TEXT = /[`}](?:\\[^]|\$(?!\{)|[^`\\$])*(?:`|\$\{)/y;
const BEFORE_REGEX = /[=(,:[!&|?{;>]/;

export function signatureOf(fn: object): Signature {
  const source = sourceOf(fn);
  const bare = BARE_ARROW.exec(source)?.[1];
  const parameters = bare ? [{ head: bare }] : splitParameters(source);
  const parts = parameters.map(({ head }) => PARAMETER.exec(head) ?? []);
  // A minifier hands out single letters, so `#a` might meet a parameter that was never called that.
  const isMinified = !source.includes('\n') && /\)\{|\S=>\S/.test(source);
  const names = parts.map(([, , name]) => name);
  const isDoubtful = (name: string): boolean =>
    (isMinified && name.length === 1 && names.length > 1) || mayHaveMoved(name, names);
  return {
    names: names.map((name) => (name && isDoubtful(name) ? undefined : name)),
    hasRest: parts.at(-1)?.[1] !== undefined,
    defaults: parameters.map(({ initializer }) => initializer),
  };
}

/** Beside a module's own `shelf`, esbuild makes `(shelf, shelf2)` into `(shelf2, shelf22)`. */
function mayHaveMoved(name: string, names: readonly (string | undefined)[]): boolean {
  const isSuccessor = (other: string | undefined): boolean =>
    !!other?.startsWith(name) && /^[$_]?\d+$/.test(other.slice(name.length));
  return /\d$/.test(name) && names.some(isSuccessor);
}

/** Puts names from `params` in place of all those in the source, which a bundler may have moved. */
export function withParams(signature: Signature, params: readonly string[]): Signature {
  const { names } = signature;
  // `function (...args)` is what a logging decorator leaves, and says nothing of the real method.
  const isWrapper = names.length === 1 && /^_?args?\d*$/.test(names[0] ?? 'args');
  const keepsRest = signature.hasRest && !isWrapper && params.length <= names.length;
  const length = Math.max(names.length, params.length);
  return {
    ...signature,
    names: Array.from({ length }, (_, at) => params[at]?.replace(/^\.{3}/, '')),
    hasRest: keepsRest || !!params.at(-1)?.startsWith('...'),
  };
}

/**
 * Puts names from `@P` on the parameters that have one. The others keep theirs, unless it is taken.
 */
export function withDecoratedNames(signature: Signature, given: readonly string[]): Signature {
  const length = Math.max(signature.names.length, given.length);
  const untaken = (name: string | undefined): string | undefined =>
    name && given.includes(name) ? undefined : name;
  const { hasRest } = withParams(signature, given);
  const names = Array.from({ length }, (_, at) => given[at] ?? untaken(signature.names[at]));
  return { ...signature, names, hasRest };
}

interface Parameter {
  head: string;
  initializer?: string;
}

/** Splits the first parenthesised list at its own commas, and leaves out all that is nested. */
function splitParameters(source: string): Parameter[] {
  const parameters: Parameter[] = [{ head: '' }];
  let initializerAt: number | undefined;
  const open: string[] = [];
  let previous = '';

  for (let at = 0; at < source.length;) {
    const character = source.charAt(at);
    const skip = (pattern: RegExp): string => {
      pattern.lastIndex = at;
      const text = pattern.exec(source)?.[0] ?? '';
      at += text.length;
      return text;
    };
    if (character === '/' && skip(COMMENT)) continue;
    if (character === '`' || (character === '}' && open.at(-1) === '`')) {
      if (character === '}') open.pop();
      const text = skip(TEMPLATE_TEXT);
      if (!text) return [];
      if (text.endsWith('${')) open.push('`');
    } else if (
      !(`'"`.includes(character) && skip(STRING)) &&
      !(character === '/' && BEFORE_REGEX.test(previous) && skip(REGEX))
    ) {
      const isInList = open.length === 1 && open[0] === '(';
      const parameter = parameters.at(-1)!;
      if (isInList && (character === ')' || character === ',')) {
        if (initializerAt) parameter.initializer = source.slice(initializerAt, at).trim();
        if (character === ')') return parameters.filter(({ head }) => head.trim());
        parameters.push({ head: '' });
        initializerAt = undefined;
      } else if (isInList) {
        if (character === '=') initializerAt ??= at + 1;
        parameter.head += character;
      }
      if ('([{'.includes(character)) open.push(character);
      else if (')]}'.includes(character)) open.pop();
      at++;
    }
    if (character.trim()) previous = character;
  }
  return [];
}
