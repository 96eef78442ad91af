import type { BinaryOperator, Node, NodeBody } from './ast';
import { escapePattern, wholeStringPattern } from './regexp';
import { MAX_DEPTH, type RuleText } from './rule-text';
import { numberValue, stringValue, type Token, tokenize } from './spel-lexer';

/** Supplies the value of a template's `{name}`. */
export type Placeholders = (name: string, at: number) => unknown;

type Operators = ReadonlyMap<string, BinaryOperator>;

const operators = (table: Record<string, BinaryOperator>): Operators =>
  new Map(Object.entries(table));

// prettier-ignore
const RELATIONS = operators({
  '==': '==', '!=': '!=', '<': '<', '<=': '<=', '>': '>', '>=': '>=',
  eq: '==', ne: '!=', lt: '<', le: '<=', gt: '>', ge: '>=',
  between: 'between', instanceof: 'instanceof',
});
const SUMS = operators({ '+': '+', '-': '-' });
const PRODUCTS = operators({ '*': '*', '/': '/', '%': '%', div: '/', mod: '%' });
const POWERS = operators({ '^': '^' });

const CONSTANTS = new Map(Object.entries({ true: true, false: false, null: null }));
const RESERVED = new Set(['and', 'or', 'matches', 'new', 'between', 'instanceof']);
const COLLECTION_STEPS = new Map([
  ['?[', 'select'],
  ['^[', 'first'],
  ['$[', 'last'],
  ['![', 'project'],
] as const) as ReadonlyMap<string, 'select' | 'first' | 'last' | 'project'>;

export function parseSpel(source: RuleText, placeholders?: Placeholders): Node {
  return new SpelParser(source, placeholders).parse();
}

/** Recursive descent, with one method for each level of precedence, loosest first. */
class SpelParser {
  readonly #tokens: Token[];
  /** Each token in lower case, since word operators may be written in any. */
  readonly #words: string[];
  #position = 0;
  #depth = 0;

  constructor(
    private readonly source: RuleText,
    private readonly placeholders?: Placeholders,
  ) {
    this.#tokens = tokenize(source);
    this.#words = this.#tokens.map(({ text }) => text.toLowerCase());
  }

  parse(): Node {
    const node = this.#conditional();
    if (this.#peek().kind !== 'end') this.#unexpected('an operator or the end of the rule');
    return node;
  }

  #conditional(): Node {
    const start = this.#peek();
    const test = this.#logical('or', '||', () =>
      this.#logical('and', '&&', () => this.#relation()),
    );
    if (this.#accept('?:')) {
      return this.#node({ type: 'elvis', value: test, fallback: this.#nested() }, start);
    }
    if (!this.#accept('?')) return test;
    const ifTrue = this.#nested(':');
    return this.#node({ type: 'ternary', test, ifTrue, ifFalse: this.#nested() }, start);
  }

  #logical(type: 'and' | 'or', symbol: string, operand: () => Node): Node {
    const start = this.#peek();
    const operands = [operand()];
    while (this.#accept(type) || this.#accept(symbol)) operands.push(operand());
    return operands.length === 1 ? operands[0]! : this.#node({ type, operands }, start);
  }

  /** Relations do not chain: `1 < 2 < 3` is a syntax error. */
  #relation(): Node {
    const start = this.#peek();
    const left = this.#sum();
    if (this.#accept('matches')) {
      return this.#node({ type: 'matches', operand: left, pattern: this.#pattern() }, start);
    }
    const operator = this.#operator(RELATIONS);
    if (!operator) return left;
    return this.#node({ type: 'binary', operator, left, right: this.#sum() }, start);
  }

  #sum(): Node {
    const power = (): Node => this.#binary(POWERS, () => this.#unary(), 1);
    return this.#binary(SUMS, () => this.#binary(PRODUCTS, power));
  }

  #binary(table: Operators, operand: () => Node, most = Infinity): Node {
    const start = this.#peek();
    let left = operand();
    for (let operator; most-- > 0 && (operator = this.#operator(table));) {
      left = this.#node({ type: 'binary', operator, left, right: operand() }, start);
    }
    return left;
  }

  #unary(): Node {
    const start = this.#peek();
    const type = this.#accept('!') || this.#accept('not') ? 'not' : this.#accept('-') && 'negate';
    if (type) return this.#node({ type, operand: this.#deeper(() => this.#unary()) }, start);
    if (!this.#accept('+')) return this.#postfix();
    // Negating twice insists on a number, as a plus sign does.
    const once = this.#node({ type: 'negate', operand: this.#deeper(() => this.#unary()) }, start);
    return this.#node({ type: 'negate', operand: once }, start);
  }

  #postfix(): Node {
    const start = this.#peek();
    let object = this.#primary();
    for (;;) {
      const safe = this.#accept('?.');
      const isDotted = safe || this.#accept('.');
      const { at } = this.#peek();
      if (isDotted) object = this.#node(this.#step(object, safe), start, at);
      else if (!this.#accept('[')) return object;
      else object = this.#node({ type: 'index', object, index: this.#nested(']') }, start, at);
    }
  }

  #step(object: Node, safe: boolean): NodeBody {
    const type = COLLECTION_STEPS.get(this.#peek().text);
    if (type) {
      this.#position++;
      return { type, object, each: this.#nested(']'), safe };
    }
    const name = this.#name();
    return this.#accept('(')
      ? { type: 'method', object, name, args: this.#listUntil(')'), safe }
      : { type: 'property', object, name, safe };
  }

  #primary(): Node {
    const start = this.#peek();
    return this.#accept('(') ? this.#nested(')') : this.#node(this.#atom(), start);
  }

  #atom(): NodeBody {
    const token = this.#peek();
    if (token.kind === 'string') return { type: 'literal', value: this.#string() };
    if (token.kind === 'number') return { type: 'literal', value: numberValue(this.#next()) };
    if (this.#accept('#')) return { type: 'variable', name: this.#name() };
    if (this.#accept('@')) return { type: 'bean', name: this.#nameOrString() };
    if (this.#accept('{')) return this.#braces();

    const word = token.text.toLowerCase();
    if (token.kind !== 'name' || RESERVED.has(word)) this.#unexpected('a value');
    const name = this.#name();
    if (CONSTANTS.has(word)) return { type: 'literal', value: CONSTANTS.get(word) };
    if (!this.#accept('(')) return { type: 'name', name };
    if (name !== 'T') return { type: 'function', name, args: this.#listUntil(')') };

    const path = [this.#name()];
    while (this.#accept('.')) path.push(this.#name());
    this.#expect(')');
    return { type: 'type', name: path.join('.') };
  }

  /** An inline list, an inline map, or a template's placeholder. */
  #braces(): NodeBody {
    const first = this.#peek();
    const second = this.#peek(1).text;
    if (this.placeholders && first.kind === 'name' && second === '}') {
      this.#position += 2;
      return { type: 'literal', value: this.placeholders(first.text, first.at) };
    }
    const map: NodeBody = { type: 'map', keys: [], values: [] };
    if (this.#accept(':')) {
      this.#expect('}');
      return map;
    }
    if (second !== ':') return { type: 'list', items: this.#listUntil('}') };
    do {
      map.keys.push(this.#nameOrString());
      this.#expect(':');
      map.values.push(this.#nested());
    } while (this.#accept(','));
    this.#expect('}');
    return map;
  }

  #pattern(): RegExp {
    const { kind, at } = this.#peek();
    if (kind !== 'string') this.#unexpected('a pattern in quotes');
    const text = this.#string(escapePattern);
    try {
      return wholeStringPattern(text);
    } catch (error) {
      throw this.source.error(`${(error as Error).message}.`, at);
    }
  }

  #string(escape = (text: string) => text): string {
    const token = this.#next();
    const { placeholders } = this;
    if (!placeholders) return stringValue(token);
    return stringValue(token).replace(/(?<!\\[pP])\{([a-zA-Z_]\w*)\}/g, (_, name: string) => {
      const value = placeholders(name, token.at);
      if (typeof value === 'string' || typeof value === 'number') return escape(String(value));
      throw this.source.error(`Inside quotes, {${name}} takes a string or a number.`, token.at);
    });
  }

  #listUntil(close: string): Node[] {
    const items: Node[] = [];
    if (this.#accept(close)) return items;
    do items.push(this.#nested());
    while (this.#accept(','));
    this.#expect(close);
    return items;
  }

  #nested(close?: string): Node {
    const node = this.#deeper(() => this.#conditional());
    if (close) this.#expect(close);
    return node;
  }

  #deeper(parse: () => Node): Node {
    if (++this.#depth > MAX_DEPTH) throw this.source.tooDeep(this.#peek().at);
    const node = parse();
    this.#depth--;
    return node;
  }

  #node(body: NodeBody, start: Token, at = start.at): Node {
    const last = this.#peek(-1);
    return this.source.node(body, this.source.text.slice(start.at, last.at + last.text.length), at);
  }

  #nameOrString(): string {
    return this.#peek().kind === 'string' ? this.#string() : this.#name();
  }

  #name(): string {
    if (this.#peek().kind !== 'name') this.#unexpected('a name');
    return this.#next().text;
  }

  #operator(table: Operators): BinaryOperator | undefined {
    const operator = table.get(this.#words[this.#position]!);
    if (operator) this.#position++;
    return operator;
  }

  #accept(text: string): boolean {
    const isNext = this.#words[this.#position] === text;
    if (isNext) this.#position++;
    return isNext;
  }

  #expect(text: string): void {
    if (!this.#accept(text)) this.#unexpected(`"${text}"`);
  }

  #next(): Token {
    return this.#tokens[this.#position++]!;
  }

  #peek(offset = 0): Token {
    return this.#tokens[Math.min(this.#position + offset, this.#tokens.length - 1)]!;
  }

  #unexpected(wanted: string): never {
    const { kind, text, at } = this.#peek();
    const found = kind === 'end' ? 'the rule ends' : `found "${text.slice(0, 30)}"`;
    throw this.source.error(`Expected ${wanted}, but ${found}.`, at);
  }
}
