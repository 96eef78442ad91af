import { inspect } from 'node:util';
import { isPlainObject } from '../../support/reflection';
import { Expression } from './parse-rule';
import { RuleText } from './rule-text';
import { parseSpel } from './spel-parser';

/** Checks a template's syntax before any values are known. */
export function checkTemplate(text: string): void {
  parseSpel(new RuleText(text), () => 'value');
}

/**
 * Binds values to a template's `{placeholders}`. They become constants in the tree, so no value can
 * change what the rule means.
 */
export function fillTemplate(text: string, given: readonly unknown[], where: string): Expression {
  const [first] = given;
  const values: Record<string, unknown> =
    given.length > 1 ? { value: given } : isPlainObject(first) ? first : { value: first };
  const source = new RuleText(text, where);
  const unused = new Set(Object.keys(values).filter((name) => values[name] !== undefined));

  const tree = parseSpel(source, (name, at) => {
    const value = Object.hasOwn(values, name) ? values[name] : undefined;
    if (value == null) throw source.error(`No value is given for {${name}}.`, at, 'UNKNOWN_NAME');
    unused.delete(name);
    return Array.isArray(value) ? Object.freeze([...(value as unknown[])]) : value;
  });

  const [stray] = unused;
  if (stray) throw source.error(`The template has no {${stray}}.`, 0, 'UNKNOWN_NAME');
  const label = `${text} with ${inspect(values, { breakLength: Infinity })}`;
  return new Expression(
    text,
    tree,
    label,
    Object.values(values)
      .flat()
      .filter((it) => typeof it === 'string'),
  );
}
