import { ConfigurationError } from '../errors';
import type { AnyRule } from '../expression/rule';
import { parseRule } from '../expression/syntax/parse-rule';
import { checkOptions } from '../support/check-options';
import { type Matcher, type PatternEntry, patternEntry, wildcard } from './name-patterns';

/** A rule for the members whose names match, such as `'*Service.delete*'`. */
export interface Pointcut {
  /** `Class.member`, where `*` stands for any characters. */
  readonly pattern: string;
  readonly access: AnyRule;
}

export function pointcutEntry(pointcut: Pointcut): PatternEntry & { classMatcher: Matcher } {
  checkOptions('A pointcut', pointcut, ['pattern', 'access']);
  const { pattern, access } = pointcut;
  const [, className, member] = /^([^.\s()]+)\.([^.\s()]+)$/.exec(pattern) ?? [];
  if (!className || !member) {
    throw new ConfigurationError(
      `The pointcut "${pattern}" should have the form Class.member, as in '*Service.delete*'.`,
    );
  }
  const source = `pointcut '${pattern}'`;
  const rule = parseRule(access, source);
  return {
    ...patternEntry(member, [{ kind: 'Pointcut', decorator: 'Pointcut', rule }], source),
    classMatcher: wildcard(className),
  };
}
