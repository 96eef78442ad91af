import { getterNames, propertyNameOf } from '../support/getter-names';

/** `email`, `_email`, `getEmail()` and `isEmail()` are one property. */
export function otherSpellings(key: string): string[] {
  const bare = key.replace(/^_(?=.)/, '');
  // A row from a database may have it as `first_name`.
  const camelCase = bare.replace(/(?<=[a-z\d])_[a-z]/g, (part) => part.slice(1).toUpperCase());
  const property = propertyNameOf(bare) ?? camelCase;
  const all = new Set([bare, `_${bare}`, property, `_${property}`, ...getterNames(property)]);
  return [...all].filter((spelling) => spelling !== key);
}
