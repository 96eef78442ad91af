// Imports point one way, from later folders to earlier ones, and form no cycle. Types count too.
const { readdirSync, readFileSync } = require('node:fs');
const { dirname, join } = require('node:path/posix');
const ts = require('typescript');
const { dependencies } = require('../package.json');

// A file belongs to the longest of these that its path starts with.
// prettier-ignore
const LAYERS = [
  'src/errors', 'src/support/', 'src/authentication/', 'src/orm/',
  'src/expression/rule', 'src/expression/syntax/', 'src/expression/runtime/', 'src/expression/compile/',
  'src/rules/', 'src/enforcement/sequences/', 'src/enforcement/filters/', 'src/enforcement/', 'src/enforcement/patches/',
  'src/json/', 'src/diagnostics/', 'src/proxy/', 'src/options', 'src/security', 'src/create-security', 'src/index',
  'src/http/', 'src/query/', 'src/testing/', 'adapters/',
];

function layerOf(file) {
  const prefixes = LAYERS.filter((prefix) => file.startsWith(prefix));
  return LAYERS.indexOf(prefixes.sort((a, b) => b.length - a.length)[0]);
}

const problems = [];

function importsOf(file) {
  const names = ts
    .preProcessFile(readFileSync(file, 'utf8'))
    .importedFiles.map((it) => it.fileName);
  const allowed = [
    ...Object.keys(dependencies),
    ...(/^adapters\/(express|koa|fastify)/.exec(file)?.slice(1) ?? []),
    ...(file.startsWith('adapters/nest') ? ['@nestjs'] : []),
  ];
  for (const name of names.filter((it) => !/^(?:\.|node:)/.test(it))) {
    if (!allowed.includes(name.split('/')[0])) problems.push(`${file} may not import ${name}`);
  }
  return names
    .filter((name) => name.startsWith('.'))
    .map((name) => `${join(dirname(file), name)}.ts`);
}

const files = ['src', 'adapters']
  .flatMap((folder) =>
    readdirSync(folder, { recursive: true }).map((file) =>
      join(folder, file.replaceAll('\\', '/')),
    ),
  )
  .filter((file) => /(?<!\.d)\.ts$/.test(file));
const graph = new Map(files.map((file) => [file, importsOf(file)]));
const visited = new Set();

function visit(file, path) {
  if (path.includes(file))
    problems.push(`Cycle: ${[...path.slice(path.indexOf(file)), file].join(' -> ')}`);
  if (visited.has(file)) return;
  visited.add(file);
  if (layerOf(file) < 0) problems.push(`${file} is in no layer`);
  for (const imported of graph.get(file)) {
    if (layerOf(imported) > layerOf(file)) problems.push(`${file} may not import ${imported}`);
    visit(imported, [...path, file]);
  }
}

for (const file of files) visit(file, []);
console.log(problems.join('\n') || `The imports of ${files.length} files point one way.`);
process.exitCode = problems.length > 0 ? 1 : 0;
