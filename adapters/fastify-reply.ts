import type { FastifyReply, FastifyRequest } from 'fastify';
import {
  type Answer,
  applyAnswer,
  asError,
  refusalIn,
  type ResponseHead,
} from '../src/http/answer';
import { type Exchange, exchangeOf } from '../src/http/exchange';
import { nullableSchema } from '../src/http/nullable-schema';
import { andThen, type Eventual, proceedAfter } from '../src/support/awaitable';
import { obtain } from '../src/support/obtain';
import { type Callable, isPlainObject, type Properties } from '../src/support/reflection';
import { fastifyKey } from './fastify-internals';

type Serializer = (payload: unknown) => string;

/** Answers a denial, which Fastify passes through `reply.send` on its way to the error handler. */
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
    if (refusal) {
      const answer = (): Eventual<void> => andThen(exchange.answerTo(refusal), sendAnswer);
      proceedAfter(
        answer,
        () => undefined,
        (error) => void send(asError(error)),
      );
      return reply;
    }
    return send(payload);
  };
}

/**
 * The first and the last `preSerialization` hook of a route. The application's own hooks must not
 * see a secret, which they might spread, and what they add is redacted too.
 */
export function redactingHook(isLast: boolean, hasSchema: boolean): Callable {
  return (request, given, payload, done) => {
    const [reply, next] = [
      given as FastifyReply,
      done as (error: Error | null, payload?: unknown) => void,
    ];
    const exchange = exchangeOf((request as FastifyRequest).raw);
    if (!exchange) return next(null, payload);
    let result = payload;
    const redact = (): Eventual<unknown> => {
      if (!hasSchema) {
        const json = isLast ? exchange.serializableLater(payload) : exchange.sendable(payload);
        return andThen(json, ({ value }) => (result = value));
      }
      // A schema reads by name, and needs the getters that a mask keeps.
      return andThen(exchange.prepareMasks(payload), () => {
        if (isLast) serializeBySchema(reply, exchange);
        else result = exchange.masked(payload);
      });
    };
    return proceedAfter(
      redact,
      () => next(null, result),
      (error) => next(asError(error)),
    );
  };
}

function serializeBySchema(reply: FastifyReply, exchange: Exchange): void {
  const state = reply as unknown as Properties;
  const key = fastifyKey(reply, 'reply.serializer');
  const own = state[key];

  reply.serializer((payload) => {
    state[key] = own;
    const { schema, byType } = own ? {} : responseSchemaOf(reply);
    const serialize = byType ?? ((it: unknown) => reply.serialize(it) as string);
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
