// What one slip in the Nest module would grant, or let out.
import 'reflect-metadata';
import {
  ClassSerializerInterceptor,
  SerializeOptions,
  Controller,
  Get,
  Inject,
  Injectable,
  Module,
  Param,
  Scope,
  UseInterceptors,
} from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { Expose } from 'class-transformer';
import { AccessDeniedError, PreAuthorize } from 'method-security';
import { MethodSecurityModule } from 'method-security/nest';
import { map, of } from 'rxjs';
import request from 'supertest';
import { ADMIN, admin, as, thrownBy } from '../support/callers';
import { User } from '../support/user';

const apps = [];
afterEach(() => Promise.all(apps.splice(0).map((it) => it.close().catch(() => {}))));

async function start(metadata) {
  @Module({ imports: [MethodSecurityModule.forRoot()], ...metadata })
  class Root {}
  const app = await NestFactory.create(Root, new ExpressAdapter(), {
    logger: false,
    abortOnError: false,
  });
  apps.push(app);
  await app.listen(0, '127.0.0.1');
  return app;
}
const get = (app, path) => request(app.getHttpServer()).get(path);

@Injectable()
class Reports {
  open() {
    return 'report';
  }
}

@Injectable()
class Vault {
  @Inject(Reports) reports;
  @PreAuthorize(ADMIN) limit = 1;
  @PreAuthorize(ADMIN) open() {
    return 'gold';
  }
}

@Module({ providers: [Reports, Vault], exports: [Reports, Vault] })
class Feature {}

it("checks a write to a provider's field, though Nest injects another", async () => {
  const vault = (await start({ providers: [Reports, Vault] })).get(Vault);
  expect(() => (vault.limit = 2)).toThrow(AccessDeniedError);
  expect(as(admin, () => vault.limit)).toBe(1);
});

it('denies a guarded call until forRootAsync has its options', async () => {
  let early;
  const useFactory = (vault) => ((early = thrownBy(() => vault.open())), {});
  await start({
    imports: [
      MethodSecurityModule.forRootAsync({ imports: [Feature], inject: [Vault], useFactory }),
    ],
  });
  expect(early).toBeInstanceOf(AccessDeniedError);
});

it('applies a late pointcut to a provider that has been injected already', async () => {
  let reports;
  const useFactory = (injected) => {
    reports = injected;
    return { pointcuts: [{ pattern: 'Reports.*', access: ADMIN }] };
  };
  await start({
    imports: [
      MethodSecurityModule.forRootAsync({ imports: [Feature], inject: [Reports], useFactory }),
    ],
  });
  expect(() => reports.open()).toThrow(AccessDeniedError);
});

it("applies request rules, and lets no second import's options replace them", async () => {
  const closed = () => MethodSecurityModule.forRoot({ requests: [{ path: '/**', access: ADMIN }] });
  await get(await start({ imports: [closed()] }), '/').expect(401);
  await expect(start({ imports: [closed(), MethodSecurityModule.forRoot()] })).rejects.toThrow(
    'only once',
  );
});

it('does not ask a request-scoped bean, which has no state outside its request', async () => {
  @Injectable({ scope: Scope.REQUEST })
  class Bans {
    isBanned = true;
    allows() {
      return !this.isBanned;
    }
  }
  @Injectable()
  class Forum {
    @PreAuthorize('@bans.allows()') post() {}
  }
  const started = start({
    imports: [MethodSecurityModule.forRoot({ beans: { bans: Bans } })],
    providers: [Bans, Forum],
  });
  await expect(started.then((app) => app.get(Forum).post())).rejects.toThrow('request-scoped');
});

describe('an interceptor that copies a result', () => {
  class Recipient extends User {
    send() {}
  }
  const copying = { intercept: (_context, next) => next.handle().pipe(map((it) => ({ ...it }))) };
  const toUser = { transform: (name) => new User(name) };

  @Controller()
  @UseInterceptors(copying)
  class Users {
    @Get('sender') sender() {
      return new Recipient();
    }
    @Get('argument/:name') argument(@Param('name', toUser) user) {
      return user;
    }
    @Get('observable') observable() {
      return of(new User());
    }
  }

  it.each([
    ['has a send method', '/sender'],
    ["is the route's own argument", '/argument/name'],
    ['comes from an observable', '/observable'],
  ])('sees no secret in one that %s', async (_, path) => {
    await get(await start({ controllers: [Users] }), path).expect({ name: 'name', email: null });
  });
});

it('serializes exposed methods, and gives plain rows the rules of the type that a route names', async () => {
  class Person {
    name = 'ada';
    @PreAuthorize(ADMIN) email = 'SECRET';
    @Expose() initial() {
      return this.name[0];
    }
  }
  const row = () => ({ name: 'bob', email: 'SECRET' });
  @Controller()
  @UseInterceptors(ClassSerializerInterceptor)
  class People {
    @Get('instance') instance() {
      return new Person();
    }
    @Get('rows') @SerializeOptions({ type: Person }) async rows() {
      return [row()];
    }
  }
  @Controller()
  @UseInterceptors(ClassSerializerInterceptor)
  @SerializeOptions({ type: Person })
  class Rows {
    @Get('row') row() {
      return row();
    }
    @Get('later') later() {
      return of(row());
    }
  }
  const app = await start({ controllers: [People, Rows] });
  await get(app, '/instance').expect({ name: 'ada', email: null, initial: 'a' });
  const sent = { name: 'bob', email: null, initial: 'b' };
  await get(app, '/rows').expect([sent]);
  await get(app, '/row').expect(sent);
  await get(app, '/later').expect(sent);
});
