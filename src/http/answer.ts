import { STATUS_CODES } from 'node:http';
import { SecurityError } from '../errors';
import { isObject } from '../support/reflection';

/** The response to a refused request. */
export interface Answer {
  readonly status: number;
  readonly headers: Readonly<Record<string, string>>;
  /** A string is sent as it is, and an object as JSON. */
  readonly body: string | object;
}

/** The part of Node's response, or of Fastify's reply, that an answer is written to. */
export interface ResponseHead {
  statusCode: number;
  getHeaderNames(): string[];
  getHeader(name: string): unknown;
  setHeader(name: string, value: string): unknown;
  removeHeader(name: string): unknown;
}

const MAX_CAUSES = 20;

/** What the handler had said of the body that it did not get to send. */
const STALE_HEADERS =
  /^(?:content-(?!security)|etag$|last-modified$|transfer-encoding$|cache-control$|expires$)/;
/** `Cache-Control: no-store` and `Expires: 0` are as true of a refusal. */
const FORBIDS_CACHING =
  /^(?:cache-control: .*(?:no-store|no-cache|max-age=0\b)|expires: (?:0|-1)$)/i;

/**
 * The refusal in an error, or among its causes. A `ConfigurationError` is the application's 500.
 */
export function refusalIn(thrown: unknown): SecurityError | undefined {
  let error = thrown;
  for (let depth = 0; depth < MAX_CAUSES && isObject(error); depth++) {
    if (error instanceof SecurityError && error.status !== 500) return error;
    error = (error as Error).cause;
  }
  return undefined;
}

/** RFC 9457 problem details. Nothing in them comes from a rule, the data or the request. */
export function problemAnswer(
  error: SecurityError,
  status: number,
  headers: Answer['headers'],
): Answer {
  return {
    status,
    headers: { 'Content-Type': 'application/problem+json', ...headers },
    body: { type: 'about:blank', title: STATUS_CODES[status], status, code: error.code },
  };
}

/** Lays what `onDenied` gave over the standard answer. */
export function amend(answer: Answer, changes: Partial<Answer> | undefined | void): Answer {
  if (!isObject(changes)) return answer;
  const { status = answer.status, body } = changes;
  const type = typeof body === 'string' ? 'text/plain; charset=utf-8' : 'application/json';
  // Its `insufficient_scope` would give away that a 404 stands for a 403.
  const others = Object.fromEntries(
    Object.entries(answer.headers).filter(([name]) => name !== 'WWW-Authenticate'),
  );
  const headers = {
    ...(status === 404 ? others : answer.headers),
    ...(body === undefined ? {} : { 'Content-Type': type }),
  };
  return {
    status,
    headers: { ...headers, ...changes.headers },
    body: body ?? { ...(answer.body as object), title: STATUS_CODES[status], status },
  };
}

/** Sets the answer's status and headers, and gives the text of its body. */
export function applyAnswer(response: ResponseHead, { status, headers, body }: Answer): string {
  for (const name of response.getHeaderNames()) {
    const isKept = FORBIDS_CACHING.test(`${name}: ${String(response.getHeader(name))}`);
    if (STALE_HEADERS.test(name) && !isKept) response.removeHeader(name);
  }
  response.statusCode = status;
  for (const [name, value] of Object.entries(headers)) response.setHeader(name, value);
  return typeof body === 'string' ? body : JSON.stringify(body);
}

/** To Express's `next` and Fastify's `done`, a thrown `undefined` or `'route'` would mean "carry on". */
export function asError(thrown: unknown): Error {
  return typeof thrown === 'object' && thrown !== null
    ? (thrown as Error)
    : new Error(String(thrown));
}
