import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as swc from '@swc/core';
import { transformSync } from 'esbuild';
import ts from 'typescript';
import { node } from '../support/node';

const source = readFileSync(join(__dirname, '../fixtures/compiled.ts'), 'utf8');

const tsc = (target) => (experimentalDecorators) =>
  ts.transpileModule(source, {
    compilerOptions: { target, module: 'commonjs', experimentalDecorators },
  }).outputText;
const esbuild = (minify) => (experimentalDecorators) =>
  transformSync(source, {
    loader: 'ts',
    format: 'cjs',
    target: 'es2022',
    minify,
    tsconfigRaw: { compilerOptions: { experimentalDecorators } },
  }).code;
const withSwc = (minify) => (legacyDecorator) =>
  swc.transformSync(source, {
    minify,
    module: { type: 'commonjs' },
    jsc: {
      target: 'es2022',
      parser: { syntax: 'typescript', decorators: true },
      transform: legacyDecorator ? { legacyDecorator } : { decoratorVersion: '2022-03' },
      minify: minify ? { mangle: true } : undefined,
    },
  }).code;

const COMPILERS = {
  tsc: tsc('es2022'),
  'tsc for ES2016': tsc('es2016'),
  esbuild: esbuild(false),
  'esbuild, minified': esbuild(true),
  swc: withSwc(false),
  'swc, minified': withSwc(true),
};

describe.each(['standard', 'experimental'])('with %s decorators', (mode) => {
  it.each(Object.entries(COMPILERS))(
    'what %s builds enforces its rules or fails at start-up',
    async (name, compile) => {
      const denied = 'ACCESS_DENIED';
      const byName =
        name === 'tsc' ? denied : expect.stringMatching(/^(ACCESS_DENIED|UNKNOWN_NAME)$/);
      const output = await node(
        '--disallow-code-generation-from-strings',
        '-e',
        compile(mode === 'experimental'),
      );
      expect(JSON.parse(output)).toEqual({
        class: denied,
        field: denied,
        getter: denied,
        static: denied,
        given: denied,
        named: byName,
        short: byName,
      });
    },
  );
});

it('under tsx, refuses a name that may have moved, and trusts a lone short one', async () => {
  const output = await node('--import', 'tsx', 'test/fixtures/renamed.ts');
  expect(output).toMatch(/true.*false[^]*Unknown variable #shelf2.*params/);
});
