import { currentAuthentication } from '../authentication/security-context';
import type { MemberGuard } from '../enforcement/member-guard';
import {
  type Observable,
  observablePrototypeOf,
  throughObservable,
} from '../enforcement/sequences/observables';
import { type Callable, findDescriptor, isMethod, type Key } from '../support/reflection';
import { View } from './view';

/** An Observable whose items are proxies. A Subject keeps its own members, such as `next`. */
export class ObservableView extends View {
  /** One that the application proxies itself, such as a shared Subject, serves each subscriber. */
  readonly #obtainer = this.origin.isRoot ? undefined : currentAuthentication();

  /** What `pipe` builds on the items is the caller's own, and needs no second proxy. */
  protected override call(
    key: Key,
    member: MemberGuard | undefined,
    body: Callable,
    args: unknown[],
  ): unknown {
    const source = this.original() as Observable;
    const common = findDescriptor(observablePrototypeOf(source), key)?.value;
    if (!isMethod(common)) return super.call(key, member, body, args);
    const caller = this.#obtainer ?? currentAuthentication();
    const items = throughObservable(source, (item) => this.handOut(item, this.as), caller);
    const onItems = (...given: unknown[]): unknown => common.apply(items, given);
    return member ? member.invoke(source, args, onItems) : onItems(...args);
  }
}
