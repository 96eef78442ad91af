// The parts of mozjexl that we use. It ships no types.

declare module 'mozjexl/lib/grammar' {
  export const elements: Record<string, { type: string; precedence?: number }>;
}

declare module 'mozjexl/lib/Lexer' {
  namespace Lexer {
    interface Token {
      type: string;
      value: unknown;
      raw: string;
    }
  }
  class Lexer {
    constructor(grammar: object);
    getElements(text: string): string[];
    getTokens(elements: string[]): Lexer.Token[];
  }
  export = Lexer;
}

declare module 'mozjexl/lib/parser/Parser' {
  import type { Token } from 'mozjexl/lib/Lexer';

  namespace Parser {
    /** The parser leaves a hole where an operand is missing. */
    type Operand = Tree | null | undefined;
    type Tree =
      | { type: 'Literal'; value: string | number | boolean }
      | { type: 'Identifier'; value: string; from?: Tree; relative?: boolean }
      | { type: 'ArrayLiteral'; value: Operand[] }
      | { type: 'ObjectLiteral'; value: Record<string, Operand> }
      | { type: 'UnaryExpression'; right: Operand }
      | { type: 'BinaryExpression'; operator: string; left: Operand; right: Operand }
      | { type: 'ConditionalExpression'; test: Operand; consequent: Operand; alternate: Operand }
      | { type: 'FilterExpression'; subject: Operand; expr: Operand }
      | { type: 'Transform'; name: string; subject: Operand; args: Operand[] };
  }
  class Parser {
    constructor(grammar: object);
    addToken(token: Token): unknown;
    complete(): Parser.Operand;
  }
  export = Parser;
}
