import type { RuleText } from './rule-text';

export interface Token {
  readonly kind: 'name' | 'symbol' | 'string' | 'number' | 'end';
  readonly text: string;
  readonly at: number;
}

const SPACE = /\s*/y;
const PATTERNS: readonly (readonly [Token['kind'], RegExp])[] = [
  ['symbol', /[?^$!]\[|\?[.:]|[=!<>]=|&&|\|\||[-+*/%^<>!?:.,()[\]{}#@]/y],
  ['number', /0x[\da-f]+l?|\d+l|\d+(?:\.\d+)?(?:e[-+]?\d+)?[fd]?/iy],
  ['name', /[\p{L}_$][\p{L}\p{N}_$]*/uy],
  ['string', /'(?:[^']|'')*'|"(?:[^"]|"")*"/y],
];

const ADVICE: Readonly<Record<string, string>> = {
  "'": 'This string is never closed.',
  '"': 'This string is never closed.',
  '=': 'To compare, write == or !=. A rule has no === and cannot assign.',
  '&': 'Write "and" or &&.',
  '|': 'Write "or" or ||.',
};

export function tokenize(source: RuleText): Token[] {
  const tokens: Token[] = [];
  let at = matchAt(SPACE, source.text, 0).length;
  while (at < source.text.length) {
    const token = tokenAt(source, at);
    tokens.push(token);
    at += token.text.length;
    at += matchAt(SPACE, source.text, at).length;
  }
  tokens.push({ kind: 'end', text: '', at });
  return tokens;
}

function tokenAt(source: RuleText, at: number): Token {
  for (const [kind, pattern] of PATTERNS) {
    const text = matchAt(pattern, source.text, at);
    if (text) return { kind, text, at };
  }
  const character = source.text.charAt(at);
  throw source.error(ADVICE[character] ?? `Unexpected character ${JSON.stringify(character)}.`, at);
}

function matchAt(pattern: RegExp, text: string, at: number): string {
  pattern.lastIndex = at;
  return pattern.test(text) ? text.slice(at, pattern.lastIndex) : '';
}

/** A quote inside a string is written twice. A backslash is just a backslash. */
export function stringValue({ text }: Token): string {
  const quote = text.charAt(0);
  return text.slice(1, -1).replaceAll(quote + quote, quote);
}

/** Java's suffixes are dropped. An integer too large for a double becomes a bigint. */
export function numberValue({ text }: Token): number | bigint {
  const digits = text.replace(/^0x/i.test(text) ? /l$/i : /[lfd]$/i, '');
  const value = Number(digits);
  return /^(?:0x.*|\d+)$/i.test(digits) && !Number.isSafeInteger(value) ? BigInt(digits) : value;
}
