import { METHODS } from 'node:http';
import type { Services } from '../enforcement/resolved-member';
import { ConfigurationError } from '../errors';
import type { Rule } from '../expression/rule';
import { FunctionRule, parseRule } from '../expression/syntax/parse-rule';
import { type Eventual, mapInTurn } from '../support/awaitable';
import { checkOptions } from '../support/check-options';
import type { SecurityRequest } from './authenticator';
import { ambiguousPath, decodePath, loosestReadings } from './firewall';
import { PathPattern, segmentsOf, type Spelling } from './path-pattern';
import { RequestCheck } from './request-check';

/**
 * Who may make the requests that match.
 *
 * @example
 * { method: 'GET', path: '/users/:name/**', access: '#name == authentication.name' }
 */
export interface RequestRule {
  /** Any method, if it is left out. `GET` covers `HEAD`. */
  readonly method?: string | readonly string[];
  /** The whole path, mount prefix included. `*` stays within a segment; `**` is any segments. */
  readonly path: string;
  /** Its `this`, or `root.target`, is the request. */
  readonly access: Rule<unknown, SecurityRequest>;
}

interface Entry {
  readonly methods: readonly string[] | undefined;
  readonly pattern: PathPattern;
  readonly check: RequestCheck;
}

interface Match {
  readonly index: number;
  readonly check: RequestCheck;
  readonly variables: Record<string, unknown>;
}

const NO_MATCH = new FunctionRule(
  () => ({ granted: false, reason: 'no request rule matches' }),
  'denyAll',
);

/** The `requests` option. The first rule that matches decides, and no match denies. */
export class RequestRules {
  readonly #entries: readonly Entry[];
  readonly #noMatch: Match;

  constructor(rules: readonly RequestRule[], services: Services) {
    if (!Array.isArray(rules)) throw new ConfigurationError('requests is a list of rules.');
    this.#entries = rules.map((rule: RequestRule) => entryFor(rule, services));
    const check = new RequestCheck(NO_MATCH, [], 'requests', services);
    this.#noMatch = { index: Infinity, check, variables: {} };
  }

  /** `mountedPaths` are the path below the prefixes at which the middleware is mounted. */
  enforce(
    request: SecurityRequest,
    mountedPaths: readonly string[],
    isCaseSensitive = false,
  ): Eventual<unknown> {
    const matches = [this.#match(request.method, request.path)];
    for (const mountedPath of mountedPaths) {
      if (mountedPath === request.path) continue;
      // A rule written without the prefix would otherwise be passed over for a later, laxer one.
      const below = this.#match(request.method, mountedPath);
      if (matches.every(({ index }) => index !== below.index) && below.index < matches[0]!.index)
        matches.push(below);
    }
    if (isCaseSensitive && request.path.startsWith('/')) {
      // To Fastify, `/Health` is no `/health`, and may be the route `/:user`.
      const exact = this.#first(request.method, segmentsOf(request.path).map(decodePath), 'exact');
      if (exact.index !== matches[0]!.index) matches.push(exact);
    }
    return mapInTurn(matches, ({ check, variables }) => check.enforce(request, variables));
  }

  /** Routers compare the path as it came, and file servers decode it first. They must agree. */
  #match(method: string, path: string): Match {
    if (!path.startsWith('/')) return this.#noMatch;
    const encoded = segmentsOf(path);
    const decoded = encoded.map(decodePath);
    const match = this.#first(method, decoded, 'decoded');
    if (!path.includes('%')) return match;

    const asRouted = this.#first(method, encoded, 'encoded');
    const isEarlierAsFile = loosestReadings(decodePath(path)).some(
      (file) =>
        this.#first(method, segmentsOf(file.replace(/\/+/g, '/')), 'decoded').index < match.index,
    );
    if (asRouted.index !== match.index || isEarlierAsFile) throw ambiguousPath();
    return match;
  }

  #first(method: string, segments: readonly string[], spelling: Spelling): Match {
    for (const [index, { methods, pattern, check }] of this.#entries.entries()) {
      const positions = (!methods || methods.includes(method)) && pattern.match(segments, spelling);
      if (positions) return { index, check, variables: pattern.valuesFor(positions, segments) };
    }
    return this.#noMatch;
  }
}

function entryFor(rule: RequestRule, services: Services): Entry {
  checkOptions('A request rule', rule, ['method', 'path', 'access']);
  const pattern = new PathPattern(rule.path);
  const where = `The request rule for ${rule.path}`;
  const methods =
    rule.method === undefined
      ? undefined
      : [rule.method].flat().map((it) => String(it).toUpperCase());
  if (methods && (methods.length === 0 || !methods.every((method) => METHODS.includes(method)))) {
    throw new ConfigurationError(`${where}: "${methods.join()}" is not an HTTP method.`);
  }
  return {
    methods: methods?.includes('GET') ? [...methods, 'HEAD'] : methods,
    pattern,
    check: new RequestCheck(parseRule(rule.access, where), pattern.variables, where, services),
  };
}
