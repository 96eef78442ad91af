import { type Authentication, roleAuthority } from '../../authentication/authentication';
import { andThen } from '../../support/awaitable';
import { asList } from './comparison';
import type { Environment } from './environment';
import { callerOf, type Scope } from './scope';
import { admit, asBoolean, asString } from './type-checks';
import { Undecidable } from './undecidable';

/** One of the functions that every rule can call. */
export interface RootFunction {
  readonly minArgs: number;
  readonly maxArgs: number;
  /** Its answer follows from the caller and the arguments alone, so it can be remembered. */
  readonly isCallerOnly?: boolean;
  call(scope: Scope, args: unknown[], environment: Environment, expression: string): unknown;
}

function constant(answer: boolean): RootFunction {
  return { minArgs: 0, maxArgs: 0, call: () => answer };
}

function kindTest(test: (kind: Authentication['kind']) => boolean): RootFunction {
  return { minArgs: 0, maxArgs: 0, call: (scope) => test(callerOf(scope).kind) };
}

function authorityTest(of: 'roles' | 'authorities', needs: 'one' | 'any' | 'all'): RootFunction {
  return {
    minArgs: 1,
    maxArgs: needs === 'one' ? 1 : Infinity,
    isCallerOnly: true,
    call(scope, args, environment, expression) {
      const prefix = of === 'roles' ? environment.rolePrefix : '';
      const wanted = (needs === 'one' ? args : args.flatMap((arg) => asList(arg) ?? [arg])).map(
        (name) => roleAuthority(asString(name, expression), prefix),
      );
      // Everybody has all of nothing.
      if (wanted.length === 0) throw new Undecidable(expression, `the list of ${of} is empty`);
      const held = environment.authoritiesOf(callerOf(scope));
      const isHeld = (authority: string): boolean => held.has(authority);
      return needs === 'all' ? wanted.every(isHeld) : wanted.some(isHeld);
    },
  };
}

const hasPermission: RootFunction = {
  minArgs: 2,
  maxArgs: 3,
  call(scope, args, environment, expression) {
    const evaluator = environment.permissionEvaluator;
    const method = args.length === 3 ? 'hasPermissionById' : 'hasPermission';
    if (!evaluator[method]) {
      environment.strictness.tolerates(
        method,
        `${expression} denies until permissionEvaluator.${method} is set.`,
      );
      throw new Undecidable(expression, `there is no permissionEvaluator.${method}`);
    }
    const [first, second, third] = args;
    const caller = callerOf(scope);
    const answer =
      method === 'hasPermission'
        ? evaluator.hasPermission?.(caller, first, second)
        : evaluator.hasPermissionById?.(caller, first, asString(second, expression), third);
    return andThen(admit(answer, scope, expression), (value) => asBoolean(value, expression));
  },
};

export const ROOT_FUNCTIONS: ReadonlyMap<string, RootFunction> = new Map(
  Object.entries({
    permitAll: constant(true),
    denyAll: constant(false),
    isAnonymous: kindTest((kind) => kind === 'anonymous'),
    isAuthenticated: kindTest((kind) => kind !== 'anonymous'),
    isRememberMe: kindTest((kind) => kind === 'rememberMe'),
    isFullyAuthenticated: kindTest((kind) => kind === 'full'),
    hasRole: authorityTest('roles', 'one'),
    hasAnyRole: authorityTest('roles', 'any'),
    hasAllRoles: authorityTest('roles', 'all'),
    hasAuthority: authorityTest('authorities', 'one'),
    hasAnyAuthority: authorityTest('authorities', 'any'),
    hasAllAuthorities: authorityTest('authorities', 'all'),
    hasPermission,
  }),
);
