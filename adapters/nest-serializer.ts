import { ClassSerializerInterceptor } from '@nestjs/common';
import { currentContext } from '../src/authentication/security-context';
import { Exchange } from '../src/http/exchange';
import type { Callable } from '../src/support/reflection';

let isHooked = false;

/**
 * A route's result is masked already. But an inner interceptor may add an entity, or make one of a row,
 * and the serializer would turn that into plain data before the adapter sees it.
 */
export function maskForSerializer(): void {
  if (isHooked) return;
  isHooked = true;
  const methods = ClassSerializerInterceptor.prototype as unknown as Record<'serialize', Callable>;
  const { serialize } = methods;
  methods.serialize = function (body, ...rest) {
    const exchange = currentContext()?.request;
    return serialize.call(
      this,
      exchange instanceof Exchange ? exchange.masked(body) : body,
      ...rest,
    );
  };
}
