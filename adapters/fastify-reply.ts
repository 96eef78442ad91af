import type { FastifyReply } from 'fastify';
import {
  type Answer,
  applyAnswer,
  asError,
  refusalIn,
  type ResponseHead,
} from '../src/http/answer';
import type { Exchange } from '../src/http/exchange';
import { nullableSchema } from '../src/http/nullable-schema';
import { andThen, proceedAfter } from '../src/support/awaitable';
import { obtain } from '../src/support/obtain';
import { hasMethod, isPlainObject, type Properties, tagOf } from '../src/support/reflection';
import { fastifyKey } from './fastify-internals';

type Serializer = (payload: unknown) => string;

/** Takes over `reply.send`, through which Fastify passes each result and each error. */
export function guardReply(reply: FastifyReply, exchange: Exchange): void {
  const send = reply.send.bind(reply);
  const state = reply as unknown as Properties;
  const isError = fastifyKey(reply, 'reply.isError');

  function sendAnswer(answer: Answer): void {
    const text = applyAnswer(headersOf(reply), answer);
    state[isError] = false;
    // Bytes, so that no serializer of the application's writes the text once more.
    void send(Buffer.from(text));
  }

  reply.send = (payload?: unknown) => {
    const isFailure = state[isError] === true || payload instanceof Error;
    const refusal = isFailure && !reply.sent && refusalIn(payload);
    if (!refusal && (isFailure || !isJson(payload))) return send(payload);
    // Before any hook can spread it. A schema reads by name, and needs the getters that a mask keeps.
    const prepare = (): unknown =>
      reply.request.routeOptions.schema?.response
        ? exchange.masked(payload)
        : exchange.sendable(payload);
    let prepared: unknown;
    proceedAfter(
      () => andThen(refusal ? exchange.answerTo(refusal) : prepare(), (it) => (prepared = it)),
      () => (refusal ? sendAnswer(prepared as Answer) : void send(prepared)),
      (error) => void send(asError(error)),
    );
    return reply;
  };
}

/** A route's own `preSerialization` hook runs after ours, and may add an entity. */
export function serializeLast(reply: FastifyReply, exchange: Exchange): void {
  const state = reply as unknown as Properties;
  const key = fastifyKey(reply, 'reply.serializer');
  const own = state[key];

  reply.serializer((payload) => {
    state[key] = own;
    const { schema, byType } = own ? {} : responseSchemaOf(reply);
    const serialize = byType ?? ((it: unknown) => reply.serialize(it as never) as string);
    if (!schema) return serialize(exchange.serializable(payload));
    const masked = exchange.masked(payload, 'schema');
    return exchange.enter(() => {
      // Whether there is a denial in it is known only once it has been read.
      try {
        const text = serialize(masked);
        if (exchange.withheld.size === 0 || !isJsonSchema(schema)) return text;
      } catch (error) {
        if (exchange.withheld.size === 0 || !isJsonSchema(schema)) throw error;
      }
      return nullableSerializer(reply, schema, exchange.withheld.has('absent'))(masked);
    });
  });
}

const nullables = [new WeakMap<object, Properties>(), new WeakMap<object, Properties>()] as const;

function nullableSerializer(
  reply: FastifyReply,
  schema: Properties,
  allowsAbsent: boolean,
): Serializer {
  const nullable = obtain(nullables[allowsAbsent ? 1 : 0], schema, () =>
    nullableSchema(schema, reply.server.getSchemas(), allowsAbsent),
  );
  return reply.compileSerializationSchema(nullable) as Serializer;
}

/** As Fastify picks it: by status, by its class, or the default, and then by the type of content. */
function responseSchemaOf(reply: FastifyReply): { schema?: object; byType?: Serializer } {
  const schemas = (reply.request.routeOptions.schema?.response ?? {}) as Record<string, Properties>;
  const status = String(reply.statusCode);
  const key = [status, `${status[0]}xx`, `${status[0]}XX`, 'default'].find((it) => schemas[it]);
  const content = key && (schemas[key]!.content as Record<string, { schema: object }> | undefined);
  if (!content) return { schema: key ? schemas[key] : undefined };
  const [sent = ''] = String(reply.getHeader('content-type')).split(';');
  const type = [sent.trim(), '*/*'].find((it) => content[it]);
  if (!type) return { byType: JSON.stringify };
  return {
    schema: content[type]!.schema,
    byType: reply.getSerializationFunction(key.toLowerCase(), type) as Serializer,
  };
}

/** A zod or Valibot schema says for itself what may be null. */
function isJsonSchema(schema: object): schema is Properties {
  return isPlainObject(schema) && !('~run' in schema);
}

/** No looser than Fastify's own test, or what it stringifies would go out unredacted. */
function isJson(payload: unknown): payload is object {
  if (typeof payload !== 'object' || payload === null || ArrayBuffer.isView(payload)) return false;
  return (
    !hasMethod(payload, 'pipe') && !hasMethod(payload, 'getReader') && tagOf(payload) !== 'Response'
  );
}

function headersOf(reply: FastifyReply): ResponseHead {
  return {
    set statusCode(status: number) {
      reply.code(status);
    },
    getHeaderNames: () => Object.keys(reply.getHeaders()),
    getHeader: (name) => reply.getHeader(name),
    setHeader: (name, value) => reply.header(name, value),
    removeHeader(name) {
      reply.removeHeader(name);
      reply.raw.removeHeader(name);
    },
  };
}
