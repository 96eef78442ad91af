import { SecurityError } from '../errors';

/** Lets through spellings of a path that are refused by default. */
export interface FirewallOptions {
  /** Allows `%2F` inside a segment, for ids that hold a slash. */
  readonly allowEncodedSlash?: boolean;
  /** Allows `;`, which some proxies take for the start of parameters. */
  readonly allowSemicolon?: boolean;
  /** Allows `%25` before what looks like another escape, as in `20%25cashback`. */
  readonly allowEncodedPercent?: boolean;
  /** Allows `%5C`, as in `CORP%5Cada`. */
  readonly allowBackslash?: boolean;
}

/** Most targets, such as `/users/7?page=2`. */
const PLAIN = /^(?:\/[\w-]+)*\/?(?<=.)(?:\?[^#]*)?$/;
const RAW_HAZARD = /[^!-~]|\\|\/\//;
// eslint-disable-next-line no-control-regex -- control characters are what it looks for
const CONTROL = /[\0-\x1f\x7f\u2028\u2029]/;
const DOT_SEGMENT = /(?:^|\/)\.\.?(?:\/|$)/;
const ESCAPE = /%[\da-f]{2}/i;
const MAX_DECODINGS = 4;

export function ambiguousPath(): SecurityError {
  return new SecurityError('The path could be read in more than one way', {
    code: 'AMBIGUOUS_PATH',
    status: 400,
  });
}

/** Refuses a request target that a router, a file server and a proxy might not read alike. */
export function checkTarget(target: string, options: FirewallOptions): void {
  if (target === '*' || PLAIN.test(target)) return;
  const queryAt = target.indexOf('?');
  const path = queryAt < 0 ? target : target.slice(0, queryAt);
  const isAmbiguous =
    !path.startsWith('/') ||
    target.includes('#') ||
    RAW_HAZARD.test(path) ||
    (!options.allowSemicolon && path.includes(';')) ||
    (!options.allowEncodedSlash && /%2f/i.test(path)) ||
    hasHazard(decodePath(path), options);
  if (isAmbiguous) throw ambiguousPath();
}

function hasHazard(decoded: string, options: FirewallOptions): boolean {
  return (
    CONTROL.test(decoded) ||
    (!options.allowBackslash && decoded.includes('\\')) ||
    (!options.allowEncodedPercent && ESCAPE.test(decoded)) ||
    DOT_SEGMENT.test(loosestReadings(decoded).at(-1)!)
  );
}

/** A decoded path as Windows reads it, with `\` for `/`, and as each further decoding leaves it. */
export function loosestReadings(decoded: string): string[] {
  const readings = [decoded.replaceAll('\\', '/')];
  for (let last = readings[0]!; /%[0-7][\da-f]/i.test(last); readings.push(last)) {
    if (readings.length > MAX_DECODINGS) throw ambiguousPath();
    last = last.replace(/%[0-7][\da-f]/gi, decodeURIComponent).replaceAll('\\', '/');
  }
  return readings;
}

export function decodePath(path: string): string {
  try {
    return path.includes('%') ? decodeURIComponent(path) : path;
  } catch {
    throw ambiguousPath();
  }
}
