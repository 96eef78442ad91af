import { ClassSerializerInterceptor } from '@nestjs/common';
import { currentContext } from '../src/authentication/security-context';
import { type As, createAs } from '../src/enforcement/as';
import { Exchange } from '../src/http/exchange';
import { guardedBehind } from '../src/json/json-settings';
import { Mask } from '../src/proxy/mask';
import { recordOf } from '../src/support/proxy-registry';
import type { Class, Properties } from '../src/support/reflection';
import { isNode } from '../src/support/values';

interface Transformer {
  plainToInstance(type: Class, row: object, options: object): Properties;
}

interface Serializer {
  readonly defaultOptions?: { readonly transformerPackage?: Transformer };
  serialize: (this: Serializer, body: unknown, options: object) => unknown;
  transformToPlain: (this: Serializer, item: unknown, options: { type?: Class }) => unknown;
}

/** With a global serializer and one on the route, the second gets what the first has judged already. */
const serialized = new WeakMap<object, Class>();
let isHooked = false;

/** The serializer makes plain data of entities before the adapter sees them, so it must get only masks. */
export function maskForSerializer(): void {
  if (isHooked) return;
  isHooked = true;
  const methods = ClassSerializerInterceptor.prototype as unknown as Serializer;
  const { serialize, transformToPlain } = methods;

  // A route's result is masked already, but an inner interceptor may have added an entity.
  methods.serialize = function (body, options) {
    const exchange = currentExchange();
    return serialize.call(this, exchange ? exchange.masked(body) : body, options);
  };

  // `@SerializeOptions({ type })` makes an instance of each row, with getters and `@Type` parts that have rules too.
  methods.transformToPlain = function (item, options) {
    const [exchange, { type }] = [currentExchange(), options];
    const isRow = isNode(item) && !Array.isArray(item);
    if (!exchange || !type || !isRow || item instanceof (type as new () => unknown))
      return transformToPlain.call(this, item, options);
    const isJudged = serialized.get(item) === type;
    const row = (isJudged ? item : lentRow(exchange, item, type)) as Properties;
    const judged = recordOf(row);
    const instance = transformerOf(this).plainToInstance(type, row, options);
    const mask = exchange.masked(instance) as Properties;
    // The row's own keys have been judged, with all of the row as `this`. The instance may lack what their rules read.
    for (const key of mask === instance ? [] : Object.keys(instance)) {
      const hasVerdict =
        key in row && (isJudged || (judged instanceof Mask && judged.isGuarded(key)));
      if (hasVerdict) mask[key] = row[key] === null ? null : instance[key];
    }
    const plain = transformToPlain.call(this, mask, options);
    if (isNode(plain)) serialized.set(plain, type);
    return plain;
  };
}

/** A route's own `type` has been lent already, and the serializer's default has not. */
function lentRow(exchange: Exchange, row: object, type: Class): unknown {
  const isLent = guardedBehind(row)?.as?.some((loan) => loan.type === type);
  const as = !isLent && asOfType(exchange, type);
  return as ? exchange.masked(exchange.config.proxies.wrap(row, as)) : row;
}

/** What `@SerializeOptions({ type })` lends to plain rows. */
export function asOfType(exchange: Exchange, type: Class): As | undefined {
  return exchange.config.proxies.enforcer.guardFor(null, [type]) && createAs(type, undefined);
}

export function currentExchange(): Exchange | undefined {
  const request = currentContext()?.request;
  return request instanceof Exchange ? request : undefined;
}

/** Whoever uses the serializer has class-transformer, and nobody else needs it. */
function transformerOf({ defaultOptions }: Serializer): Transformer {
  // eslint-disable-next-line @typescript-eslint/no-require-imports
  return defaultOptions?.transformerPackage ?? (require('class-transformer') as Transformer);
}
