import { ConfigurationError, type SecurityErrorCode } from '../../errors';
import { childrenOf, type Node, type NodeBody } from './ast';

const MAX_LENGTH = 10_000;
export const MAX_DEPTH = 100;
const EXCERPT_RADIUS = 70;

/** Names through which a rule could get at code, or change a prototype. */
export function isForbiddenName(name: string): boolean {
  return /^(?:constructor|prototype|__proto__|__(?:define|lookup)[GS]etter__)$/.test(name);
}

/** A rule's text and where it was declared: all that an error needs to point at a mistake. */
export class RuleText {
  constructor(
    readonly text: string,
    private readonly where?: string,
  ) {
    if (text.length > MAX_LENGTH) {
      throw this.error(`A rule may have at most ${MAX_LENGTH} characters.`, 0);
    }
  }

  error(problem: string, at: number, code: SecurityErrorCode = 'RULE_SYNTAX'): ConfigurationError {
    const from = Math.max(0, at - EXCERPT_RADIUS);
    const excerpt = this.text.slice(from, at + EXCERPT_RADIUS).replace(/\s/g, ' ');
    const heading = this.where ? `${this.where}: ${problem}` : problem;
    return new ConfigurationError(`${heading}\n  ${excerpt}\n  ${' '.repeat(at - from)}^`, {
      code,
    });
  }

  tooDeep(at: number): ConfigurationError {
    return this.error(`A rule may nest at most ${MAX_DEPTH} levels deep.`, at);
  }

  /** Every node of either dialect is made here, so the limits hold for both. */
  node(body: NodeBody, text: string, at: number): Node {
    const height = childrenOf(body).reduce((most, child) => Math.max(most, child.height + 1), 0);
    if (height > MAX_DEPTH) throw this.tooDeep(at);
    const name = 'name' in body ? body.name : literalIndex(body);
    if (name !== undefined && isForbiddenName(name)) {
      throw this.error(`A rule may not read "${name}".`, at);
    }
    return Object.assign(body, { text, at, height });
  }
}

export function literalIndex(body: NodeBody): string | undefined {
  if (body.type !== 'index' || body.index.type !== 'literal') return undefined;
  return typeof body.index.value === 'string' ? body.index.value : undefined;
}
