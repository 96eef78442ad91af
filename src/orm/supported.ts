import { isObject } from '../support/reflection';
import { mikroOrm } from './mikro-orm';
import { mongoose } from './mongoose';
import type { EntityKind, Orm } from './orm';
import { sequelize } from './sequelize';

const ORMS: readonly Orm[] = [sequelize, mongoose, mikroOrm];

export function ormOf(value: object): EntityKind | undefined {
  for (const orm of ORMS) {
    const kind = orm.kindOf(value);
    if (kind) return kind;
  }
  return undefined;
}

/** What a collection or a reference holds. Any other value is its own content. */
export function contentOf(value: unknown): unknown {
  const kind = isObject(value) ? ormOf(value) : undefined;
  return kind?.content ? kind.content(value) : value;
}

/** The paths that a writer's first argument names: `'a'`, `['a']`, `{ a }` or `{ $set: { a } }`. */
export function writtenPaths(argument: unknown, value?: unknown): [path: string, value: unknown][] {
  if (typeof argument === 'string') return [[argument, value]];
  if (Array.isArray(argument)) return argument.flatMap((item) => writtenPaths(item));
  if (!isObject(argument)) return [];
  return Object.entries(ormOf(argument)?.fields(argument) ?? argument).flatMap(([key, inner]) =>
    key.startsWith('$') ? writtenPaths(inner) : [[key, inner] as [string, unknown]],
  );
}
