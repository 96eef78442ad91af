import Koa from 'koa';
import mount from 'koa-mount';
import { createSecurity } from 'method-security';
import { jwtBearer } from 'method-security/http';
import { koaSecurity } from 'method-security/koa';
import request from 'supertest';
import { ADMIN } from '../support/callers';
import { bearer, secret } from '../support/frameworks';

const authenticate = jwtBearer({ secret });

it('judges a path that was rewritten before koa-mount as it is served', async () => {
  const requests = [
    { path: '/public/**', access: 'permitAll' },
    { path: '/app/admin', access: ADMIN },
    { path: '/**', access: 'permitAll' },
  ];
  const inner = new Koa()
    .use(koaSecurity(createSecurity(), { authenticate, requests }))
    .use((ctx) => (ctx.body = ctx.path));
  const app = new Koa()
    .use((ctx, next) => {
      ctx.path = ctx.path.replace('/public/old', '/app/admin').replace(/^\/v1/, '');
      return next();
    })
    .use(mount('/app', inner));
  const get = (path) => request(app.callback()).get(path).set(bearer());
  for (const path of ['/app/admin', '/public/old', '/v1/app/admin']) await get(path).expect(403);
  await get('/v1/app/other').expect(200, '/other');
});

it('judges the whole path under two mounts, and the rewritten one under none', async () => {
  const requests = [
    { path: '/closed/**', access: ADMIN },
    { path: '/open/admin', access: 'permitAll' },
    { path: '/admin', access: ADMIN },
    { path: '/**', access: 'permitAll' },
  ];
  const serve = (app) =>
    app
      .use(koaSecurity(createSecurity(), { authenticate, requests }))
      .use((ctx) => (ctx.body = 'served'));
  const nested = new Koa().use(mount('/closed', mount('/app', serve(new Koa()))));
  for (const path of ['/closed/app/page', '/closed/app', '/closed/app/'])
    await request(nested.callback()).get(path).set(bearer()).expect(403);

  const rewriting = new Koa().use(
    (ctx, next) => ((ctx.path = ctx.path.replace('/open', '')), next()),
  );
  await request(serve(rewriting).callback()).get('/open/admin').set(bearer()).expect(403);
});
