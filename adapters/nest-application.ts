import { ModuleRef, type ModulesContainer } from '@nestjs/core';
import { createSecurity, proxiesOf } from '../src/create-security';
import { isGuarded } from '../src/enforcement/enforcer';
import { weaveInstance } from '../src/enforcement/weave';
import { ConfigurationError } from '../src/errors';
import type { HttpSecurityOptions } from '../src/http/http-config';
import { passportUser } from '../src/http/passport-user';
import type { SecurityOptions } from '../src/options';
import type { Security } from '../src/security';
import { obtain } from '../src/support/obtain';
import { originalOf, recordOf } from '../src/support/proxy-registry';
import { isClass, isMethod, type Properties, prototypeOf } from '../src/support/reflection';
import { isNode } from '../src/support/values';
import type { InstanceSlot, NestWrapper } from './nest-container';
import { isLifecycleHook, isStandIn, providerStandIn } from './nest-stand-in';

/** The options of the module, with beans that may still be tokens. */
interface Options extends Omit<SecurityOptions, 'beans'>, Partial<HttpSecurityOptions> {
  readonly beans?: Readonly<Record<string, unknown>>;
}

const applications = new WeakMap<ModulesContainer, NestApplication>();

export function startApplication(modules: ModulesContainer): NestApplication {
  if (applications.has(modules))
    throw new ConfigurationError('Import MethodSecurityModule only once.');
  return obtain(applications, modules, () => new NestApplication(modules));
}

export function applicationOf(modules: ModulesContainer): NestApplication {
  const application = applications.get(modules);
  if (application) return application;
  throw new ConfigurationError(
    'MethodSecurityModule cannot guard this application. Is @nestjs/core installed twice?',
  );
}

/** The rules of one Nest application. Two in one process share their classes, and nothing else. */
export class NestApplication {
  /** Until `forRootAsync` has its options, whatever has a rule denies. */
  security: Security = createSecurity({ expressionHandler: { compile: () => () => false } });
  httpOptions: HttpSecurityOptions = { authenticate: [] };
  readonly #wrappers = new Set<NestWrapper>();
  readonly #slots = new WeakSet<InstanceSlot>();
  readonly #standIns = new WeakMap<object, object>();
  /** Handed out as they are, since they had no rules at the time. */
  #unguarded: Set<object> | undefined = new Set();

  constructor(private readonly modules: ModulesContainer) {}

  configure(options: Options): void {
    const {
      authenticate = passportUser(),
      requests,
      firewall,
      onDenied,
      beans = {},
      ...rest
    } = options;
    const resolved = Object.entries(beans).map(([name, it]): [string, object] => [
      name,
      this.#bean(name, it),
    ]);
    this.security = createSecurity({ ...rest, beans: Object.fromEntries(resolved) });
    this.httpOptions = { authenticate, requests, firewall, onDenied };
  }

  /** From here on, each instance of this provider or controller is guarded as it is handed out. */
  watch(wrapper: NestWrapper, isController: boolean): void {
    const isNestsOwn =
      wrapper.host?.name === 'InternalCoreModule' || wrapper.metatype === wrapper.host?.metatype;
    if (isNestsOwn || this.#wrappers.has(wrapper)) return;
    this.#wrappers.add(wrapper);
    const slotFor = wrapper.getInstanceByContextId.bind(wrapper);
    wrapper.getInstanceByContextId = (...args) => this.#watchSlot(slotFor(...args), isController);
  }

  /** Makes a bad rule stop the application from starting, in a request-scoped class too. */
  checkAll(): void {
    const { enforcer } = proxiesOf(this.security);
    for (const wrapper of this.#wrappers) {
      const { metatype, inject, instance } = wrapper as NestWrapper & { instance: unknown };
      if (!inject && isClass(metatype) && !recordOf(metatype)) enforcer.enforceOnClass(metatype);
      if (isNode(instance) && recordOf(instance)) enforcer.rulesOn(originalOf(instance));
    }
    // Its rules came later than its injection: from `forRootAsync`'s pointcuts, or from `protect`.
    for (const instance of this.#unguarded ?? []) {
      if (this.#hasRules(instance)) weaveInstance(enforcer, instance, isLifecycleHook);
    }
    this.#unguarded = undefined;
  }

  #watchSlot(slot: InstanceSlot, isController: boolean): InstanceSlot {
    if (this.#slots.has(slot)) return slot;
    this.#slots.add(slot);
    let { instance } = slot;
    return Object.defineProperty(slot, 'instance', {
      enumerable: true,
      configurable: true,
      get: () => this.#guarded(instance, slot, isController),
      set: (value: unknown) => (instance = value),
    });
  }

  #guarded(instance: unknown, slot: InstanceSlot, isController: boolean): unknown {
    if (typeof instance !== 'object' || instance === null || isStandIn(instance)) return instance;
    const known = this.#standIns.get(instance);
    if (known) return known;
    if (!isController && !this.#hasRules(instance)) {
      if (slot.isResolved) this.#unguarded?.add(instance);
      return instance;
    }
    const current = (): object =>
      this.#hasRules(instance) ? this.security.proxy(instance) : instance;
    return obtain(this.#standIns, instance, () =>
      providerStandIn(instance, slot, current, isController),
    );
  }

  #hasRules(instance: object): boolean {
    if (instance instanceof ModuleRef || recordOf(instance)) return false;
    return isGuarded(proxiesOf(this.security).enforcer, instance);
  }

  /** A provider is looked up when a rule uses it, since it is made after the options are read. */
  #bean(name: string, given: unknown): object {
    if (typeof given === 'object') return given!;
    const provider = (): Properties => {
      const wrapper = [...this.modules.values()]
        .map((it) => it.providers.get(given as string))
        .find(Boolean);
      if (!wrapper && typeof given === 'function') return given as unknown as Properties;
      if (wrapper?.isDependencyTreeStatic()) return originalOf(wrapper.instance as Properties);
      throw new ConfigurationError(
        `The bean "${name}" must be a provider, and not a request-scoped one.`,
        { code: 'UNKNOWN_NAME' },
      );
    };
    return new Proxy(
      {},
      {
        has: (_, key) => key in provider(),
        getPrototypeOf: () => prototypeOf(provider()),
        get(_, key): unknown {
          const bean = provider();
          const value = bean[key];
          return isMethod(value) ? value.bind(bean) : value;
        },
      },
    );
  }
}
