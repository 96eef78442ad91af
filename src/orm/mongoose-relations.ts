import { obtain } from '../support/obtain';
import { originalOf } from '../support/proxy-registry';
import {
  type Callable,
  type Class,
  isMap,
  isObject,
  isPlainObject,
  type Properties,
} from '../support/reflection';
import { isDocument } from './mongoose-parts';
import { type Field, holdsId, optionsOf, type Schema, schemaOfModel } from './mongoose-schema';
import type { Relation } from './orm';

// Which plain rows a lean `populate` has put into a row or a document, and of which models.

/** Follows the row and not the schema alone, since a schema may hold itself, and with `refPath` the row names the model. */
export function relationsIn(type: object, row: object): Relation[] | undefined {
  const schema = schemaOfModel(type);
  if (!schema) return undefined;
  const { models } = (type as { db: { models: Record<string, Class> } }).db;
  const relations: Relation[] = [];
  const holders = new Map<object, [Schema, string[]]>([[row, [schema, []]]]);
  for (const [holder, [itsSchema, outer]] of holders) {
    for (const [name, field] of nestingFieldsOf(itsSchema)) {
      const path = [...outer, ...name.split('.').filter((key) => key !== '$*')];
      const values = name
        .split('.')
        .reduce((all, key) => all.flatMap((it) => objectsAt(it, key)), [holder]);
      const { schema: inner } = field;
      if (inner) {
        for (const it of values) if (!holders.has(it)) holders.set(it, [inner, path]);
        continue;
      }
      const rows = values.filter(isPlainObject);
      if (rows.length === 0) continue;
      const named = refsOf(field, row, holder).map((it) =>
        typeof it === 'string' ? models[it] : it,
      );
      relations.push({
        path,
        rows,
        models: named.filter((it): it is Class => isObject(it) && !!schemaOfModel(it)),
      });
    }
  }
  return relations;
}

const nestingFields = new WeakMap<Schema, [string, Field][]>();

/** The paths that hold a subdocument or may be populated, those of each discriminator included. */
function nestingFieldsOf(schema: Schema): [string, Field][] {
  const own = obtain(nestingFields, schema, () =>
    Object.entries({ ...schema.virtuals, ...schema.paths }).filter(
      // A Map's values have a path of their own, `map.$*`.
      ([name, field]) =>
        field.instance !== 'Map' && name !== '_id' && (field.schema ?? holdsId(field)),
    ),
  );
  return [...own, ...Object.values(schema.discriminators ?? {}).flatMap(nestingFieldsOf)];
}

/** Each name or model that a field may stand for. A `refPath` starts at the document or at the subdocument. */
function refsOf(field: Field, row: object, holder: object): unknown[] {
  const { ref, refPath } = optionsOf(field);
  const ask = (option: unknown): unknown => {
    if (typeof option !== 'function' || schemaOfModel(option)) return option;
    try {
      return (option as Callable).call(holder, holder);
    } catch {
      return undefined;
    }
  };
  const path = ask(refPath);
  if (typeof path !== 'string') return [ask(ref)];
  const follow = (start: object): unknown[] =>
    path
      .split('.')
      .reduce<unknown[]>((all, key) => all.flatMap((it) => valuesAt(it, key)), [start]);
  const own = valuesAt(holder, path.slice(path.lastIndexOf('.') + 1));
  // Among a list's items, `likes.kind` is that of this one.
  return [...new Set(path.includes('.') && own.length > 0 ? own : [...follow(row), ...own])];
}

function valuesAt(holder: unknown, key: string): unknown[] {
  if (!isObject(holder)) return [];
  const fields = (
    isDocument(holder) ? { ...(holder as Properties).$$populatedVirtuals!, ...holder._doc } : holder
  ) as Properties;
  const values =
    key !== '$*' ? [fields[key]] : isMap(fields) ? [...fields.values()] : Object.values(fields);
  return values.flat(Infinity).filter((it) => it != null);
}

function objectsAt(holder: object, key: string): object[] {
  return valuesAt(holder, key).map(originalOf).filter(isObject);
}
