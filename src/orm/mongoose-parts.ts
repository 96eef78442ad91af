import { ConfigurationError } from '../errors';
import { hasMethod, isObject, type Properties } from '../support/reflection';
import type { PlaceInEntity } from './orm';

/** The members by which Mongoose's subdocuments, arrays and Maps know their document. */
interface Part {
  readonly $__?: Properties;
  readonly $__isNested?: boolean;
  readonly $isSubdocument?: boolean;
  readonly $basePath?: string;
  readonly __parentArray?: Part;
  readonly $__parent?: object;
  readonly $__path?: string;
  $parent?(): object | undefined;
  $path?(): string;
}

export function placeInDocument(part: Part): PlaceInEntity | undefined {
  const [owner, path] = part.$__isNested
    ? [documentOfNested(part), pathOfNested(part)]
    : [
        part.$parent?.() ?? part.$__parent,
        (Array.isArray(part) ? part : part.__parentArray)?.$path?.() ??
          part.$basePath ??
          part.$__path,
      ];
  if (isObject(owner) && typeof path === 'string') return [owner, path];
  // A populated document has a parent too, and its own model's rules.
  if (!part.$__isNested && (!isObject(owner) || (part.$__ && !part.$isSubdocument)))
    return undefined;
  const problem =
    'This part of a Mongoose document does not say where it belongs, so its rules cannot be found. Use the document itself.';
  throw new ConfigurationError(problem, { code: 'NOT_SERIALIZABLE' });
}

/** A nested path shares its document's state, in which it is kept under its name. */
export function pathOfNested(part: Part): string | undefined {
  const nested = (part.$__?.getters ?? {}) as Properties;
  return Object.keys(nested).find((path) => nested[path] === part);
}

function documentOfNested({ $__: state = {} }: Part): unknown {
  const key = Object.getOwnPropertySymbols(state).find((it) => it.description?.endsWith('#scope'));
  return key && state[key];
}

export function isDocument(value: unknown): value is { _doc: Properties } {
  return isObject(value) && '$__' in value && '_doc' in value && hasMethod(value, 'toObject');
}

/** A nested path shares the state of its document, which knows the selection by whole paths. */
export function isUnselected(part: Part, key: string): boolean {
  const outer = pathOfNested(part);
  return !(part as { isSelected(path: string): boolean }).isSelected(
    outer ? `${outer}.${key}` : key,
  );
}
