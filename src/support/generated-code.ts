// Closures share what the engine has learnt of their objects, so with many classes each property is
// looked up the slow way. A function that is made from text learns only of its own.

/** How often something is used before code is made for it. A rule that is rarely used costs nothing. */
export const generation = { afterUses: 16 };

let functionCount = 0;

/** Collects what one generated function needs. Its text holds our templates and quoted names, and no value. */
export class Code {
  readonly #values: unknown[] = [];

  /** The name under which the text can use a value. */
  value(value: unknown): string {
    return `$${this.#values.push(value) - 1}`;
  }

  /** Gives what `body` returns, or nothing where the process allows no code from text. */
  run<T>(body: string): T | undefined {
    const names = this.#values.map((_, at) => `$${at}`);
    // The engine would take two equal texts for one function.
    const text = `'use strict'; /* ${++functionCount} */ ${body}`;
    try {
      // eslint-disable-next-line @typescript-eslint/no-implied-eval -- the one place that makes code
      return (new Function(...names, text) as (...values: unknown[]) => T)(...this.#values);
    } catch (error) {
      if ((error as Error).name !== 'EvalError') throw error;
      generation.afterUses = Infinity;
      return undefined;
    }
  }
}

/** A property's name as a string literal. */
export function quoted(name: string): string {
  return JSON.stringify(name);
}

/** Generated code that is made once it has been asked for often enough. */
export class WhenHot<T> {
  #uses = 0;
  #code: T | undefined;
  #generate: (() => T | undefined) | undefined;

  constructor(generate: () => T | undefined) {
    this.#generate = generate;
  }

  get(): T | undefined {
    if (this.#generate !== undefined && this.#uses++ >= generation.afterUses) return this.now();
    return this.#code;
  }

  /** For other generated code, which is hot already. */
  now(): T | undefined {
    this.#code ??= this.#generate?.();
    this.#generate = undefined;
    return this.#code;
  }
}
