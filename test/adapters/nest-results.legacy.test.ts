// What Nest's interceptors and mapped types make of a guarded result.
import 'reflect-metadata';
import {
  ClassSerializerInterceptor,
  Controller,
  Get,
  Module,
  SerializeOptions,
  UseInterceptors,
} from '@nestjs/common';
import { NestFactory, Reflector } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { IntersectionType, OmitType, PartialType, PickType } from '@nestjs/swagger';
import { Exclude, Expose, Transform, Type } from 'class-transformer';
import {
  AccessDeniedError,
  AuthorizeReturnObject,
  createSecurity,
  PermitAll,
  PostFilter,
  PreAuthorize,
  SecurityContext,
} from 'method-security';
import { MethodSecurityModule } from 'method-security/nest';
import mongoose from 'mongoose';
import { defer, first, map, merge, of, Subject } from 'rxjs';
import request from 'supertest';
import { ADMIN, admin, as, bob, captureWarnings } from '../support/callers';

const warnings = captureWarnings();

class Person {
  name = 'ada';
  hash = 'hash';
  @PreAuthorize(ADMIN) email = 'SECRET';
}
const row = () => ({ ...new Person() });

async function bodyOf(controller, adapter = new ExpressAdapter(), status = 200) {
  @Module({ imports: [MethodSecurityModule.forRoot({ strict: true })], controllers: [controller] })
  class Root {}
  const app = await NestFactory.create(Root, adapter, { logger: false });
  try {
    await app.listen(0, '127.0.0.1');
    return (await request(app.getHttpServer()).get('/').expect(status)).body;
  } finally {
    await app.close();
  }
}

const mapping = (change) => ({ intercept: (_context, next) => next.handle().pipe(map(change)) });
const routesWith = (make, ...interceptors) => {
  @Controller()
  class Routes {
    @Get() @UseInterceptors(...interceptors) get() {
      return make();
    }
  }
  return Routes;
};

describe.each([ExpressAdapter, FastifyAdapter])('an edit by an interceptor, on %p', (Adapter) => {
  class WithJson extends Person {
    toJSON() {
      return { ...this };
    }
  }
  class Page {
    items = [new Person()];
    toJSON() {
      return { items: this.items };
    }
  }
  const odm = new mongoose.Mongoose({ autoCreate: false, autoIndex: false });
  const schema = new odm.Schema({ name: String, hash: String, email: String }, { _id: false });
  const People = odm.model('Person', schema);
  const { protect, proxy } = createSecurity();
  protect(People, Person);

  it.each([
    ['an item', () => [new Person()], (it) => it[0]],
    ["a page's item", () => ({ items: [new Person()] }), (it) => it.items[0]],
    ['a lent row', () => proxy({ items: [row()] }, { as: Person }), (it) => it.items[0]],
    ['an object with a toJSON', () => [new WithJson()], (it) => it[0]],
    ['an item of a page with a toJSON', () => new Page(), (it) => it.items[0]],
    ['a document', () => proxy([new People(row())]), (it) => it[0]],
  ])('counts in %s', async (_name, make, find) => {
    const edit = (result) => (
      Object.assign(find(result), { hash: undefined, name: 'Ada' }),
      result
    );
    const Routes = routesWith(make, mapping(edit));
    expect(find(await bodyOf(Routes, new Adapter()))).toEqual({ name: 'Ada', email: null });
  });
});

it("keeps an interceptor's edit of a filtered list", async () => {
  class Shelf {
    @PostFilter("filterObject != 'SECRET'") titles = ['a', 'SECRET', 'b'];
  }
  const reversing = mapping((shelf) => (shelf.titles.reverse(), shelf));
  expect(await bodyOf(routesWith(() => new Shelf(), reversing))).toEqual({ titles: ['b', 'a'] });
});

it.each([
  ['makes of a row', row, (it) => ({ by: Object.assign(new Person(), it) })],
  ['adds to a mask', () => new Person(), (it) => Object.assign(it, { by: new Person() })],
])('masks for the serializer an entity that an interceptor %s', async (_name, make, change) => {
  const { by } = await bodyOf(routesWith(make, ClassSerializerInterceptor, mapping(change)));
  expect(by).toMatchObject({ name: 'ada', email: null });
});

it.each([
  ['a Subject', (subject) => subject],
  [
    'one of several sources',
    (subject) => merge(subject.pipe(map(() => SecurityContext.current().name))),
  ],
])("runs a route's operators as its own caller, whoever publishes to %s", async (_name, source) => {
  const subject = new Subject();
  const make = () => {
    setImmediate(() => as(admin, () => subject.next('anonymousUser')));
    return source(subject).pipe(
      first(),
      map((name) => [name, SecurityContext.current().name]),
    );
  };
  const outside = [];
  subject.subscribe(() => outside.push(SecurityContext.current().name));
  expect(await bodyOf(routesWith(make))).toEqual(['anonymousUser', 'anonymousUser']);
  expect(outside).toEqual(['root']);
});

it("keeps the serializer's exclusions on what an interceptor has edited", async () => {
  class Login extends Person {
    @Exclude() password = 'SECRET';
  }
  const stamp = mapping(({ login }) => ({ login: Object.assign(login, { hash: 'new' }) }));
  const Routes = routesWith(() => ({ login: new Login() }), ClassSerializerInterceptor, stamp);
  expect(await bodyOf(Routes)).toEqual({ login: { name: 'ada', hash: 'new', email: null } });
});

it('adds a class to what an interceptor has edited', async () => {
  class Team {
    @AuthorizeReturnObject({ as: () => Hashed }) lead;
  }
  class Hashed {
    @PreAuthorize(ADMIN) hash;
  }
  const wrap = mapping((it) =>
    Object.assign(new Team(), { lead: Object.assign(it, { name: 'Ada' }) }),
  );
  const Routes = routesWith(() => new Person(), ClassSerializerInterceptor, wrap);
  expect(await bodyOf(Routes)).toEqual({ lead: { name: 'Ada', hash: null, email: null } });
});

it('keeps the getters of an object whose part an interceptor edits', async () => {
  class Team {
    #lead = new Person();
    _pin = 'SECRET';
    @PreAuthorize(ADMIN) get pin() {
      return this._pin;
    }
    @PermitAll() get lead() {
      return this.#lead;
    }
  }
  const edit = mapping((team) => (delete team.lead.hash, team));
  expect(await bodyOf(routesWith(() => new Team(), edit))).toEqual({
    pin: null,
    lead: { name: 'ada', email: null },
  });
});

it.each([[[]], [[ClassSerializerInterceptor]]])(
  'keeps the edit of what a method gives (%#)',
  async (outer) => {
    class Page {
      items = [new Person()];
      all() {
        return this.items;
      }
    }
    const edit = mapping((page) => (delete page.all()[0].hash, page));
    expect(await bodyOf(routesWith(() => new Page(), ...outer, edit))).toEqual({
      items: [{ name: 'ada', email: null }],
    });
  },
);

it.each([
  ['once', (rows) => rows, 1],
  ['from an Observable', (rows) => of(rows), 1],
  ['twice', (rows) => rows, 2],
])('guards the instance that the serializer makes of a row, %s', async (_name, wrap, times) => {
  class Owner {
    @Expose() @PreAuthorize(ADMIN) email;
    @Expose({ toClassOnly: true }) isListed;
    @Expose() @PreAuthorize('this.isListed') nick;
  }
  class Doc {
    @Expose() @PreAuthorize('this.isPublic') title;
    @Expose() @PreAuthorize(async () => true, { async: true }) text;
    @Expose() @PreAuthorize(ADMIN) @Transform(() => 'SECRET', { toClassOnly: true }) notes;
    @Expose() @PreAuthorize(ADMIN) @Transform(() => 'SECRET', { toClassOnly: true }) made;
    @Expose() @Type(() => Owner) owner;
    @Expose() @PreAuthorize(ADMIN) get link() {
      return 'SECRET';
    }
  }
  @Controller()
  @UseInterceptors(...Array(times).fill(ClassSerializerInterceptor))
  class Routes {
    @Get() @SerializeOptions({ type: Doc, excludeExtraneousValues: true }) get() {
      const owner = { email: 'SECRET', isListed: true, nick: 'ada' };
      return wrap([{ isPublic: true, title: 'a', text: 'b', notes: 'SECRET', owner }]);
    }
  }
  expect(await bodyOf(Routes)).toEqual([
    {
      title: 'a',
      text: 'b',
      notes: null,
      made: null,
      owner: { email: null, nick: times === 1 ? 'ada' : null },
      link: null,
    },
  ]);
});

it("judges the row, and not the DTO, under the serializer's default type", async () => {
  class Note {
    @Expose() @PreAuthorize('this.deletedAt == null') text;
  }
  const options = { type: Note, excludeExtraneousValues: true };
  const serializer = new ClassSerializerInterceptor(new Reflector(), options);
  const rows = () => [
    { text: 'SECRET', deletedAt: 1 },
    { text: 'a', deletedAt: null },
  ];
  expect(await bodyOf(routesWith(rows, serializer))).toEqual([{ text: null }, { text: 'a' }]);
});

it('leaves no caller with a subscription that outlives the response', async () => {
  const [jobs, callers] = [new Subject(), []];
  const start = () => (jobs.subscribe(() => callers.push(SecurityContext.current().name)), of({}));
  await bodyOf(routesWith(() => defer(() => as(admin, start))));
  as(bob, () => jobs.next());
  expect(callers).toEqual(['bob']);
});

describe('a mapped type, which has none of the rules of its class', () => {
  it.each([
    OmitType(Person, ['hash']),
    PickType(Person, ['email']),
    PartialType(Person),
    IntersectionType(Person, class {}),
  ])('sends no key that some class guards, and says why (%#)', async (Mapped) => {
    class Dto extends Mapped {}
    @Controller()
    class Routes {
      @Get() @UseInterceptors(ClassSerializerInterceptor) @SerializeOptions({ type: Dto }) get() {
        return row();
      }
    }
    expect(await bodyOf(Routes, undefined, 500)).not.toHaveProperty('email');
    const { proxy, redact } = createSecurity({ strict: true });
    for (const use of [redact, (it) => ({ ...proxy(it) })])
      expect(() => use(new Dto())).toThrow('protect(Dto, TheClass)');
  });

  it('only warns without strict', () => {
    class Dto extends PartialType(Person) {}
    expect(createSecurity().redact(new Dto()).email).toBe('SECRET');
    expect(warnings).toHaveLength(1);
  });

  it('goes by the rules that it is given', () => {
    class Lent extends PartialType(Person) {}
    class Open extends PartialType(Person) {}
    class Declared extends PartialType(Person) {
      @PermitAll() email = 'open';
      @PermitAll() hash = 'open';
    }
    const { protect, redact } = createSecurity({ strict: true });
    protect(Lent, Person);
    protect(Open, class {});
    const emails = [Lent, Open, Declared].map((Dto) => redact(new Dto()).email);
    expect([emails, warnings]).toEqual([[null, 'SECRET', 'open'], []]);
  });

  it('is still judged as data when it is stored', () => {
    class Team {
      @AuthorizeReturnObject({ as: () => Person }) lead = null;
    }
    class Dto extends PartialType(Person) {}
    const team = createSecurity().proxy(new Team());
    expect(() => (team.lead = new Dto())).toThrow(AccessDeniedError);
  });
});
