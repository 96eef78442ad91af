import { inspect } from 'node:util';
import type { MemberGuard } from '../enforcement/member-guard';
import { CopyRedactor } from '../json/copy-redactor';
import type { EntityKind } from '../orm/orm';
import { contentOf, ormOf, writtenPaths } from '../orm/supported';
import { andThen, toEventual } from '../support/awaitable';
import { originalOf } from '../support/proxy-registry';
import type { Callable, Key, Properties } from '../support/reflection';
import { View, viewOf } from './view';

/** An object that may belong to an ORM, whose inner copies and exits are then closed too. */
export class EntityView extends View {
  readonly #orm: EntityKind | undefined = ormOf(this.original());

  override read(key: Key): unknown {
    if (!this.#orm) return super.read(key);
    if (this.#isInternal(key)) return undefined;
    if (!this.#orm.innerCopies.includes(key)) return super.read(key);
    return this.#redacted(this.original(), (this.original() as Properties)[key], this);
  }

  override write(key: Key, value: unknown, apply: (value: unknown) => boolean): boolean {
    const isClosed = this.#isInternal(key) || this.#orm?.innerCopies.includes(key);
    return !isClosed && super.write(key, value, apply);
  }

  override isVisible(key: Key): boolean {
    return !this.#isInternal(key) && super.isVisible(key);
  }

  protected override printedKeys(): string[] {
    return this.#orm ? Object.keys(this.#orm.fields(this.original())) : super.printedKeys();
  }

  protected override call(
    key: Key,
    member: MemberGuard | undefined,
    body: Callable,
    args: unknown[],
  ): unknown {
    const orm = this.#orm;
    if (!orm) return super.call(key, member, body, args);
    if (orm.printers.includes(key)) return inspect(this.proxy);
    if (orm.readers.includes(key)) return this.#readThrough(member, body, args);

    const isReplacing = orm.replacers.includes(key);
    if (isReplacing || orm.writers.includes(key)) {
      const all = isReplacing ? writtenPaths(this.original()) : [];
      for (const [path, value] of [...all, ...writtenPaths(args[0], args[1])]) {
        this.#checkWrite(path.split('.'), value);
      }
    }
    return super.call(key, member, body, args);
  }

  /** `get('address.city')` is checked as reading those properties would be. */
  #readThrough(member: MemberGuard | undefined, body: Callable, args: unknown[]): unknown {
    let seen: unknown = this.proxy;
    let real: unknown = this.original();
    if (typeof args[0] === 'string') {
      if (contentOf(real) !== real) [seen, real] = [this.handOut(contentOf(real)), contentOf(real)];
      for (const name of args[0].split('.')) {
        const isGuarded = viewOf(seen)?.isGuarded(name);
        seen = (seen as Properties | undefined)?.[name];
        real = (real as Properties | undefined)?.[name];
        // A mask, or a filtered copy.
        if (isGuarded && originalOf(seen) !== real) return seen;
      }
    }
    const result = toEventual(this.run(member, body, args));
    return andThen(result, (copy) => this.#redacted(real, copy, viewOf(seen)));
  }

  #redacted(source: unknown, copy: unknown, view: View | undefined): unknown {
    if (copy === source) return view?.proxy ?? this.handOut(copy);
    // Denied keys are left out, so that the copy can be saved.
    const redactor = new CopyRedactor(this.proxies, this.original(), {
      leavesOut: true,
      as: this.as,
    });
    return this.handOut(redactor.apply(source, copy, view?.as));
  }

  #checkWrite([name, ...rest]: string[], value: unknown): void {
    if (name === undefined) return;
    super.write(name, value, () => true);
    const inner = rest.length > 0 ? viewOf(this.read(name)) : undefined;
    if (inner instanceof EntityView) inner.#checkWrite(rest, value);
  }

  #isInternal(key: Key): boolean {
    return typeof key === 'string' && this.#orm !== undefined && this.#orm.internals.test(key);
  }
}
