import { ClassSerializerInterceptor } from '@nestjs/common';
import { currentContext } from '../src/authentication/security-context';
import { Exchange } from '../src/http/exchange';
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
    if (
      !exchange ||
      !type ||
      !isNode(item) ||
      Array.isArray(item) ||
      item instanceof (type as new () => unknown)
    )
      return transformToPlain.call(this, item, options);
    const instance = transformerOf(this).plainToInstance(type, item, options);
    const mask = exchange.masked(instance) as Properties;
    if (mask !== instance) keepVerdicts(item as Properties, type, instance, mask);
    return transformToPlain.call(this, mask, options);
  };
}

/** The row's own keys have been judged, with all of the row as `this`. The instance may lack what their rules read. */
function keepVerdicts(row: Properties, type: Class, instance: Properties, mask: Properties): void {
  const judged = recordOf(row);
  if (!(judged instanceof Mask) || !judged.as?.some((loan) => loan.type === type)) return;
  for (const key of Object.keys(row)) {
    if (judged.isGuarded(key) && Object.hasOwn(instance, key))
      mask[key] = row[key] === null ? null : instance[key];
  }
}

function currentExchange(): Exchange | undefined {
  const request = currentContext()?.request;
  return request instanceof Exchange ? request : undefined;
}

/** Whoever uses the serializer has class-transformer, and nobody else needs it. */
function transformerOf({ defaultOptions }: Serializer): Transformer {
  // eslint-disable-next-line @typescript-eslint/no-require-imports
  return defaultOptions?.transformerPackage ?? (require('class-transformer') as Transformer);
}
