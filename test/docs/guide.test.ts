import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import ts from 'typescript';
import { node, ROOT } from '../support/node';

const guide = readFileSync(join(ROOT, 'docs/guide.md'), 'utf8');
const folder = mkdtempSync(join(tmpdir(), 'guide-'));

beforeAll(() => {
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(ROOT, join(folder, 'node_modules/method-security'), 'junction');
  for (const name of ['express', 'supertest'])
    symlinkSync(join(ROOT, 'node_modules', name), join(folder, 'node_modules', name), 'junction');
  const compilerOptions = { target: 'es2022', module: 'commonjs' };
  for (const [, name, code] of guide.matchAll(/^```ts\n\/\/ (\S+)\.ts\n([^]*?)^```$/gm))
    writeFileSync(
      join(folder, `${name}.js`),
      ts.transpileModule(code, { compilerOptions }).outputText,
    );
});
afterAll(() => rmSync(folder, { recursive: true }));

it.each([
  ['notes.test.js', 2],
  ['audit.test.js', 1],
])("passes the guide's %s", async (file, count) => {
  expect(await node('--test-reporter=tap', join(folder, file))).toContain(
    `# pass ${count}\n# fail 0`,
  );
});

it('gives the answers that the guide states', async () => {
  const stated = Array.from(guide.matchAll(/^(\w+) +(GET|DELETE) (\S+) +(\d{3}.*)$/gm), (it) =>
    it.slice(1),
  );
  writeFileSync(
    join(folder, 'ask.js'),
    `const { authenticator, token } = require('method-security/testing').testIssuer();
    const client = require('supertest')(require('./app').createApp(authenticator));
    (async () => {
      for (const [sub, method, path] of ${JSON.stringify(stated)}) {
        const headers = sub === 'nobody' ? {} : { authorization: 'Bearer ' + token({ sub }) };
        const { ok, status, text } = await client[method.toLowerCase()](path).set(headers);
        console.log(ok ? status + ' ' + text : String(status));
      }
    })();`,
  );
  expect(stated).toHaveLength(4);
  expect((await node(join(folder, 'ask.js'))).split('\n')).toEqual(stated.map((it) => it.at(-1)));
});
