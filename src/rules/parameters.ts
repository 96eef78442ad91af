import type { Scope, Variables } from '../expression/runtime/scope';
import { Undecidable } from '../expression/runtime/undecidable';
import type { Signature } from './signature';

const POSITIONAL = /^[pa](\d+)$/;

/** A method's parameters, under the names that its rules use. */
export class MethodParameters implements Variables {
  readonly count: number;
  readonly #names: readonly (string | undefined)[];
  readonly #restAt: number;

  constructor(private readonly signature: Signature) {
    this.count = signature.names.length;
    this.#names = signature.names;
    this.#restAt = signature.hasRest ? this.count - 1 : -1;
  }

  get names(): string[] {
    return this.#names.filter((name) => name !== undefined);
  }

  get advice(): string {
    const found = this.#names.map((name) => name ?? '?').join(', ');
    return (
      `The parameters are (${found}). If a bundler or another decorator hid their names, ` +
      "give them in order: { params: ['id'] }."
    );
  }

  /** The position of a parameter, or -1. */
  indexOf(name: string): number {
    const named = this.#names.indexOf(name);
    if (named >= 0) return named;
    const position = Number(POSITIONAL.exec(name)?.[1] ?? -1);
    const isKnownAbsent = this.count > 0 && this.#restAt < 0 && position >= this.count;
    return isKnownAbsent ? -1 : position;
  }

  isRest(index: number): boolean {
    return index === this.#restAt;
  }

  reader(name: string): ((scope: Scope) => unknown) | undefined {
    const index = this.indexOf(name);
    if (index < 0) return undefined;
    const gathers = this.isRest(index) && this.#names[index] === name;
    if (gathers) return (scope) => scope.args.slice(index);
    const initializer = this.signature.defaults?.[index];
    if (initializer === undefined) return (scope) => scope.args[index];
    // The method will see its default, so the rule must not see null.
    return ({ args }) =>
      args[index] === undefined ? defaultValue(initializer, name) : args[index];
  }
}

/** A string, number, boolean or null, also as a minifier or a coverage tool leaves it. */
const LITERAL =
  /^(?:\/\*.*?\*\/\s*)?(?:\(cov_\S+,\s*)?(?:(['"])([^'"\\]*)\1|(-?\d+(?:\.\d+)?|true|false|null|![01]))\)?$/s;

function defaultValue(initializer: string, name: string): unknown {
  const [match, , text, other = ''] = LITERAL.exec(initializer) ?? [];
  if (!match) throw new Undecidable(`#${name}`, 'it was left out, and its default is no literal');
  return text ?? (other.startsWith('!') ? other === '!0' : (JSON.parse(other) as unknown));
}

/** Makes `#id` in a getter's own rule an error at start-up. */
export const NO_PARAMETERS: Variables = {
  names: [],
  reader: () => undefined,
  advice: 'A property has no parameters. Its object is "this".',
};

/** A class's rule may use `#id` for its methods. On the class's fields, that denies. */
export const MISSING_PARAMETERS: Variables = {
  ...NO_PARAMETERS,
  reader: (name) => () => {
    throw new Undecidable(`#${name}`, 'a property has no parameters');
  },
};

/** A write's one argument is `#value`, whatever a setter calls it. */
export function withValue(parameters: Variables): Variables {
  return {
    names: [...new Set(['value', ...parameters.names])],
    advice: 'The new value is #value.',
    reader: (name) => (name === 'value' ? ({ args }) => args[0] : parameters.reader(name)),
  };
}
