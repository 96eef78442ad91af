import { ConfigurationError } from '../src/errors';
import { obtain } from '../src/support/obtain';

const symbols = new Map<string, symbol | undefined>();

/** Fastify keeps a reply's and a route's state under symbols that it does not export. */
export function fastifyKey(holder: object, name: string): symbol {
  const key = obtain(symbols, name, () =>
    Object.getOwnPropertySymbols(holder).find((it) => it.description === `fastify.${name}`),
  );
  if (key) return key;
  throw new ConfigurationError(
    `fastifySecurity does not know this Fastify, which has no "${name}".`,
  );
}
