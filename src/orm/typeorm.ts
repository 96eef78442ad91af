import { firstReadOf } from '../support/probe-getter';
import type { Orm } from './orm';

// TypeORM's entities are ordinary objects. Only a lazy relation has names of its own.

const LAZY_KEY = /^__(?:has_|promise_)?(.+)__$/;

export const typeOrm: Orm = {
  otherNames: (_, key) => LAZY_KEY.exec(key)?.slice(1) ?? [],
  loadsLazily: (name, getter) => firstReadOf(getter) === `__has_${name}__`,
};
