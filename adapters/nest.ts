import {
  type DynamicModule,
  type FactoryProvider,
  Inject,
  type InjectionToken,
  Module,
  type ModuleMetadata,
} from '@nestjs/common';
import { APP_FILTER, HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import type { createSecurity } from '../src/create-security';
import { ConfigurationError } from '../src/errors';
import type { HttpSecurityOptions } from '../src/http/http-config';
import type { SecurityOptions } from '../src/options';
import { checkOptions } from '../src/support/check-options';
import { expressSecurity } from './express';
import { fastifySecurity } from './fastify';
import { applicationOf, type NestApplication, startApplication } from './nest-application';
import { whenAdded } from './nest-container';
import { DenialFilter } from './nest-filter';
import { maskForSerializer } from './nest-serializer';

/** The options of `createSecurity` and of the adapters, together. */
export interface MethodSecurityOptions
  extends Omit<SecurityOptions, 'beans'>, Partial<HttpSecurityOptions> {
  /** Each is an object, or the class or token of a provider. */
  readonly beans?: Readonly<Record<string, object | InjectionToken>>;
}

/** How `forRootAsync` gets its options. */
export interface MethodSecurityAsyncOptions extends Pick<ModuleMetadata, 'imports'> {
  readonly inject?: FactoryProvider['inject'];
  readonly useFactory: (
    ...dependencies: never[]
  ) => MethodSecurityOptions | Promise<MethodSecurityOptions>;
}

type Core = ReturnType<typeof createSecurity>;

/**
 * The application's `security`, and the token under which it is injected.
 *
 * @example
 * constructor(private readonly security: Security) {}
 */
export const Security = class Security {} as unknown as abstract new () => Core;
export type Security = Core;

/**
 * Enforces the rules of every provider and controller, finds out who is calling, redacts every JSON
 * body, and answers denials with 401 or 403. The caller is Passport's user unless `authenticate` says
 * otherwise.
 *
 * @example
 * \@Module({ imports: [MethodSecurityModule.forRoot({ strict: true, authenticate: jwtBearer({ secret }) })] })
 * class AppModule {}
 */
export class MethodSecurityModule {
  readonly #application: NestApplication;
  readonly #host: HttpAdapterHost;

  /** @internal */
  constructor(modules: ModulesContainer, host: HttpAdapterHost, _security: Core) {
    this.#application = applicationOf(modules);
    this.#host = host;
  }

  /** Import it once, in the root module. */
  static forRoot(options: MethodSecurityOptions = {}): DynamicModule {
    return moduleWith({ useFactory: () => options }, options);
  }

  /** The same, with options that depend on other providers. */
  static forRootAsync(options: MethodSecurityAsyncOptions): DynamicModule {
    checkOptions('forRootAsync()', options, ['imports', 'inject', 'useFactory']);
    if (typeof options.useFactory !== 'function') {
      throw new ConfigurationError('forRootAsync() needs a useFactory.');
    }
    return moduleWith(options);
  }

  /** @internal Nest calls it after `app.use` and CORS, and before it adds the routes. */
  configure(): void {
    const { httpAdapter } = this.#host;
    const { security, httpOptions } = this.#application;
    if (httpAdapter.getType() === 'fastify') {
      httpAdapter
        .getInstance<{ register(plugin: unknown): unknown }>()
        .register(fastifySecurity(security, httpOptions));
    } else {
      httpAdapter.use(expressSecurity(security, httpOptions));
    }
  }

  /** @internal */
  onModuleInit(): void {
    this.#application.checkAll();
  }
}

Module({})(MethodSecurityModule);
for (const [index, token] of [ModulesContainer, HttpAdapterHost, Security].entries()) {
  Inject(token)(MethodSecurityModule, undefined, index);
}

function moduleWith(
  { imports = [], inject = [], useFactory }: MethodSecurityAsyncOptions,
  known?: MethodSecurityOptions,
): DynamicModule {
  const provider: FactoryProvider = {
    provide: Security,
    inject: [ModulesContainer, ...inject],
    async useFactory(modules: ModulesContainer, ...dependencies: never[]) {
      const application = applicationOf(modules);
      if (!known) application.configure(await useFactory(...dependencies));
      return application.security;
    },
  };
  maskForSerializer();
  whenAdded(provider, (modules) => {
    const application = startApplication(modules);
    if (known) application.configure(known);
    return (wrapper, isController) => application.watch(wrapper, isController);
  });
  const filter = {
    provide: APP_FILTER,
    inject: [HttpAdapterHost],
    useFactory: (host: HttpAdapterHost) => new DenialFilter(host),
  };
  return {
    module: MethodSecurityModule,
    global: true,
    imports,
    providers: [provider, filter],
    exports: [Security],
  };
}
