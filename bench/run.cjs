// Usage: npm run bench -- [suite …] [--chart]
const { fork } = require('node:child_process');
const { once } = require('node:events');
const { writeFileSync } = require('node:fs');
const { cpus } = require('node:os');
const { join } = require('node:path');
const chart = require('./chart.cjs');

const SUITES = ['mixed', 'no-rules', 'growth', 'scaling', 'sql', 'http'];
const CHARTED = ['A guarded call', 'Filtering, for each row', 'JSON, for each row'];

function duration(ns) {
  const [size, unit] = [
    [1e9, 's'],
    [1e6, 'ms'],
    [1e3, 'µs'],
  ].find(([least]) => ns >= least) ?? [1, 'ns'];
  return `${Number((ns / size).toPrecision(3))} ${unit}`;
}

function print(title, results) {
  const format = title.endsWith(')') ? (count) => Math.round(count).toLocaleString('en') : duration;
  const [first] = Object.values(results);
  console.log(`\n${title}`);
  for (const [name, value] of Object.entries(results)) {
    console.log(
      `  ${name.padEnd(18)} ${format(value).padStart(9)} ${(value / first).toFixed(2).padStart(9)}x`,
    );
  }
}

/** Each suite has a process of its own, so that none warms up or slows down another. */
async function main(args) {
  console.log(`Node ${process.version}, ${cpus().length} cores of ${cpus()[0].model}`);
  const chosen = SUITES.filter((suite) => args.includes(suite));
  const all = {};
  for (const suite of chosen.length > 0 ? chosen : SUITES) {
    const limit = suite === 'scaling' ? ['--max-old-space-size=512'] : [];
    const child = fork(__filename, [suite], { execArgv: ['--expose-gc', ...limit] });
    child.on('message', (groups) =>
      Object.entries(groups).forEach(([title, it]) => print(title, (all[title] = it))),
    );
    if ((await once(child, 'close'))[0] !== 0) throw new Error(`The suite "${suite}" failed`);
  }
  if (args.includes('--chart')) {
    const groups = Object.fromEntries(CHARTED.map((title) => [title, all[title]]));
    writeFileSync(join(__dirname, '../docs/performance.svg'), chart(groups, duration));
  }
}

async function runSuite(suite) {
  process.send(await require(`./suites/${suite}.cjs`)(), () => process.exit());
}

void (process.send ? runSuite(process.argv[2]) : main(process.argv.slice(2)));
