import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { PrismaPg } from '@prisma/adapter-pg';

const root = join(__dirname, '../..');

/** A real Prisma client for fixtures/prisma. Generating it needs no engine, so none is downloaded. */
export function startPrisma(connectionString) {
  const cache = join(root, 'node_modules/.cache');
  mkdirSync(cache, { recursive: true });
  const output = mkdtempSync(join(cache, 'prisma-'));
  const env = {
    ...process.env,
    PRISMA_OUTPUT: output,
    PRISMA_SCHEMA_ENGINE_BINARY: process.execPath,
    CHECKPOINT_DISABLE: '1',
  };
  const args = ['generate', '--schema', 'test/fixtures/prisma/schema.prisma'];
  execFileSync(process.execPath, ['node_modules/prisma/build/index.js', ...args], {
    cwd: root,
    env,
    stdio: 'pipe',
  });
  const { Prisma, PrismaClient } = createRequire(__filename)(output);
  const prisma = new PrismaClient({ adapter: new PrismaPg({ connectionString, max: 1 }) });
  return {
    prisma,
    Prisma,
    async stop() {
      await prisma.$disconnect();
      rmSync(output, { recursive: true });
    },
  };
}
