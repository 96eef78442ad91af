import type { Key } from './reflection';

/** What the reflect-metadata package adds to `Reflect`, if the application has loaded it. */
interface MetadataApi {
  getOwnMetadataKeys(target: object, member?: Key): unknown[];
  getOwnMetadata(key: unknown, target: object, member?: Key): unknown;
  defineMetadata(key: unknown, value: unknown, target: object, member?: Key): void;
}

/** Gives a wrapper the name, length and metadata of what it wraps. Express and Jest go by the length. */
export function disguise<F extends object>(wrapper: F, like: { name: string; length: number }): F {
  copyMetadata(like, wrapper);
  return Object.defineProperties(wrapper, {
    name: { value: like.name, configurable: true },
    length: { value: like.length, configurable: true },
  });
}

/** Nest keeps a route, its guards and a class's dependencies as metadata on the function. */
export function copyMetadata(from: object, to: object, member?: Key): void {
  const api = Reflect as Partial<MetadataApi>;
  for (const key of api.getOwnMetadataKeys?.(from, member) ?? []) {
    api.defineMetadata!(key, api.getOwnMetadata!(key, from, member), to, member);
  }
}
