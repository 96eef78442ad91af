import { elements } from 'mozjexl/lib/grammar';
import Lexer from 'mozjexl/lib/Lexer';
import Parser from 'mozjexl/lib/parser/Parser';
import { MAX_DEPTH, type RuleText } from './rule-text';

/**
 * The name given to the item that a filter's leading dot stands for. No identifier can spell it.
 */
export const CURRENT_ITEM = '.';

// mozjexl ranks && and || alike, which would read `a || b && c` as `(a || b) && c`. The null
// prototype keeps an identifier such as `toString` from being taken for an operator.
const grammar = Object.assign(Object.create(null) as object, elements, {
  '&&': { type: 'binaryOp', precedence: 11 },
});
const lexer = new Lexer(grammar);

const OPENERS = /^open/;
const CLOSERS = /^close/;
const ENDS_OPERAND = /^(?:close|identifier$|literal$)/;
const CLOSED_STRING = /^(['"]).*\1$/s;

/** Runs mozjexl's lexer and parser, and refuses what they would let pass unnoticed. */
export function parseJexl(source: RuleText): Parser.Operand {
  const parser = new Parser(grammar);
  let at = 0;
  let depth = 0;
  let branches = 0;
  let previous = '';
  const attempt = <T>(step: () => T): T => {
    try {
      return step();
    } catch (error) {
      // The message ends with the whole rule, which the caret shows better.
      throw source.error(`${(error as Error).message.split(/ in expression|: /)[0]}.`, at);
    }
  };

  const pieces = checkedPieces(source);
  for (const token of attempt(() => lexer.getTokens(pieces))) {
    at = Math.max(at, source.text.indexOf(token.raw.trim(), at));
    if (OPENERS.test(token.type)) depth++;
    if (CLOSERS.test(token.type)) depth--;
    if (token.type === 'question') branches++;
    if (depth > MAX_DEPTH || branches > MAX_DEPTH) throw source.tooDeep(at);

    // After one leading dot, mozjexl takes every name for the item's. So we name the item.
    if (token.type === 'dot' && !ENDS_OPERAND.test(previous)) {
      attempt(() => parser.addToken({ type: 'identifier', value: CURRENT_ITEM, raw: '' }));
    }
    attempt(() => parser.addToken(token));
    previous = token.type;
    at = Math.min(at + token.raw.trim().length, source.text.length);
  }
  if (depth > 0) throw source.error('A bracket is never closed.', at);
  return attempt(() => parser.complete());
}

function checkedPieces(source: RuleText): string[] {
  const pieces = lexer.getElements(source.text);
  let at = 0;
  let previous = '';
  let isAfterSign = false;
  for (const piece of pieces) {
    if (piece.startsWith('#')) {
      throw source.error('In JEXL, # would hide the rest of the line. Write args.name.', at);
    }
    if (/^['"]/.test(piece) && !CLOSED_STRING.test(piece)) {
      throw source.error('This string is never closed.', at);
    }
    // mozjexl would read `--1` as -1.
    if (piece === '-' && isAfterSign) throw source.error('A number takes one sign.', at);
    if (piece.trim()) {
      isAfterSign = piece === '-' && (previous === 'in' || !/[\w$)\]}'"]$/.test(previous));
      previous = piece;
    }
    at += piece.length;
  }
  return pieces;
}
