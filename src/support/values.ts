import { types } from 'node:util';
import { hasMethod, isNative, isPlainObject, type Properties, tagOf } from './reflection';

const VALUE_TAGS = new Set([
  'URL',
  'URLSearchParams',
  'Blob',
  'File',
  'AbortSignal',
  'WritableStream',
]);

/** Objects that hold no entities, and whose methods work only on the real thing. */
export function isValue(value: object): boolean {
  if (Array.isArray(value)) return false;
  if (isPlainObject(value)) return isRawJson(value);
  return (
    types.isDate(value) ||
    ArrayBuffer.isView(value) ||
    types.isAnyArrayBuffer(value) ||
    types.isRegExp(value) ||
    types.isBoxedPrimitive(value) ||
    types.isKeyObject(value) ||
    types.isCryptoKey(value) ||
    VALUE_TAGS.has(tagOf(value)) ||
    isDriverValue(value) ||
    isDecimal(value)
  );
}

/** An object that may have rules, or hold something that has. */
export function isNode(value: unknown): value is object {
  return typeof value === 'object' && value !== null && !isValue(value);
}

export function isError(value: object): boolean {
  return value instanceof Error || types.isNativeError(value);
}

function isRawJson(value: object): boolean {
  return (JSON as { isRawJSON?(value: unknown): boolean }).isRawJSON?.(value) === true;
}

/** A promise with more to it, such as `cancel()`, needs a view to keep that. */
export function isPlainPromise(value: object): value is Promise<unknown> {
  if (!types.isPromise(value)) return false;
  return (
    (value.constructor === Promise || isNative(value.constructor)) &&
    Object.keys(value).length === 0
  );
}

/** ObjectId, Decimal128 and the like, which a driver must get back as they are. */
function isDriverValue(value: object): boolean {
  return '_bsontype' in value && !Object.hasOwn(value, '_bsontype');
}

const BSON_NUMBERS = /^(?:Decimal128|Long|Int32|Double)$/;

/** A number of decimal.js, Prisma, big.js, bignumber.js or MongoDB. */
export function isDecimal(value: unknown): value is object {
  if (typeof value !== 'object' || value === null || isPlainObject(value)) return false;
  if (isDriverValue(value) && BSON_NUMBERS.test(String((value as Properties)._bsontype)))
    return true;
  return hasMethod(value, 'toFixed') && (hasMethod(value, 'cmp') || hasMethod(value, 'comparedTo'));
}
