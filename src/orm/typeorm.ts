import { obtain } from '../support/obtain';
import { firstReadOf } from '../support/probe-getter';
import { chainOf, type Class, findDescriptor, prototypeOf } from '../support/reflection';
import type { Orm } from './orm';

// TypeORM's entities are ordinary objects. Only a lazy relation has names of its own.

const LAZY_KEY = /^__(?:has_|promise_)?(.+)__$/;

interface Declared {
  readonly target: Class | string;
  readonly propertyName: string;
}

/** What TypeORM's decorators have recorded, in a global of its own. */
type Storage = Record<'columns' | 'embeddeds' | 'relations' | 'generations', readonly Declared[]>;

type Mapping = Record<'values' | 'relations' | 'generated', readonly string[]>;

const mappings = new WeakMap<object, Mapping>();

export const typeOrm: Orm = {
  otherNames: (_, key) => LAZY_KEY.exec(key)?.slice(1) ?? [],
  loadsLazily: (name, getter) => firstReadOf(getter) === `__has_${name}__`,

  propertyOf(entity, key) {
    const { values, relations, generated } = obtain(mappings, prototypeOf(entity)!, mappingOf);
    const isRelation = relations.includes(key);
    if (!isRelation && !values.includes(key)) return undefined;
    // TypeORM loads an empty column as null. Only an id that the database made says that there is a row.
    const has = (name: string): boolean => findDescriptor(entity, name)?.value !== undefined;
    return {
      isRelation,
      isLoaded: has(key) || !!findDescriptor(entity, key)?.get || !generated.some(has),
    };
  },
};

function mappingOf(prototype: object): Mapping {
  const storage = (globalThis as { typeormMetadataArgsStorage?: Storage })
    .typeormMetadataArgsStorage;
  const namesIn = (list: readonly Declared[] = []): string[] =>
    list
      .filter(
        ({ target }) =>
          typeof target === 'function' && chainOf(prototype).includes(target.prototype as object),
      )
      .map(({ propertyName }) => propertyName);
  return {
    values: [...namesIn(storage?.columns), ...namesIn(storage?.embeddeds)],
    relations: namesIn(storage?.relations),
    generated: namesIn(storage?.generations),
  };
}
