import { type Descriptor, isPlainObject, prototypeOf } from '../../support/reflection';

/** Whether a copy would still lead back to the original, through an arrow or bound function. */
export function isTiedToItself(page: object): boolean {
  return !isPlainObject(page) && Object.values(page).some((value) => typeof value === 'function');
}

/**
 * A copy of a page in which `kept` stands for `original`, under its key and in any backing field.
 */
export function pageWith(page: object, key: string, original: unknown, kept: unknown): object {
  if (kept === original) return page;
  const descriptors: Record<string, Descriptor> = Object.getOwnPropertyDescriptors(page);
  // A getter may give a copy of its backing field, which is then known by its items.
  const items = new Set(Array.isArray(original) && !descriptors[key] ? original : []);
  const isBacking = (name: string, value: unknown): boolean =>
    name === `_${key}` ||
    value === original ||
    (Array.isArray(value) && value.some((it) => items.has(it)));

  const replacement = { value: kept, writable: true, configurable: true };
  for (const [name, { value, enumerable }] of Object.entries(descriptors)) {
    if (isBacking(name, value)) descriptors[name] = { ...replacement, enumerable };
  }
  descriptors[key] = { ...replacement, enumerable: descriptors[key]?.enumerable ?? false };
  return Object.create(prototypeOf(page), descriptors as PropertyDescriptorMap) as object;
}
