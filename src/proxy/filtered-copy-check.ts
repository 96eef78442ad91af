import type { Authentication } from '../authentication/authentication';
import { currentAuthentication } from '../authentication/security-context';
import type { ClassGuard } from '../enforcement/class-guard';
import { nameOfClass, ormOf } from '../orm/supported';
import { nameOfKey } from '../rules/annotation';
import { isMap, isPlainObject, type Key, partOf } from '../support/reflection';
import { allowWrite, WriteCheck } from './write-check';

/** For the copy that a `@PostFilter` property gives, where a change would otherwise be lost. */
export class FilteredCopyCheck extends WriteCheck {
  #allowedFor: Authentication | undefined;

  constructor(
    private readonly guard: ClassGuard,
    target: object,
    private readonly key: Key,
    /** The collection that was filtered, or with a `path` the page that holds it. */
    private readonly real: object,
  ) {
    const path = guard.read(key)?.filter?.path?.split('.');
    const allow = (next: unknown): void => {
      if (path) throw unchangeable(guard, key, 'is a filtered copy of a page');
      allowWrite(guard, target, key, next);
    };
    const allowInItems =
      guard.change(key) && ((next: unknown) => allowWrite(guard, target, key, next));
    super(allow, (path?.length ?? 0) + 1, allowInItems);
  }

  /** Whether the caller sees the whole collection, so that its order is theirs to change. */
  isWhole(copy: object): boolean {
    return sizeOf(copy) === sizeOf(this.real);
  }

  override before(copy: object, change: (collection: object) => unknown): void {
    // Once is enough: `splice` goes through states with holes, and a loop would be quadratic.
    const caller = currentAuthentication();
    if (this.#allowedFor !== caller || this.guard.change(this.key)) super.before(copy, change);
    this.#allowedFor = caller;
    if (!this.isWhole(copy))
      throw unchangeable(this.guard, this.key, 'has changed since it was read');
    change(this.real);
  }

  /** Mongoose has made a subdocument of a new item, and a later change must reach that. */
  override after(copy: object): void {
    if (!ormOf(this.real)) return;
    for (const [key, item] of (copy as Map<unknown, unknown>).entries()) {
      if (!isPlainObject(item)) continue;
      if (isMap(copy)) copy.set(key, partOf(this.real, key as string));
      else (copy as unknown[])[key as number] = (this.real as unknown[])[key as number];
    }
  }
}

function sizeOf(collection: object): unknown {
  return Array.isArray(collection) ? collection.length : (collection as Set<unknown>).size;
}

function unchangeable(guard: ClassGuard, key: Key, problem: string): TypeError {
  return new TypeError(
    `${nameOfClass(guard.type)}.${nameOfKey(key)} ${problem}, so a change would be lost.`,
  );
}
