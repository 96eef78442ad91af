import {
  ANONYMOUS,
  type Authentication,
  createAuthentication,
} from '../authentication/authentication';
import { SecurityContext } from '../authentication/security-context';
import { ConfigurationError } from '../errors';
import { checkOptions } from '../support/check-options';

/** A caller for a test. */
export interface MockUser {
  /** Defaults to `'user'`. */
  readonly username?: string;
  /** Defaults to `['USER']`, unless authorities are given. */
  readonly roles?: readonly string[];
  readonly authorities?: readonly string[];
  /** Defaults to `{ username }`. */
  readonly principal?: unknown;
  readonly kind?: Authentication['kind'];
}

type TestFunction<This, Args extends unknown[], Result> = (this: This, ...args: Args) => Result;

export function mockAuthentication(user: MockUser): Authentication {
  checkOptions('A mock user', user, ['username', 'roles', 'authorities', 'principal', 'kind']);
  const { username = 'user', authorities, principal = { username }, kind } = user;
  const roles = user.roles ?? (authorities ? [] : ['USER']);
  return createAuthentication({ name: username, principal, roles, authorities, kind });
}

/**
 * Wraps a test function so that it runs as this user. It does not call the function.
 *
 * @example
 * test('an admin may close an account', withMockUser({ roles: ['ADMIN'] }, async () => {
 *   await expect(bank.close(1)).resolves.toBeUndefined();
 * }));
 */
export function withMockUser<This, Args extends unknown[], Result>(
  user: MockUser,
  fn: TestFunction<This, Args, Result>,
): TestFunction<This, Args, Result> {
  return boundTo(mockAuthentication(user), fn);
}

/**
 * Wraps a test function so that it runs as the anonymous caller.
 *
 * @example
 * test('a guest may not', withAnonymousUser(() => expect(bank.close(1)).rejects.toThrow()));
 */
export function withAnonymousUser<This, Args extends unknown[], Result>(
  fn: TestFunction<This, Args, Result>,
): TestFunction<This, Args, Result> {
  return boundTo(ANONYMOUS, fn);
}

function boundTo<This, Args extends unknown[], Result>(
  caller: Authentication,
  fn: TestFunction<This, Args, Result>,
): TestFunction<This, Args, Result> {
  if (typeof fn !== 'function') throw new ConfigurationError('Expected a test function to wrap.');
  const bound = SecurityContext.run(caller, () => SecurityContext.bind(fn));
  // Vitest reads a test's source to learn which fixtures it takes.
  return Object.defineProperty(bound, 'toString', { value: () => fn.toString() });
}
