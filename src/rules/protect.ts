import type { AnyRule } from '../expression/rule';
import { parseRule } from '../expression/syntax/parse-rule';
import { annotatorOf, type SecurityDecorator } from './create-decorator';
import { type PatternEntry, patternEntry } from './name-patterns';

/** What `protect` takes: a rule or a decorator for each member name or pattern. */
export type Protections = Readonly<Record<string, AnyRule | SecurityDecorator>>;

export function protectionEntries(className: string, protections: Protections): PatternEntry[] {
  return Object.entries(protections).map(([pattern, value]) => {
    const source = `protect(${className}, '${pattern}')`;
    const annotations = annotatorOf(value)?.(source) ?? [
      {
        kind: 'PreAuthorize',
        decorator: 'PreAuthorize',
        rule: parseRule(value as AnyRule, source),
      },
    ];
    return patternEntry(pattern, annotations, source);
  });
}
