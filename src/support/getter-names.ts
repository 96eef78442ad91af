const JAVA_GETTER = /^(?:get|is)(\p{Lu})(.*)$/u;

/** `getEmail` and `isEmail` give `email`; `getURL` gives `URL`, as in JavaBeans. */
export function propertyNameOf(method: string): string | undefined {
  const [, first, rest = ''] = JAVA_GETTER.exec(method) ?? [];
  if (first === undefined) return undefined;
  return /^\p{Lu}/u.test(rest) ? first + rest : first.toLowerCase() + rest;
}

export function getterNames(property: string): string[] {
  const capitalised = property.charAt(0).toUpperCase() + property.slice(1);
  return [`get${capitalised}`, `is${capitalised}`];
}
