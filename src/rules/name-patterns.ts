import { escapePattern } from '../expression/syntax/regexp';
import { type Annotation, type Applied, nameOfKey } from './annotation';
import type { RuleSource } from './rule-source';

export interface Matcher {
  test(name: string): boolean;
}

export interface PatternEntry {
  readonly pattern: string;
  readonly matcher: Matcher;
  readonly applied: readonly Applied[];
}

/** The first pattern that matches wins. */
export function rulesByPattern(entries: readonly PatternEntry[]): RuleSource {
  const catchAll = entries.findIndex(({ pattern }) => pattern === '*');
  const specific = catchAll < 0 ? entries : entries.slice(0, catchAll);
  return {
    isByPattern: true,
    keys: specific.map(({ pattern }) => pattern).filter((pattern) => !pattern.includes('*')),
    at(key, exists, direction) {
      const name = nameOfKey(key);
      const matches = ({ pattern, matcher }: PatternEntry): boolean =>
        exists ? matcher.test(name) : pattern === name;
      // A pattern that is only for writing leaves reading to the next one.
      const suits = ({ applied }: PatternEntry): boolean =>
        applied.some(({ on = direction }) => on === direction);
      return specific.find((it) => matches(it) && suits(it))?.applied ?? [];
    },
    fallback: (declared) => (declared.length === 0 ? (entries[catchAll]?.applied ?? []) : []),
  };
}

export function patternEntry(
  pattern: string,
  annotations: Annotation[],
  source: string,
): PatternEntry {
  const isBroad = pattern.includes('*');
  const applied = annotations.map((annotation) => ({ source, isBroad, ...annotation }));
  return { pattern, matcher: wildcard(pattern), applied };
}

export function wildcard(pattern: string): Matcher {
  if (!pattern.includes('*')) return { test: (name) => name === pattern };
  return new RegExp(`^${pattern.split('*').map(escapePattern).join('.*')}$`, 'su');
}
