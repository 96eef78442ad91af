import { ANONYMOUS } from '../../authentication/authentication';
import { andThen } from '../../support/awaitable';
import { didYouMean } from '../../support/nearest';
import { originalOf } from '../../support/proxy-registry';
import { findDescriptor, hasMethod, isObject } from '../../support/reflection';
import { VALUE_METHOD_NAMES } from '../runtime/built-in-methods';
import {
  asClaimList,
  CLAIM_METHODS,
  CLAIM_PROPERTIES,
  claimsBehind,
  isListClaim,
  requireWholeItem,
} from '../runtime/claims';
import { callerOf, type Evaluator } from '../runtime/scope';
import type { Node, NodeOf } from '../syntax/ast';
import { claimReadBy, isPrincipal, nameReadBy, rootNameOf } from '../syntax/claim-nodes';
import type { RuleText } from '../syntax/rule-text';
import { property, withOperand, withOperands } from './closures';
import type { Names } from './names';

/** What Spring's `Authentication` has, and ours has not. */
const ADVICE: Readonly<Record<string, string>> = {
  credentials: 'A caller keeps no credentials. Read a claim: principal.claims.name.',
  details: 'Put it on the principal, or ask a bean.',
};

/** What an idiom needs of the compiler. */
export interface NodeCompiler {
  compile(node: Node, mayBeAbsent?: boolean): Evaluator;
}

/** Makes what a Spring user writes either work or fail at start-up, where it would deny everybody. */
export class SpringIdioms {
  constructor(
    private readonly compiler: NodeCompiler,
    private readonly names: Names,
    private readonly source: RuleText,
  ) {}

  /** Gives nothing for a node that is no such idiom. `ordinary` compiles it as any other. */
  compile(node: NodeOf<'property' | 'method'>, ordinary: () => Evaluator): Evaluator | undefined {
    const { object } = node;
    if (rootNameOf(object) === 'authentication') return this.#onAuthentication(node);
    if (isPrincipal(object)) return this.#onPrincipal(node, ordinary);
    if (node.type !== 'method' || !('object' in object)) return undefined;
    if (object.type === 'property' && object.object.type === 'type') {
      return this.#onConstant(node, object.name, this.names.registered(object.object));
    }
    const isBuiltIn = /^(?:authorities|name)$/.test(nameReadBy(object) ?? '');
    if (isBuiltIn && rootNameOf(object.object) === 'authentication') this.#requireBuiltIn(node);
    return undefined;
  }

  /** The operands of `claim.contains(item)`, where the claim may be a list or a lone string. */
  operandsOfContains(
    method: string,
    nodes: readonly Node[],
    text: string,
    isSafe = false,
  ): Evaluator[] {
    const operands = nodes.map((node, at) => this.compiler.compile(node, isSafe && at === 0));
    const [receiver, item] = nodes;
    const claim =
      receiver && /^(?:contains|includes|has|containsAll)$/.test(method) && claimReadBy(receiver);
    if (claim === 'aud') return operands.with(0, withOperand(operands[0]!, asClaimList));
    if (!claim || !isListClaim(claim) || !item) return operands;
    const checked = withOperand(operands[1]!, (wanted, scope) =>
      andThen(operands[0]!({ ...scope, trace: undefined }), (value) => {
        requireWholeItem(claim, value, wanted, text);
        return wanted;
      }),
    );
    return operands.with(1, checked);
  }

  #onAuthentication(node: NodeOf<'property' | 'method'>): Evaluator | undefined {
    const name = nameReadBy(node) ?? node.name;
    if (name === 'authenticated') return this.names.value('isAuthenticated', node.at);
    const principal = (): Evaluator => this.names.value('principal', node.at);
    if (name === 'token') return principal();
    if (name === 'tokenAttributes') {
      return property(principal(), 'claims', false, { expression: node.text, mayBeAbsent: false });
    }
    const isUnknownMethod = node.type === 'method' && !(name in ANONYMOUS) && name !== 'equals';
    if (!isUnknownMethod && !Object.hasOwn(ADVICE, name)) return undefined;
    const advice = ADVICE[name] ?? 'It has name, principal, authorities and kind.';
    throw this.source.error(`authentication has no "${name}". ${advice}`, node.at, 'UNKNOWN_NAME');
  }

  #onPrincipal(
    node: NodeOf<'property' | 'method'>,
    ordinary: () => Evaluator,
  ): Evaluator | undefined {
    const args = node.type === 'method' ? node.args : [];
    const read =
      args.length > 0 ? CLAIM_METHODS.get(node.name) : CLAIM_PROPERTIES.get(nameReadBy(node) ?? '');
    if (!read) return undefined;
    const otherwise = ordinary();
    const fromClaims = withOperands(
      args.map((arg) => this.compiler.compile(arg)),
      ([name], scope) =>
        read(claimsBehind(originalOf(callerOf(scope).principal), node.name)!, name),
    );
    return (scope) =>
      (claimsBehind(originalOf(callerOf(scope).principal), node.name) ? fromClaims : otherwise)(
        scope,
      );
  }

  /** `T(Grade).CHIEF.name()`, where the enum's values are strings or numbers. */
  #onConstant(node: NodeOf<'method'>, key: string, type: object): Evaluator | undefined {
    const value = findDescriptor(type, key)?.value;
    if (value == null || (isObject(value) && hasMethod(value, node.name))) return undefined;
    if (node.name === 'name' && node.args.length === 0) return () => key;
    if (!isObject(value)) this.#requireBuiltIn(node);
    return undefined;
  }

  #requireBuiltIn({ name, object, at }: NodeOf<'method'>): void {
    if (VALUE_METHOD_NAMES.has(name)) return;
    const hint =
      didYouMean(name, VALUE_METHOD_NAMES) || ' To search a list, write .contains(x) or .?[test].';
    throw this.source.error(`${object.text} has no method ${name}().${hint}`, at, 'UNKNOWN_NAME');
  }
}
