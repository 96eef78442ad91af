// `npm run check:package` runs this file against Nest 12 too, so it keeps to what node:test has.
import 'reflect-metadata';
import {
  ClassSerializerInterceptor,
  Controller,
  forwardRef,
  Get,
  Inject,
  Injectable,
  Module,
  Param,
  ParseIntPipe,
  Res,
  Scope,
  Sse,
  UseGuards,
  UseInterceptors,
} from '@nestjs/common';
import { NestFactory, REQUEST } from '@nestjs/core';
import { EventEmitter2, EventEmitterModule, OnEvent } from '@nestjs/event-emitter';
import { AuthGuard, PassportStrategy } from '@nestjs/passport';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { ApiOperation, SwaggerModule } from '@nestjs/swagger';
import { Test } from '@nestjs/testing';
import { Exclude } from 'class-transformer';
import DataLoader from 'dataloader';
import { sign } from 'jsonwebtoken';
import { AuthorizeReturnObject, createSecurity, PostFilter, PreAuthorize } from 'method-security';
import { expressSecurity } from 'method-security/express';
import { jwtBearer, passportUser } from 'method-security/http';
import { MethodSecurityModule, Security } from 'method-security/nest';
import { ExtractJwt, Strategy } from 'passport-jwt';
import { map, of } from 'rxjs';

const secret = 'a secret for tests, of at least 32 bytes';
const ADMIN = "hasRole('ADMIN')";

class User {
  name = 'ada';
  @PreAuthorize(ADMIN) email = 'secret';
  @Exclude() hash = 'hash';
}

class Row {
  constructor(public id) {}
  @PreAuthorize('@acl.loads(this.id)', { async: true }) note = 'secret';
}
const rows = (from) => Array.from({ length: 100 }, (_, at) => new Row(from + at));
const batches = [];

@Injectable()
class Acl {
  #loader = new DataLoader(
    async (ids) =>
      batches.push(ids.length) && ids.map((id) => (id < 0 ? new Error('down') : id === 1)),
    { cache: false },
  );
  loads(id) {
    return this.#loader.load(id);
  }
  #blocked = 13;
  allows(id) {
    return id !== this.#blocked;
  }
}

@Injectable()
@PreAuthorize(ADMIN)
class Vault {
  @Inject(Acl) acl;
  #log = [];
  onModuleInit() {
    this.note('started');
  }
  note(text) {
    this.#log.push(text);
  }
  open() {
    return [...this.#log, this.acl.allows(1)];
  }
  @PreAuthorize('permitAll') @OnEvent('ping') onPing() {
    this.note('ping');
  }
  @PreAuthorize('@acl.allows(#id)') box(id) {
    return [id];
  }
  @PreAuthorize('permitAll') @PostFilter('filterObject > 1') numbers() {
    return of(1, 2);
  }
}

class Safe {
  @PreAuthorize(ADMIN) open() {
    return ['safe'];
  }
}

@Injectable({ scope: Scope.REQUEST })
class Visit {
  constructor(@Inject(REQUEST) private request) {}
  @PreAuthorize(ADMIN) open() {
    return [this.request.method];
  }
}

// Takes the vault in its constructor, and keeps it where nothing can replace it later.
@Injectable()
class Clerk {
  #vault;
  constructor(vault: Vault) {
    this.#vault = vault;
  }
  open() {
    return this.#vault.open();
  }
}

@Injectable()
class Partner {
  constructor(@Inject(forwardRef(() => 'peer')) public peer) {}
  @PreAuthorize(ADMIN) secret() {
    return ['partner'];
  }
}
@Injectable()
class Peer {
  constructor(@Inject(forwardRef(() => Partner)) public partner) {}
  open() {
    return this.partner.secret();
  }
}

@Injectable()
class Reports {
  open() {
    return ['report'];
  }
}

@Injectable()
class JwtStrategy extends PassportStrategy(Strategy) {
  constructor() {
    super({ secretOrKey: secret, jwtFromRequest: ExtractJwt.fromUrlQueryParameter('token') });
  }
  validate(claims) {
    return claims;
  }
}

const Closed = { canActivate: () => false };

@Controller()
class Guarded {
  constructor(
    private vault: Vault,
    private clerk: Clerk,
    private security: Security,
    @Inject('peer') private peer,
    @Inject('factory') private factory,
    @Inject('value') private value,
  ) {}
  @Get('open/:name') open(@Param('name') name) {
    return this[name].open();
  }
  @Get('box/:id') box(@Param('id', ParseIntPipe) id) {
    return this.vault.box(id);
  }
  @Get('rule') @ApiOperation({ summary: 'kept' }) @PreAuthorize(ADMIN) rule() {
    return ['rule'];
  }
  @Get('pipe/:id') @PreAuthorize('#id == 7') pipe(@Param('id', ParseIntPipe) id) {
    return [id];
  }
  @Get('guard') @UseGuards(Closed) @PreAuthorize('permitAll') guard() {
    return ['passed'];
  }
  @Get('passport') @UseGuards(AuthGuard('jwt')) @PreAuthorize(ADMIN) passport() {
    return new User();
  }
  @Get('check') check() {
    return [this.security.check(ADMIN)];
  }
  @Get('mistake') mistake() {
    return this.security.check('hasRol()');
  }
  @Sse('numbers') numbers() {
    return this.vault.numbers().pipe(map((data) => ({ data: [data] })));
  }
}

@Controller()
class Unguarded {
  constructor(private reports: Reports) {}
  @Get('user') user() {
    return { user: new User() };
  }
  @Get('serialized') @UseInterceptors(ClassSerializerInterceptor) async serialized() {
    return [new User()];
  }
  @Get('rows/:from') rows(@Param('from') from) {
    return rows(+from);
  }
  @Get('serialized/:from') @UseInterceptors(ClassSerializerInterceptor) later(@Param('from') from) {
    return rows(+from);
  }
  @Get('by-hand') byHand(@Res() response) {
    return response.send(new User());
  }
  @Get('report') report() {
    return this.reports.open();
  }
  @Sse('row-events') rowEvents() {
    return of({ data: new Row(1) }, { data: new Row(2) });
  }
  @Sse('lent-events') @AuthorizeReturnObject({ as: () => User, path: 'data' }) lentEvents() {
    return of({ data: { name: 'ada', email: 'secret' } });
  }
  @Sse('events') events() {
    return of({ data: new User() });
  }
}

@Controller()
class PerRequest {
  constructor(
    private visit: Visit,
    @Inject('scoped') private scoped,
  ) {}
  @Get('visit') open() {
    return this.visit.open();
  }
  @Get('scoped') fromFactory() {
    return this.scoped.open();
  }
  @Get('own') @PreAuthorize(ADMIN) own() {
    return ['own'];
  }
}

@Module({
  controllers: [Guarded, Unguarded, PerRequest],
  providers: [
    Acl,
    Vault,
    Clerk,
    Partner,
    Visit,
    Reports,
    JwtStrategy,
    { provide: 'peer', useClass: Peer },
    { provide: 'factory', useFactory: async () => new Safe() },
    { provide: 'value', useValue: new Safe() },
    { provide: 'scoped', useFactory: () => new Safe(), scope: Scope.REQUEST },
  ],
  exports: [Vault],
})
class Feature {}

const OPTIONS = {
  strict: true,
  authenticate: [jwtBearer({ secret }), passportUser()],
  beans: { acl: Acl },
};
const PLATFORMS = { Express: ExpressAdapter, Fastify: FastifyAdapter };
const STARTERS = {
  async 'NestFactory.create'(metadata, adapter) {
    @Module(metadata)
    class Root {}
    return NestFactory.create(Root, adapter, { logger: false, abortOnError: false });
  },
  async 'Test.createTestingModule'(metadata, adapter) {
    return (await Test.createTestingModule(metadata).compile()).createNestApplication(adapter, {
      logger: false,
    });
  },
};
const tokenOf = (role) => sign({ sub: 'ada', roles: [role] }, secret, { expiresIn: 60 });

async function get(app, path, role?) {
  const headers = {
    connection: 'close',
    ...(role && { authorization: `Bearer ${tokenOf(role)}` }),
  };
  const response = await fetch(`${await app.getUrl()}/${path}`, { headers });
  const text = await response.text();
  return response.ok ? text : response.status;
}

for (const [platform, Adapter] of Object.entries(PLATFORMS)) {
  for (const [starter, create] of Object.entries(STARTERS)) {
    describe(`on ${platform} under ${starter}`, () => {
      const apps = [];
      async function start(security, providers = []) {
        const app = await create(
          { imports: [Feature, EventEmitterModule.forRoot(), security], providers },
          new Adapter(),
        );
        apps.push(app);
        await app.listen(0, '127.0.0.1');
        return app;
      }
      // Two applications over the same classes. In the second, a teller is an admin.
      let app, other;
      beforeAll(async () => {
        app = await start(MethodSecurityModule.forRoot(OPTIONS));
        other = await start(
          MethodSecurityModule.forRootAsync({
            imports: [Feature],
            inject: [Vault],
            useFactory: async () => ({
              ...OPTIONS,
              roleHierarchy: 'ROLE_TELLER > ROLE_ADMIN',
              pointcuts: [{ pattern: 'Reports.*', access: ADMIN }],
            }),
          }),
        );
      });
      afterAll(() => Promise.all(apps.map((it) => it.close().catch(() => {}))));

      for (const path of [
        'open/vault',
        'open/clerk',
        'open/peer',
        'open/factory',
        'open/value',
        'visit',
        'scoped',
        'own',
        'rule',
      ]) {
        it(`guards /${path} by each application's own configuration`, async () => {
          const answers = [
            get(app, path),
            get(app, path, 'TELLER'),
            get(app, path, 'ADMIN'),
            get(other, path, 'USER'),
            get(other, path, 'TELLER'),
          ];
          expect(await Promise.all(answers)).toEqual([
            401,
            403,
            expect.any(String),
            403,
            expect.any(String),
          ]);
        });
      }

      it('applies a pointcut that is known only after injection', async () => {
        expect([
          await get(app, 'report'),
          await get(other, 'report'),
          await get(other, 'report', 'ADMIN'),
        ]).toEqual(['["report"]', 401, '["report"]']);
      });

      it('runs lifecycle hooks, listeners, pipes, guards and beans', async () => {
        app.get(EventEmitter2).emit('ping');
        expect(await get(app, 'open/vault', 'ADMIN')).toBe('["started","ping",true]');
        const paths = ['pipe/7', 'pipe/8', 'guard', 'box/1', 'box/13', 'check'];
        expect(await Promise.all(paths.map((it) => get(app, it, 'USER')))).toEqual([
          '[7]',
          403,
          403,
          '[1]',
          403,
          '[false]',
        ]);
      });

      it("follows @nestjs/passport's user", async () => {
        expect(await get(app, `passport?token=${tokenOf('USER')}`)).toBe(403);
        expect(await get(app, `passport?token=${tokenOf('ADMIN')}`)).toContain('"email":"secret"');
      });

      it('redacts a raw entity in a body, under the serializer and in events', async () => {
        for (const path of ['user', 'serialized', 'by-hand', 'events', 'lent-events']) {
          expect(await get(app, path)).toContain('"email":null');
          expect(await get(app, path, 'ADMIN')).toContain('"email":"secret"');
        }
        expect(await get(app, 'serialized')).toBe('[{"name":"ada","email":null}]');
        expect((await get(app, 'numbers')).match(/data: .*/g)).toEqual(['data: [2]']);
      });

      it("waits for a field's rule in each event", async () => {
        const notes = (await get(app, 'row-events')).match(/"note":[^}]*/g);
        expect(notes).toEqual(['"note":"secret"', '"note":null']);
      });

      it("waits for a field's rule, in one batch", async () => {
        for (const path of ['rows', 'serialized']) {
          batches.length = 0;
          const notes = JSON.parse(await get(app, `${path}/0`)).map(({ note }) => note);
          expect([notes.slice(0, 3), batches]).toEqual([[null, 'secret', null], [100]]);
          expect(await get(app, `${path}/-1`)).toBe(500);
        }
      });

      it('answers a denial as the adapters do, and does not quote a rule in a 500', async () => {
        const [denial, mistake] = await Promise.all(
          ['rule', 'mistake'].map(async (it) => fetch(`${await app.getUrl()}/${it}`)),
        );
        expect([denial.headers.get('www-authenticate'), (await denial.json()).code]).toEqual([
          'Bearer',
          'ACCESS_DENIED',
        ]);
        expect([mistake.status, (await mistake.text()).includes('hasRol')]).toEqual([500, false]);
      });

      it('keeps what Swagger reads', () => {
        const { paths } = SwaggerModule.createDocument(app, {
          openapi: '3.0.0',
          info: { title: 't', version: '1' },
        });
        expect(paths['/rule'].get.summary).toBe('kept');
      });

      it('does not start with a bad rule', async () => {
        for (const scope of [Scope.DEFAULT, Scope.REQUEST]) {
          @Injectable({ scope })
          class Broken {
            @PreAuthorize('@acl.alows(#id)') open(id) {
              return id;
            }
          }
          await expect(start(MethodSecurityModule.forRoot(OPTIONS), [Broken])).rejects.toThrow(
            'alows',
          );
        }
      });
    });
  }
}

it('works by hand too: woven and proxied classes keep their metadata, and a denial its status', async () => {
  const security = createSecurity();
  @Injectable()
  class Desk {
    constructor(private acl: Acl) {}
    @PreAuthorize(ADMIN) open() {
      return [this.acl.allows(1)];
    }
  }
  @Controller()
  class Woven {
    constructor(private desk: Desk) {}
    @Get('desk') @PreAuthorize('isAuthenticated()') open() {
      return this.desk.open();
    }
    @Get('guard') @UseGuards(Closed) @PreAuthorize('permitAll') guard() {
      return ['passed'];
    }
  }
  const providers = [Acl, { provide: Desk, useClass: security.proxy(Desk) }];
  const app = await STARTERS['NestFactory.create'](
    { controllers: [security.weave(Woven)], providers },
    new ExpressAdapter(),
  );
  await app
    .use(expressSecurity(security, { authenticate: jwtBearer({ secret }) }))
    .listen(0, '127.0.0.1');
  const answers = await Promise.all([
    get(app, 'desk'),
    get(app, 'desk', 'USER'),
    get(app, 'desk', 'ADMIN'),
    get(app, 'guard'),
  ]);
  await app.close();
  expect(answers).toEqual([401, 403, '[true]', 403]);
});
