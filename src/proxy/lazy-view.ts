import { ANONYMOUS, type Authentication } from '../authentication/authentication';
import {
  type Context,
  currentAuthentication,
  currentContext,
  runAs,
  runInContext,
} from '../authentication/security-context';
import type { As } from '../enforcement/as';
import { NO_ARGS } from '../enforcement/call';
import type { ClassGuard } from '../enforcement/class-guard';
import type { MemberGuard } from '../enforcement/member-guard';
import type { ObjectRules } from '../enforcement/object-rules';
import { AccessDeniedError } from '../errors';
import { columnPickedBy } from '../orm/supported';
import { andThen, isThenable, toEventual } from '../support/awaitable';
import { originalOf } from '../support/proxy-registry';
import { type Callable, hasMethod, isMethod, isPlainObject, type Key } from '../support/reflection';
import { View } from './view';

const NO_CONTEXT: Context = { authentication: ANONYMOUS, request: undefined };

/**
 * An iterator or a thenable, whose work is done later. It is done as the caller who obtained it.
 */
export class LazyView extends View {
  readonly #caller: Authentication = currentAuthentication();
  #bound: WeakMap<Callable, { context: Context; fn: Callable }> | undefined;

  protected override findRules(): ObjectRules {
    return this.proxies.enforcer.rulesOn(this.original(), this.as, 'lazy');
  }

  protected override call(
    key: Key,
    member: MemberGuard | undefined,
    body: Callable,
    given: unknown[],
  ): unknown {
    // An object that is merely iterable has other methods too, which serve whoever calls them.
    const isWork =
      typeof key === 'symbol' || ['then', 'next'].some((it) => hasMethod(this.original(), it));
    if (!isWork) return super.call(key, member, body, given);
    const args = given.map((arg) => (isMethod(arg) ? this.#asDrainer(arg) : arg));
    // The callback gets the rows as proxies. What it makes of them is no row.
    if (key === 'then' && isMethod(args[0]))
      return runAs(this.#caller, () => this.handOutResult(this.run(key, member, body, args)));
    return runAs(this.#caller, () =>
      key === 'next' || key === 'return' || key === 'throw'
        ? andThen(toEventual(this.run(key, member, body, args)), (step) => this.#step(step))
        : this.#refine(key, args, () => super.call(key, member, body, args)),
    );
  }

  /** A method of a lent query may lead to other rows, or to one column with no row around it. */
  #refine(key: Key, args: unknown[], call: () => unknown): unknown {
    const types = this.as?.filter(({ path }) => path.length === 0).map(({ type }) => type) ?? [];
    const rows = types.length > 0 ? this.proxies.enforcer.guardFor(null, types) : undefined;
    const column = rows && columnPickedBy(this.original(), key, args);
    if (column) {
      const as = this.#checkColumn(rows, column);
      return this.handOut(call(), as);
    }
    const result = call();
    const query = originalOf(result);
    if (!rows?.isNamed(key) || !isThenable(query) || query === this.original()) return result;

    // Prisma's `findFirst().orders()` gives what `include: { orders: true }` would.
    const relation = rows.read(key);
    const granted = relation ? relation.invoke(null, NO_ARGS, () => query) : query;
    return this.handOut(
      originalOf(granted),
      relation?.declaresAs ? relation.member.declaredAs() : this.as,
    );
  }

  /**
   * Asks the rule of each step, and gives the class of the last. With no row to be `this`, only a rule
   * such as `hasRole('ADMIN')` can grant.
   */
  #checkColumn(rows: ClassGuard, path: string[]): As | undefined {
    let [guard, as]: [ClassGuard | undefined, As | undefined] = [rows, undefined];
    for (const key of path) {
      const member: MemberGuard | undefined = guard?.read(key);
      if (member?.checks.length && originalOf(member.attempt(null, () => NO_ARGS)) !== NO_ARGS)
        throw new AccessDeniedError(undefined, { member: member.member.label });
      as = member?.member.declaredAs();
      guard =
        as &&
        this.proxies.enforcer.guardFor(
          null,
          as.map(({ type }) => type),
        );
    }
    return as;
  }

  /** A callback is the drainer's code, and must not run with the rights of the obtainer. */
  #asDrainer(callback: Callable): Callable {
    const context = currentContext() ?? NO_CONTEXT;
    const known = (this.#bound ??= new WeakMap()).get(callback);
    if (known?.context === context) return known.fn;
    const fn = new Proxy(callback, {
      apply: (_, self, args: unknown[]) => runInContext(context, () => callback.apply(self, args)),
    });
    this.#bound.set(callback, { context, fn });
    return fn;
  }

  /** A database cursor's `next` gives the row itself, and not `{ value, done }`. */
  #step(step: unknown): unknown {
    const isResult =
      isPlainObject(step) && Object.keys(step).every((key) => /^(?:value|done)$/.test(key));
    if (!isResult) return this.handOut(step, this.as);
    return { value: this.handOut(step.value, this.as), done: step.done };
  }
}
