import { isObject, isPlainObject, type Properties } from '../support/reflection';

// A JSON schema's serializer writes null as 0, false or ''. A denied salary must not read as 0, so a
// response with a denial in it is written by a copy of the schema in which everything may be null.

const SUBSCHEMAS =
  /^(?:items|prefixItems|additionalItems|additionalProperties|allOf|anyOf|oneOf|then|else)$/;
const SCHEMA_MAPS = /^(?:properties|patternProperties)$/;
/** Whatever is referred to is copied under a new name, so that it cannot clash with its original. */
const NAMING = /^(?:\$id|\$anchor|definitions|\$defs)$/;
/** What a denial handler's '***' would not pass, where a union makes the serializer validate. */
const LIMITS = /^(?:pattern|minLength|maxLength|minimum|exclusiveMinimum|minItems|discriminator)$/;
const FILLERS = /^(?:required|default)$/;

/**
 * `shared` are the schemas that a `$ref` may name. With `allowsAbsent`, a denied key may also be
 * missing: nothing is required, and no default takes its place.
 */
export function nullableSchema(
  schema: Properties,
  shared: Properties,
  allowsAbsent: boolean,
): Properties {
  const byId = new Map<string, Properties>();
  for (const it of [...Object.values(shared), schema]) indexById(it, '', byId);
  byId.set('', schema);
  const names = new Map<unknown, string>();
  const definitions: Properties = {};

  function referenceTo(reference: string, base: string): string {
    const [given, fragment = ''] = reference.split('#');
    const id = given || base;
    const steps = decodeURIComponent(fragment).split('/').slice(1);
    const target =
      byId.get(`${id}#${fragment}`) ??
      steps.reduce<unknown>(
        (node, step) =>
          (node as Properties | undefined)?.[step.replaceAll('~1', '/').replaceAll('~0', '~')],
        byId.get(id),
      );
    if (target === undefined) return reference;
    if (!names.has(target)) {
      const name = `nullable${names.size}`;
      names.set(target, name);
      definitions[name] = copyOf(target, id);
    }
    return `#/definitions/${names.get(target)}`;
  }

  function copyOf(node: unknown, outerBase: string): unknown {
    if (Array.isArray(node)) return node.map((it) => copyOf(it, outerBase));
    if (!isPlainObject(node)) return node;
    const base = baseOf(node, outerBase);
    const copy: Properties = {};
    for (const [key, value] of Object.entries(node)) {
      if (NAMING.test(key) || LIMITS.test(key) || (allowsAbsent && FILLERS.test(key))) continue;
      if (key === '$ref') copy[key] = referenceTo(String(value), base);
      else if (SCHEMA_MAPS.test(key)) {
        const entries = Object.entries(value as Properties);
        copy[key] = Object.fromEntries(entries.map(([name, it]) => [name, copyOf(it, base)]));
      } else {
        // Null now fits every branch, and `oneOf` would refuse it for that.
        copy[key === 'oneOf' ? 'anyOf' : key] = SUBSCHEMAS.test(key) ? copyOf(value, base) : value;
      }
    }
    return withNull(copy);
  }

  return { ...(copyOf(schema, '') as Properties), definitions };
}

function indexById(node: unknown, outerBase: string, byId: Map<string, Properties>): void {
  if (!isObject(node)) return;
  const { $id } = node as Properties;
  const base = baseOf(node as Properties, outerBase);
  if (typeof $id === 'string')
    byId.set($id.startsWith('#') ? base + $id : base, node as Properties);
  for (const child of Object.values(node)) indexById(child, base, byId);
}

function baseOf({ $id }: Properties, outerBase: string): string {
  return (typeof $id === 'string' && $id.split('#')[0]) || outerBase;
}

function withNull({ const: constant, ...schema }: Properties): Properties {
  const values = constant === undefined ? (schema.enum as unknown[] | undefined) : [constant];
  if (values) schema.enum = [...new Set([...values, null])];
  // The serializer infers a missing type from these.
  const type = schema.type ?? (schema.properties ? 'object' : schema.items && 'array');
  if (Array.isArray(type)) schema.type = [...new Set([...(type as unknown[]), 'null'])];
  else if (type && type !== 'null') Object.assign(schema, { type, nullable: true });
  return schema;
}
