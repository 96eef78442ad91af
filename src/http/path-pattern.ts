import { ConfigurationError } from '../errors';

const VARIABLE = /^(?::(\w+)|\{(\w+)\})$/;
// Router syntax that means something else here, and would leave its routes unmatched.
const UNSUPPORTED = /[:{}()?#\\]|^\*[a-z]|\*\*|^$/i;

/** How a path's segments are given. Only `exact` ones, which are decoded, keep their case. */
export type Spelling = 'encoded' | 'decoded' | 'exact';

export function segmentsOf(path: string): string[] {
  const segments = path.split('/').slice(1);
  if (segments.at(-1) === '') segments.pop();
  return segments;
}

/** A path with `*`, `**` and variables. Like the routers, it ignores case and a trailing slash. */
export class PathPattern {
  readonly variables: readonly string[];
  readonly #names: (string | undefined)[];
  readonly #globs: Record<Spelling, string[]>;

  constructor(pattern: string) {
    const fail = (problem: string): never => {
      throw new ConfigurationError(`The request path "${pattern}" ${problem}.`);
    };
    if (typeof pattern !== 'string' || !pattern.startsWith('/')) fail('must start with "/"');
    const segments = segmentsOf(pattern);
    this.#names = segments.map((segment) => VARIABLE.exec(segment)?.slice(1).find(Boolean));
    this.variables = this.#names.filter((name) => name !== undefined);
    if (new Set(this.variables).size < this.variables.length) fail('uses a variable twice');

    const decoded = segments.map((segment, index) => {
      if (this.#names[index]) return '*';
      if (segment !== '**' && UNSUPPORTED.test(segment.replace(/%[\da-f]{2}/gi, '_'))) {
        fail(`has "${segment}", but a segment is text with *, or one of **, :name and {name}`);
      }
      return /%(?![\da-f]{2})/i.test(segment)
        ? fail('has a bad escape')
        : decodeURIComponent(segment);
    });
    const lower = (globs: string[]): string[] => globs.map((glob) => glob.toLowerCase());
    this.#globs = {
      decoded: lower(decoded),
      encoded: lower(decoded.map(encodeURI)),
      exact: decoded,
    };
  }

  /** For each segment of the pattern, the position of the one that it matched. */
  match(segments: readonly string[], spelling: Spelling): number[] | undefined {
    const input = spelling === 'exact' ? segments : segments.map((it) => it.toLowerCase());
    return matchWildcards(this.#globs[spelling], input, '**', matchesGlob);
  }

  valuesFor(positions: readonly number[], segments: readonly string[]): Record<string, unknown> {
    return Object.fromEntries(
      this.#names.flatMap((name, index) => (name ? [[name, segments[positions[index]!]]] : [])),
    );
  }
}

function matchesGlob(glob: string, text: string): boolean {
  if (glob === '*' || glob === text) return true;
  return glob.includes('*') && !!matchWildcards(glob, text, '*', (a, b) => a === b);
}

/** Goes back only to the latest wildcard, so no input can make it slow, as one could a RegExp. */
function matchWildcards(
  pattern: ArrayLike<string>,
  input: ArrayLike<string>,
  wildcard: string,
  matches: (part: string, item: string) => boolean,
): number[] | undefined {
  const positions: number[] = [];
  let retry: { part: number; item: number } | undefined;
  for (let part = 0, item = 0; part < pattern.length || item < input.length;) {
    if (pattern[part] === wildcard) {
      retry = { part: ++part, item };
    } else if (
      part < pattern.length &&
      item < input.length &&
      matches(pattern[part]!, input[item]!)
    ) {
      positions[part++] = item++;
    } else if (retry && retry.item < input.length) {
      [part, item] = [retry.part, ++retry.item];
    } else {
      return undefined;
    }
  }
  return positions;
}
