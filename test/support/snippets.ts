import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { jest } from '@jest/globals';
import * as library from 'method-security';
import ts from 'typescript';
import { ROOT } from './node';

/**
 * Runs the first block under a heading of the docs. `given` are the names that it takes for granted.
 * Gives its exports, and its top-level names that are `wanted`.
 */
export function runSnippet(page, heading, given = {}, wanted = []) {
  const [, section] = readFileSync(join(ROOT, 'docs', page), 'utf8').split(`## ${heading}\n`);
  const [, code] = /^```ts\n([^]*?)^```$/m.exec(section);
  const compilerOptions = {
    target: 'es2022',
    module: 'commonjs',
    esModuleInterop: true,
    experimentalDecorators: true,
  };
  const { outputText } = ts.transpileModule(code, { compilerOptions });
  const names = {
    ...library,
    require: (name) => given[name] ?? jest.requireActual(name),
    exports: {},
  };
  for (const [name, value] of Object.entries(given)) if (/^\w+$/.test(name)) names[name] = value;
  const body = `{ ${outputText}\nreturn { ...exports, ${wanted.join(', ')} }; }`;
  return new Function(...Object.keys(names), body)(...Object.values(names));
}
