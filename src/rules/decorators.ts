import type { AnyRule, Direction, Rule, RuleFunction } from '../expression/rule';
import { FunctionRule, parseRule } from '../expression/syntax/parse-rule';
import { checkTemplate, fillTemplate } from '../expression/syntax/template';
import { checkOptions } from '../support/check-options';
import { type Class, isClass } from '../support/reflection';
import type { Annotation, DenialHandler, Kind } from './annotation';
import {
  annotatorOf,
  createDecorator,
  decoratorError,
  refuseBareUse,
  type SecurityDecorator,
} from './create-decorator';
import { declareParameter, rules } from './registry';

/** Options of every decorator that takes a rule. */
export interface RuleDecoratorOptions {
  /** The parameters' names, in order. Needed where a bundler or another decorator hides them. */
  readonly params?: readonly string[];
  /**
   * Lets the rule wait: on a method that returns a promise without the `async` keyword, or on a
   * property, which `redactAsync` and the adapters then wait for.
   */
  readonly async?: boolean;
}

/** Options of {@link PreAuthorize}. */
export interface PreAuthorizeOptions extends RuleDecoratorOptions {
  /** Guards only one direction of a property. A rule for writing sees the new value as `#value`. */
  readonly on?: Direction;
}

/** Options of both filters. */
export interface FilterOptions extends RuleDecoratorOptions {
  /** How many items an async rule is asked about at once. Defaults to 1. Order is kept. */
  readonly concurrency?: number;
}

/** Options of {@link PreFilter}. */
export interface PreFilterOptions extends FilterOptions {
  /** The parameter to filter, where the method has several. */
  readonly filterTarget?: string;
}

/** Options of {@link PostFilter}. */
export interface PostFilterOptions extends FilterOptions {
  /** Where in the result the collection is, such as `'items'` or `'data.rows'`. */
  readonly path?: string;
}

/** Options of {@link AuthorizeReturnObject}. */
export interface ReturnObjectOptions {
  /** Gives the class whose rules apply to plain rows. `() => Object` says that none apply. */
  readonly as?: () => Class;
  /** Where in the result the rows are, such as `'items'`. The class then applies nowhere else. */
  readonly path?: string;
}

/** A decorator that takes a rule. */
export interface RuleDecorator<Options = RuleDecoratorOptions> {
  <Value = unknown, Target = unknown, Args = readonly unknown[]>(
    rule: Rule<Value, Target, Args>,
    options?: Options,
  ): SecurityDecorator;

  /**
   * Makes a decorator of a rule with `{placeholders}`. One value is `{value}`; an object names
   * several. Values are bound as data, never pasted into the text.
   *
   * @example
   * const HasRole = PreAuthorize.template("hasRole('{value}')");
   * const HasAnyRole = PreAuthorize.template('hasAnyRole({roles})');
   */
  template(text: string, options?: Options): (...values: unknown[]) => SecurityDecorator;
}

type AllOptions = PreAuthorizeOptions & PreFilterOptions & PostFilterOptions;

function ruleDecorator<Options extends AllOptions>(
  kind: Kind,
  ...extraOptions: (keyof AllOptions)[]
): RuleDecorator<Options> {
  const build = (rule: (where: string) => AnyRule, options: object): SecurityDecorator =>
    createDecorator((place) => {
      const where = `@${kind} on ${place}`;
      checkRuleOptions(where, options, extraOptions);
      if ((options as AllOptions).async) rules.mayWait = true;
      return [{ ...options, kind, decorator: kind, rule: parseRule(rule(where), where) }];
    });

  const decorator = (...args: [AnyRule, Options?]): SecurityDecorator => {
    refuseBareUse(kind, args, 2);
    return build(() => args[0], args[1] ?? {});
  };
  const template: RuleDecorator<Options>['template'] = (text, options) => {
    checkTemplate(text);
    return (...values) => {
      if (typeof values[0] !== 'string') refuseBareUse(`${kind}.template`, values, Infinity);
      return build((where) => fillTemplate(text, values, where), options ?? {});
    };
  };
  return Object.assign(decorator, { template });
}

function checkRuleOptions(
  where: string,
  options: AllOptions,
  extra: readonly (keyof AllOptions)[],
): void {
  checkOptions(where, options, ['params', 'async', ...extra]);
  const { on = 'read', concurrency = 1 } = options;
  if (on !== 'read' && on !== 'write') throw decoratorError(where, `"on" is 'read' or 'write'.`);
  if (!(Number.isInteger(concurrency) || concurrency === Infinity) || concurrency < 1) {
    throw decoratorError(where, 'concurrency is a whole number, at least 1.');
  }
  const { params = [], filterTarget = 'x', path = 'x' } = options;
  if (!Array.isArray(params) || ![...(params as unknown[]), filterTarget, path].every(isName)) {
    throw decoratorError(where, 'params is a list of names, and filterTarget and path are names.');
  }
}

/**
 * Checks a rule before a method runs. On a field or getter it guards reading and writing, unless
 * `on` names one; on a setter, writing; on a class, every member that has no `@PreAuthorize` of its own.
 *
 * @example
 * class Bank {
 *   \@PreAuthorize("#owner == authentication.name or hasRole('ADMIN')")
 *   async accountsOf(owner: string) {}
 * }
 */
export const PreAuthorize: RuleDecorator<PreAuthorizeOptions> = ruleDecorator('PreAuthorize', 'on');

/**
 * Checks a rule on the result, `returnObject`: the awaited value, or each item of an async
 * iterable. The method has run by then, so keep it to reads, or put a transaction around it.
 *
 * @example
 * class Bank {
 *   \@PostAuthorize('returnObject.owner == authentication.name')
 *   async account(id: number) {}
 * }
 */
export const PostAuthorize: RuleDecorator = ruleDecorator('PostAuthorize');

/**
 * Gives the method a copy of its collection argument, with only the items that the rule grants.
 *
 * @example
 * class Bank {
 *   \@PreFilter('filterObject.owner == authentication.name')
 *   close(accounts: Account[]) {}
 * }
 */
export const PreFilter: RuleDecorator<PreFilterOptions> = ruleDecorator(
  'PreFilter',
  'filterTarget',
  'concurrency',
);

/**
 * Gives the caller a copy of the result, with only the items that the rule grants. Iterators and
 * streams are filtered lazily.
 *
 * @example
 * class Bank {
 *   \@PostFilter('filterObject.owner == authentication.name')
 *   async accounts() {}
 * }
 */
export const PostFilter: RuleDecorator<PostFilterOptions> = ruleDecorator(
  'PostFilter',
  'path',
  'concurrency',
);

function isName(value: unknown): boolean {
  return typeof value === 'string' && value !== '';
}

function fixed(annotation: Annotation): SecurityDecorator {
  return createDecorator(() => [annotation]);
}

function anyOfNames(
  decorator: string,
  kind: Kind,
  names: string[],
  test: RuleFunction,
): SecurityDecorator {
  if (names.length === 0 || !names.every(isName)) {
    throw decoratorError(`@${decorator}`, `it takes one or more names: @${decorator}('A', 'B').`);
  }
  return fixed({ kind, decorator, rule: new FunctionRule(test, names.join(', ')) });
}

/**
 * Grants a caller who has any of these authorities, spelt in full.
 *
 * @example
 * \@Secured('ROLE_ADMIN', 'audit:read')
 */
export function Secured(...authorities: string[]): SecurityDecorator {
  return anyOfNames('Secured', 'Secured', authorities, (root) =>
    root.hasAnyAuthority(...authorities),
  );
}

/**
 * Grants a caller who has any of these roles. It is of one kind with `@PermitAll` and `@DenyAll`.
 *
 * @example
 * \@RolesAllowed('TELLER', 'ADMIN')
 */
export function RolesAllowed(...roles: string[]): SecurityDecorator {
  return anyOfNames('RolesAllowed', 'Jsr250', roles, (root) => root.hasAnyRole(...roles));
}

/** Lifts a class's `@RolesAllowed` or `@DenyAll` from one member. Other kinds still apply. */
export function PermitAll(): SecurityDecorator;
export function PermitAll(...args: unknown[]): SecurityDecorator {
  refuseBareUse('PermitAll', args, 0);
  const rule = new FunctionRule(() => true, 'permitAll');
  return fixed({ kind: 'Jsr250', decorator: 'PermitAll', rule });
}

/** Denies everybody. */
export function DenyAll(): SecurityDecorator;
export function DenyAll(...args: unknown[]): SecurityDecorator {
  refuseBareUse('DenyAll', args, 0);
  const rule = new FunctionRule(() => false, 'denyAll');
  return fixed({ kind: 'Jsr250', decorator: 'DenyAll', rule });
}

/**
 * Proxies a member's value, which a woven class does not do by itself. With `as`, the rules of that
 * class apply to the value, or to its items, though they are plain rows.
 *
 * @example
 * class Users {
 *   \@AuthorizeReturnObject({ as: () => User })
 *   async list() { return knex('users'); }
 * }
 */
export function AuthorizeReturnObject(options?: ReturnObjectOptions): SecurityDecorator;
export function AuthorizeReturnObject(...args: [ReturnObjectOptions?]): SecurityDecorator {
  const kind = 'AuthorizeReturnObject';
  refuseBareUse(kind, args, 1);
  const [options = {}] = args;
  checkOptions(`@${kind}`, options, ['as', 'path']);
  const { as, path } = options;
  if ('as' in options && (typeof as !== 'function' || isClass(as))) {
    throw decoratorError(`@${kind}`, '"as" is a function that gives the class: () => User.');
  }
  if (path !== undefined && (!as || !isName(path))) {
    throw decoratorError(`@${kind}`, `"path" goes with "as": { as: () => User, path: 'items' }.`);
  }
  return fixed({ kind, decorator: kind, as, path });
}

/**
 * Puts the handler's value, such as a mask, in place of a denied one.
 *
 * @example
 * class Card {
 *   \@PreAuthorize("hasRole('TELLER')")
 *   \@HandleAuthorizationDenied(() => '****')
 *   pin = '1234';
 * }
 */
export function HandleAuthorizationDenied<Value = unknown, Target = unknown>(
  handler: DenialHandler<Value, Target>,
): SecurityDecorator;
export function HandleAuthorizationDenied(...args: [DenialHandler]): SecurityDecorator {
  const kind = 'HandleAuthorizationDenied';
  refuseBareUse(kind, args, 1);
  const [handler] = args;
  if (typeof handler !== 'function') throw decoratorError(`@${kind}`, 'it takes a function.');
  return fixed({ kind, decorator: kind, handler });
}

/** Keeps a property out of JSON and `util.inspect`, for every caller. Code can still read it. */
export function JsonIgnore(): SecurityDecorator;
export function JsonIgnore(...args: unknown[]): SecurityDecorator {
  refuseBareUse('JsonIgnore', args, 0);
  return fixed({ kind: 'JsonIgnore', decorator: 'JsonIgnore' });
}

/**
 * Names a parameter for rules. Parameter decorators need `experimentalDecorators`; without them,
 * use the `params` option.
 *
 * @example
 * update(\@P('c') contact: Contact) {}
 */
export function P(name: string): ParameterDecorator {
  if (!isName(name)) throw decoratorError('@P', "it takes a name: @P('id').");
  return (target, key, index) => {
    if (key === undefined || typeof index !== 'number') {
      throw decoratorError(`@P('${name}')`, 'it goes on a parameter of a method.');
    }
    declareParameter(target, key, index, name);
  };
}

/**
 * Joins decorators of this library into one.
 *
 * @example
 * const Masked = compose(PreAuthorize("hasRole('ADMIN')"), HandleAuthorizationDenied(() => '***'));
 */
export function compose(...decorators: SecurityDecorator[]): SecurityDecorator {
  const parts = decorators.map(annotatorOf).filter((part) => part !== undefined);
  if (parts.length === 0 || parts.length < decorators.length) {
    throw decoratorError(
      'compose()',
      "it takes one or more decorators of this library. For a rule, write PreAuthorize('…').",
    );
  }
  return createDecorator((place) => parts.flatMap((annotate) => annotate(place)));
}
