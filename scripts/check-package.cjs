// Installs the package outside the checkout, as a user would, and runs the README's example there.
const { deepStrictEqual, ok } = require('node:assert');
const { execFileSync, spawn } = require('node:child_process');
const { randomBytes } = require('node:crypto');
const { once } = require('node:events');
const {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  writeFileSync,
} = require('node:fs');
const { createServer } = require('node:net');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');
const { pathToFileURL } = require('node:url');
const { sign } = require('jsonwebtoken');
const ts = require('typescript');
const { devDependencies } = require('../package.json');
const codeBlocks = require('./code-blocks.cjs');

const [example] = codeBlocks('README.md', 'ts');
const [withoutDecorators] = codeBlocks('README.md', 'js');
const answers = codeBlocks('README.md', 'jsonc')[0]
  .match(/^\{.*\}$/gm)
  .map((line) => JSON.parse(line));
const scratch = mkdtempSync(join(tmpdir(), 'method-security-'));

const run = (cwd, command, ...args) =>
  execFileSync(command, args, { cwd, encoding: 'utf8', stdio: ['ignore', 'pipe', 'pipe'] });

function install(name, source, packages, files) {
  const folder = join(scratch, name);
  mkdirSync(folder);
  for (const [file, text] of Object.entries({ 'package.json': '{}', ...files }))
    writeFileSync(join(folder, file), text);
  const pinned = ['@types/node', ...packages].map((it) =>
    devDependencies[it] ? `${it}@${devDependencies[it]}` : it,
  );
  run(folder, 'npm', 'install', '--no-audit', '--no-fund', '--prefer-offline', source, ...pinned);
  return folder;
}

/** Without skipLibCheck, so that our own declarations are checked too. */
const compile = (folder, ...files) =>
  run(
    folder,
    process.execPath,
    require.resolve('typescript/bin/tsc'),
    '--strict',
    '--target',
    'es2022',
    '--module',
    'node16',
    '--types',
    'node',
    ...files,
  );

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

async function expectAnswers(cwd, file) {
  const env = { PORT: await freePort(), JWT_SECRET: randomBytes(32).toString('hex') };
  const child = spawn(process.execPath, [file], { cwd, env, stdio: 'inherit' });
  const ask = (sub) => {
    const headers = sub
      ? { authorization: `Bearer ${sign({ sub }, env.JWT_SECRET, { expiresIn: 60 })}` }
      : {};
    return fetch(`http://127.0.0.1:${env.PORT}/users/ada`, { headers });
  };
  try {
    for (let tries = 0; tries < 100 && !(await ask().catch(() => false)); tries++) await sleep(100);
    deepStrictEqual([await (await ask('ada')).json(), await (await ask('bob')).json()], answers);
    deepStrictEqual((await ask()).status, 401);
  } finally {
    child.kill();
  }
}

const JEST_TEST = `
const { createSecurity, jexl } = require('method-security');
const { withMockUser } = require('method-security/testing');
for (const subpath of ['http', 'express', 'koa', 'fastify', 'query']) require('method-security/' + subpath);
test('loads', withMockUser({}, () => expect(createSecurity().check(jexl("'USER'|hasRole"))).toBe(true)));`;

const KOA_APP = `
import Koa from 'koa';
import { createSecurity } from 'method-security';
import { passportUser } from 'method-security/http';
import { authorize, koaSecurity } from 'method-security/koa';
import 'method-security/query';
import 'method-security/testing';
new Koa().use(koaSecurity(createSecurity(), { authenticate: passportUser() })).use(authorize('permitAll'));`;

const FASTIFY_APP = `
import Fastify from 'fastify';
import { createSecurity } from 'method-security';
import { authorize, fastifySecurity } from 'method-security/fastify';
import { passportUser } from 'method-security/http';
const app = Fastify().register(fastifySecurity(createSecurity(), { authenticate: passportUser() }));
app.get<{ Params: { id: string } }>('/:id', { preHandler: authorize('denyAll') }, async () => 'open');
process.exitCode = (await app.inject('/1')).statusCode === 401 ? 0 : 1;`;

const NEST_APP = `
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { MethodSecurityModule, Security } from 'method-security/nest';
@Module({ imports: [MethodSecurityModule.forRootAsync({ useFactory: () => ({ strict: true }) })] })
class Root {}
const app = await NestFactory.createApplicationContext(Root, { logger: false });
process.exitCode = app.get(Security).check('permitAll') ? 0 : 1;`;

const NODE_TEST_GLOBALS = `
const { describe, it, before: beforeAll, after: afterAll } = require('node:test');
const { expect } = require('expect');`;

function checkNest12(tarball) {
  const { outputText } = ts.transpileModule(
    readFileSync('test/adapters/nest.legacy.test.ts', 'utf8'),
    {
      compilerOptions: {
        module: 'commonjs',
        target: 'es2022',
        experimentalDecorators: true,
        emitDecoratorMetadata: true,
      },
    },
  );
  const nest = [
    'common',
    'core',
    'testing',
    'platform-express',
    'platform-fastify',
    'passport',
    'swagger',
    'event-emitter',
  ];
  const others = [
    'class-transformer',
    'dataloader',
    'expect@30',
    'passport',
    'passport-jwt',
    'reflect-metadata',
    'rxjs',
  ];
  const files = { 'nest.test.cjs': `${NODE_TEST_GLOBALS}\n${outputText}` };
  const folder = install(
    'nest-12',
    tarball,
    [...nest.map((it) => `@nestjs/${it}@12`), ...others],
    files,
  );
  const output = run(folder, process.execPath, '--test-reporter=tap', 'nest.test.cjs');
  console.log(`Nest 12 passes ${/^# pass ([1-9]\d*)/m.exec(output)[1]} tests.`);
}

async function main() {
  const [{ filename, files }] = JSON.parse(
    run('.', 'npm', 'pack', '--json', '--ignore-scripts', '--pack-destination', scratch).replace(
      /^[^[]*/,
      '',
    ),
  );
  const needed = /^(?:dist\/.*\.(?:js|d\.ts)|docs\/.*|README\.md|LICENSE|package\.json)$/;
  deepStrictEqual(
    files.filter(({ path }) => !needed.test(path)),
    [],
  );

  const tarball = join(scratch, filename);
  const apps = {
    'app.cts': example,
    'app.mts': example,
    'plain.js': withoutDecorators,
    'loads.test.js': JEST_TEST,
  };
  for (const [name, source] of Object.entries({ tarball, git: `git+${pathToFileURL('.')}` })) {
    const folder = install(name, source, ['express', '@types/express', 'jest'], apps);
    ok(!existsSync(join(folder, 'node_modules/koa')));
    compile(folder, 'app.cts', 'app.mts');
    for (const file of ['app.cjs', 'app.mjs', 'plain.js']) await expectAnswers(folder, file);
    run(folder, process.execPath, 'node_modules/jest/bin/jest.js');
    console.log(`From ${name}: CommonJS, ESM, plain JavaScript and Jest work.`);
  }

  for (const [name, app, packages] of [
    ['koa', KOA_APP, ['koa', '@types/koa']],
    ['fastify', FASTIFY_APP, ['fastify']],
    ['nest', NEST_APP, ['@nestjs/common', '@nestjs/core', 'reflect-metadata', 'rxjs']],
  ]) {
    const folder = install(name, tarball, packages, { 'app.mts': app });
    const others = ['express', 'koa', 'fastify', '@nestjs/core'].filter(
      (it) => !packages.includes(it),
    );
    deepStrictEqual(
      others.filter((it) => existsSync(join(folder, 'node_modules', it))),
      [],
    );
    compile(folder, '--experimentalDecorators', 'app.mts');
    run(folder, process.execPath, 'app.mjs');
    console.log(`The adapter for ${name} works with no other framework.`);
  }
  checkNest12(tarball);
}

main().finally(() => rmSync(scratch, { recursive: true }));
