import type { Relation } from '../orm/orm';
import { nameOfClass, relationsOfRow } from '../orm/supported';
import { obtain } from '../support/obtain';
import { type Class, isPlainObject } from '../support/reflection';
import type { Strictness } from '../support/strictness';
import type { Loan } from './as';
import type { ClassGuard } from './class-guard';
import type { KeptLoans } from './kept-loans';
import type { MemberGuard } from './member-guard';

/** A lean `populate` or a raw `include` puts plain rows of other models into a row. They get those models' rules. */
export class RelatedRows {
  /** One walk may meet a document once for each of its parts. This is forgotten after this turn, since a row may be populated later. */
  #done: Map<Class, WeakSet<object>> | undefined;

  constructor(
    private readonly kept: KeptLoans,
    private readonly strictness: Strictness,
    private readonly guardFor: (types: readonly Class[]) => ClassGuard | undefined,
  ) {}

  /** `type` is the row's own model, or any class that it was lent. */
  lendTo(row: object, type: Class): void {
    if (this.#done?.get(type)?.has(row)) return;
    const relations = relationsOfRow(type, row);
    this.#refuseFlatKeys(row, type, relations);
    if (!relations) return;
    for (const { path, rows, models } of relations) {
      if (models.length === 0) this.#requireClassAt(type, path);
      const as = models.map((model): Loan => ({ type: model, place: 'on path', path: [] }));
      for (const it of as.length > 0 ? rows : []) this.kept.keepForRow(it, as);
    }
    if (!this.#done) void Promise.resolve().then(() => (this.#done = undefined));
    obtain(
      (this.#done ??= new Map<Class, WeakSet<object>>()),
      type,
      () => new WeakSet<object>(),
    ).add(row);
  }

  /** Sequelize's `raw: true` gives an included author's email as `'author.email'`, with no author around it to judge. */
  #refuseFlatKeys(row: object, type: Class, relations: readonly Relation[] = []): void {
    for (const key in isPlainObject(row) ? row : {}) {
      if (!key.includes('.')) continue;
      const name = key.slice(0, key.indexOf('.'));
      const isGuarded = ({ path, models }: Relation): boolean =>
        path[0] === name && !!this.guardFor(models);
      const guard = this.guardFor([type]);
      // `'email.sent'` may be a key of its own, beside a guarded `email`.
      const isRelation =
        guard?.read(name)?.declaresAs || (guard?.isNamed(name) && `${name}.id` in row);
      if (!isRelation && !relations.some(isGuarded)) continue;
      const where = `${nameOfClass(type)}.${name}`;
      const problem =
        `A row has "${key}", which the rules of ${where} cannot guard. ` +
        'Load the relation as an object, as Sequelize does with nest: true.';
      this.strictness.warnOrThrow(`flat ${where}`, problem, 'NOT_SERIALIZABLE');
    }
  }

  /** For `populate({ path, model })`, of which the schema knows nothing. */
  #requireClassAt(type: Class, path: readonly string[]): void {
    let [guard, isDeclared] = [this.guardFor([type]), false];
    for (const key of path) {
      const member: MemberGuard | undefined = guard?.read(key);
      isDeclared = !!member?.declaresAs;
      guard = this.guardFor(member?.member.declaredAs()?.map((loan) => loan.type) ?? []);
    }
    if (isDeclared) return;
    const where = [nameOfClass(type), ...path].join('.');
    const problem =
      `${where} holds a row whose model the schema does not name, so its rules are not known. Give the ` +
      'path a ref, or declare its class with AuthorizeReturnObject({ as }).';
    this.strictness.warnOrThrow(where, problem, 'NOT_SERIALIZABLE');
  }
}
