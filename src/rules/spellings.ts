import { getterNames, propertyNameOf } from '../support/getter-names';
import type { Key } from '../support/reflection';

/** `email`, `_email`, `getEmail()` and `isEmail()` are one property. */
export function otherSpellings(key: string): string[] {
  const bare = key.replace(/^_(?=.)/, '');
  // A row from a database may have it as `first_name`.
  const property = propertyNameOf(bare) ?? camelCase(bare);
  const all = new Set([bare, `_${bare}`, property, `_${property}`, ...getterNames(property)]);
  return [...all].filter((spelling) => spelling !== key);
}

/** One form for `firstName`, `first_name`, `FIRST_NAME`, PostgreSQL's `firstname` and `getFirstName`. */
export function foldedName(key: string): string {
  return (propertyNameOf(key) ?? key).replace(/[_\-\s]/g, '').toLowerCase();
}

/** The members of a class that a row's column may stand for: `PHONE`, `user_phone`, `User.phone`. */
export function membersForColumn(
  column: string,
  className: string,
  members: readonly Key[],
): string[] {
  const name = column.slice(column.lastIndexOf('.') + 1);
  const folded = foldedName(name);
  const prefix = className.toLowerCase();
  const named = members
    .filter((member) => typeof member === 'string')
    .filter((member) => [foldedName(member), prefix + foldedName(member)].includes(folded));
  // For a pattern such as `'secret*'`.
  return [...named, camelCase(name.toLowerCase()), name.charAt(0).toLowerCase() + name.slice(1)];
}

function camelCase(name: string): string {
  return name.replace(/(?<=[a-z\d])_[a-z]/g, (part) => part.slice(1).toUpperCase());
}
