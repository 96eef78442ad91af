import { resuming } from '../src/http/exchange';
import type { Callable, Properties } from '../src/support/reflection';
import { fastifyKey } from './fastify-internals';
import { redactingHook } from './fastify-reply';

// A hook that calls `done` from a shared socket's callback takes the rest of the request into the
// async context of whoever opened that socket. So each hook and handler enters its own request's again.

const HOOKS = [
  'onRequest',
  'preParsing',
  'preValidation',
  'preHandler',
  'preSerialization',
  'onSend',
];

const seen = new WeakSet<object>();

/** Once for each route. Only here can a hook go after the route's own. */
export function adoptRoute(request: object): void {
  const route = (request as Properties)[fastifyKey(request, 'context')] as Properties;
  if (seen.has(route)) return;
  seen.add(route);
  const own = (route.preSerialization ?? []) as Callable[];
  const hasSchema = !!(route.schema as Properties | undefined)?.response;
  route.preSerialization = [
    ...(own.length > 0 ? [redactingHook(false, hasSchema), ...own] : []),
    redactingHook(true, hasSchema),
  ];
  const inOwnContext = (fn: Callable): Callable =>
    resuming(fn, ([it]) => (it as { raw: object }).raw);
  route.handler = inOwnContext(route.handler as Callable);
  for (const hooks of HOOKS.map((name) => (route[name] ?? []) as Callable[])) {
    for (const [index, hook] of hooks.entries()) hooks[index] = inOwnContext(hook);
  }
}
