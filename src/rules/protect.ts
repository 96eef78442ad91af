import { ConfigurationError } from '../errors';
import type { AnyRule } from '../expression/rule';
import { parseRule } from '../expression/syntax/parse-rule';
import { annotatorOf, type SecurityDecorator } from './create-decorator';
import { type Matcher, type PatternEntry, patternEntry } from './name-patterns';
import { rules } from './registry';

/** What `protect` takes: a rule or a decorator for each member name or pattern. */
export type Protections = Readonly<Record<string, AnyRule | SecurityDecorator>>;

export function protectionEntries(className: string, protections: Protections): PatternEntry[] {
  return Object.entries(protections).map(([pattern, value]) => {
    const source = `protect(${className}, '${pattern}')`;
    if (!isPossibleName(pattern)) {
      throw new ConfigurationError(
        `${source} can never match: a key is one member's name, in which * stands for any ` +
          'characters. For a nested field, put its rule on a class of its own, and lend that: ' +
          '{ address: AuthorizeReturnObject({ as: () => Address }) }.',
        { code: 'UNKNOWN_NAME' },
      );
    }
    const annotations = annotatorOf(value)?.(source) ?? [
      {
        kind: 'PreAuthorize',
        decorator: 'PreAuthorize',
        rule: parseRule(value as AnyRule, source),
      },
    ];
    rules.names.add(pattern);
    return patternEntry(pattern, annotations, source);
  });
}

/** Not `'local.password'`, `'find()'` or `'a, b'`. A symbol is written as `'[Symbol.iterator]'`. */
function isPossibleName(pattern: string): boolean {
  return /^\[[^[\]]+\]$/.test(pattern) || !/^$|^[\s#!]|\s$|[.,|/()[\]{}]/.test(pattern);
}

/** The keys that an earlier pattern leaves nothing for, as `'*'` does to a later `email`. */
export function shadowedKeys(entries: readonly PatternEntry[]): string[] {
  const shadowed: string[] = [];
  const earlier: Matcher[] = [];
  for (const { pattern, matcher, applied } of entries) {
    if (earlier.some((it) => it.test(pattern))) shadowed.push(pattern);
    if (pattern.includes('*') && applied.some(({ on }) => !on)) earlier.push(matcher);
  }
  return shadowed;
}
