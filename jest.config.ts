import type { Config } from 'jest';

function project(
  displayName: string,
  experimentalDecorators: boolean,
  testMatch: string[],
): Config {
  const tsconfig = {
    target: 'es2022',
    module: 'node16',
    isolatedModules: true,
    experimentalDecorators,
    emitDecoratorMetadata: experimentalDecorators,
  };
  return {
    displayName,
    testMatch,
    setupFiles: ['<rootDir>/test/support/setup.ts'],
    transform: { '\\.ts$': ['ts-jest', { tsconfig }] },
    modulePathIgnorePatterns: ['<rootDir>/dist/'],
    moduleNameMapper: {
      '^method-security$': '<rootDir>/src/index.ts',
      '^method-security/(express|koa|fastify|nest)$': '<rootDir>/adapters/$1.ts',
      '^method-security/(.+)$': '<rootDir>/src/$1/index.ts',
    },
  };
}

const config: Config = {
  testTimeout: 30_000,
  projects: [
    project('standard', false, ['<rootDir>/test/**/*.test.ts', '!**/*.legacy.test.ts']),
    // Whatever declares rules runs again under `experimentalDecorators`.
    project('legacy', true, [
      '<rootDir>/test/{rules,enforcement,diagnostics,json,proxy}/*.test.ts',
      '<rootDir>/test/**/*.legacy.test.ts',
      '<rootDir>/examples/**/*.test.ts',
      '!**/{*.standard,compilers,memory,no-leak}.test.ts',
    ]),
  ],
};

export default config;
