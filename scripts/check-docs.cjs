// Type-checks every TypeScript and JavaScript block in the README and the docs against the built package, in both
// decorator modes, and checks that their links lead somewhere.
const { existsSync, readdirSync, readFileSync } = require('node:fs');
const { dirname, join, resolve } = require('node:path');
const ts = require('typescript');
const codeBlocks = require('./code-blocks.cjs');

const pages = [
  'README.md',
  'examples/README.md',
  ...readdirSync('docs').map((file) => `docs/${file}`),
].filter((file) => file.endsWith('.md'));

// Snippets leave out imports from the main entry point, and use the names in docs-context.d.ts.
const names = Object.keys(require('method-security'));
const globals = `${names.map((name) => `declare const ${name}: typeof import('method-security').${name};`).join('\n')}`;
// A block that starts with a name, such as `// app.ts`, can be imported by its page's other blocks.
function fileOf(page, code, at) {
  const [, name] = /^\/\/ (\S+\.ts)\n/.exec(code) ?? [];
  return name ? join(dirname(page), name) : `${page}.block${at + 1}.mts`;
}
const sources = new Map([
  [resolve('docs/globals.d.ts'), globals],
  ...pages.flatMap((page) =>
    codeBlocks(page, 'js').map((code, at) => [
      resolve(`${page}.block${at + 1}.${code.includes('require(') ? 'cjs' : 'mjs'}`),
      code,
    ]),
  ),
  ...pages.flatMap((page) =>
    codeBlocks(page, 'ts').map((code, at) => [
      resolve(fileOf(page, code, at)),
      `${code}\nexport {};`,
    ]),
  ),
]);

function typeErrors(experimentalDecorators) {
  const options = {
    strict: true,
    noEmit: true,
    checkJs: true,
    skipLibCheck: true,
    target: ts.ScriptTarget.ES2022,
    module: ts.ModuleKind.Node16,
    types: ['node', 'jest'],
    experimentalDecorators,
  };
  const host = ts.createCompilerHost(options);
  const { readFile } = host;
  host.readFile = (file) => sources.get(resolve(file)) ?? readFile(file);
  const { fileExists } = host;
  host.fileExists = (file) => sources.has(resolve(file)) || fileExists(file);
  // class-transformer has only the older decorators.
  const files = [...sources.keys()].filter(
    (file) => experimentalDecorators || !sources.get(file).includes("'class-transformer'"),
  );
  const program = ts.createProgram([...files, 'scripts/docs-context.d.ts'], options, host);
  return ts.formatDiagnostics(ts.getPreEmitDiagnostics(program), host);
}

/** As GitHub makes an anchor of a heading. */
const anchorsOf = (file) =>
  Array.from(readFileSync(file, 'utf8').matchAll(/^#+ (.*)/gm), ([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

function leadsSomewhere(page, link) {
  const [path, anchor] = link.split('#');
  const file = path ? join(dirname(page), path) : page;
  return existsSync(file) && (!anchor || anchorsOf(file).includes(anchor));
}

const brokenLinks = pages.flatMap((page) =>
  Array.from(readFileSync(page, 'utf8').matchAll(/\]\((?!https?:)([^)]+)/g), ([, link]) => link)
    .filter((link) => !leadsSomewhere(page, link))
    .map((link) => `${page} links to ${link}, which is not there\n`),
);

const problems = (typeErrors(false) || typeErrors(true)) + brokenLinks.join('');
console.log(problems || `${sources.size - 1} code blocks compile.`);
process.exitCode = problems ? 1 : 0;
