import { Readable } from 'node:stream';
import compress from 'koa-compress';
import { KoaPassport } from 'koa-passport';
import { createSecurity, PostFilter, PreAuthorize, SecurityContext } from 'method-security';
import { jwtBearer, passportUser } from 'method-security/http';
import { koaSecurity } from 'method-security/koa';
import { ExtractJwt, Strategy as JwtStrategy } from 'passport-jwt';
import request from 'supertest';
import { OWN_ITEM, tick } from '../support/callers';
import { ADMIN_CLAIMS, bearer, KOA, secret } from '../support/frameworks';
import { SECRET, User } from '../support/user';

const security = createSecurity({ roleHierarchy: 'ROLE_ADMIN > user:read' });
const ours = koaSecurity(security, { authenticate: jwtBearer({ secret }) });
const giving = (make) => (ctx) => void (ctx.body = make(ctx));

describe.each(Object.entries(KOA))('%s', (version, Koa) => {
  const app = (...middleware) => middleware.reduce((all, it) => all.use(it), new Koa()).callback();

  it("gives a proxied list to the application's own setter of the body", async () => {
    const koa = new Koa().use(ours).use(giving(() => security.proxy([new User()])));
    const { get, set } = Object.getOwnPropertyDescriptor(
      Object.getPrototypeOf(koa.response),
      'body',
    );
    Object.defineProperty(koa.response, 'body', {
      configurable: true,
      get,
      set(data) {
        set.call(this, { data });
      },
    });
    await request(koa.callback())
      .get('/')
      .set(bearer())
      .expect({ data: [{ name: 'name', email: null }] });
  });

  async function expectViews(handler, shape = (it) => it) {
    await request(handler)
      .get('/')
      .expect(200, shape({ name: 'name', email: null }));
    await request(handler)
      .get('/')
      .set(bearer(ADMIN_CLAIMS))
      .expect(200, shape({ name: 'name', email: SECRET }));
  }
  const afterwards = (change) => (ctx, next) => next().then(() => void change(ctx));
  const user = giving(() => new User());

  it('redacts a body that has a pipe method but is no stream', async () => {
    class Piped extends User {
      pipe() {}
    }
    await expectViews(
      app(
        ours,
        giving(() => new Piped()),
      ),
    );
  });

  it('keeps the view when ctx.length is read, inside or outside', async () => {
    const measure = afterwards((ctx) => ctx.set('X-Length', ctx.length));
    await expectViews(app(measure, ours, measure, user));
  });

  it('redacts for middleware that stringifies the body itself', async () => {
    await expectViews(app(ours, compress({ threshold: 0 }), user));
    await expectViews(app(compress({ threshold: 0 }), ours, user));
  });

  it('redacts what is added to a body later, or assigned further out', async () => {
    await expectViews(
      app(
        ours,
        afterwards((ctx) => ctx.body.push(new User())),
        giving(() => []),
      ),
      (it) => [it],
    );
    await expectViews(
      app(
        afterwards((ctx) => (ctx.body = [ctx.body, new User()])),
        ours,
        user,
      ),
      (it) => [it, it],
    );
    await expectViews(
      app(
        afterwards((ctx) => (ctx.body.more = new User())),
        ours,
        giving(() => ({})),
      ),
      (more) => ({ more }),
    );
    await expectViews(app(ours, ours, user));
  });

  it('redacts a body that is left behind by an error which outer middleware swallows', async () => {
    const failing = (ctx) => {
      ctx.body = new User();
      throw new Error();
    };
    await request(app((_ctx, next) => next().catch(() => {}), ours, failing))
      .get('/')
      .expect({ name: 'name', email: null });
  });

  it('runs a stream body as the caller', async () => {
    class Notes {
      @PostFilter(OWN_ITEM) async *all() {
        for (const owner of ['ada', 'bob']) yield await tick(2).then(() => ({ owner }));
      }
    }
    async function* lines() {
      for await (const { owner } of security.proxy(new Notes()).all())
        yield Buffer.from(`${owner} for ${SecurityContext.current().name}`);
    }
    for (const toStream of version === 'Koa 3'
      ? [Readable.from, (it) => ReadableStream.from(it)]
      : [Readable.from]) {
      await request(
        app(
          ours,
          giving((ctx) => {
            ctx.type = 'text';
            return toStream(lines());
          }),
        ),
      )
        .get('/')
        .set(bearer())
        .expect('ada for ada');
    }
  });

  it('follows koa-passport', async () => {
    const passport = new KoaPassport();
    passport.use(
      new JwtStrategy(
        { secretOrKey: secret, jwtFromRequest: ExtractJwt.fromAuthHeaderAsBearerToken() },
        (claims, done) => done(null, claims),
      ),
    );
    const handler = app(
      passport.initialize(),
      koaSecurity(security, { authenticate: passportUser() }),
      passport.authenticate('jwt', { session: false }),
      user,
    );
    await request(handler).get('/').set(bearer()).expect({ name: 'name', email: null });
    await request(handler)
      .get('/')
      .set(bearer(ADMIN_CLAIMS))
      .expect({ name: 'name', email: SECRET });
  });
});

describe.each(Object.entries(KOA))('%s', (_, Koa) => {
  it.each(['readable', 'readableObjectMode', 'destroyed', 'pipe', 'read', 'destroy'])(
    'redacts a body that looks like a file, and like a stream but for %s',
    async (missing) => {
      class Feed {
        @PreAuthorize('denyAll') key = 'secret';
        get [Symbol.toStringTag]() {
          return 'File';
        }
      }
      const state = { readable: true, readableObjectMode: false, destroyed: false };
      Object.assign(
        Feed.prototype,
        state,
        { pipe() {}, read() {}, destroy() {} },
        { [missing]: undefined },
      );
      const app = new Koa()
        .use(koaSecurity(createSecurity(), { authenticate: [] }))
        .use((ctx) => (ctx.body = new Feed()));
      await request(app.callback()).get('/').expect(200, { key: null });
    },
  );
});
