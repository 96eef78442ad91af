// One route, on one framework, guarded by hand or by the library. It runs as a child process.
const { createSecretKey } = require('node:crypto');
const { verify } = require('jsonwebtoken');
const { jwtBearer } = require('method-security/http');
const { MODELS, security } = require('./domain.cjs');

const [framework, style, secret] = process.argv.slice(2);
const key = createSecretKey(Buffer.from(secret));
const options = { authenticate: jwtBearer({ secret }) };
const isOurs = style === 'method-security';

const services = MODELS.map((model) => {
  const rows = model.rows(20);
  class Service {
    async list() {
      return rows.slice();
    }
  }
  const service = new Service();
  if (isOurs) return security.proxy(new (security.protect(Service, { list: "hasRole('USER')" }))());
  return {
    async list(authorization) {
      const { sub: name, roles } = verify(authorization.slice(7), key, { algorithms: ['HS256'] });
      if (!roles.includes('USER') && !roles.includes('ADMIN')) throw new Error('Forbidden');
      return model.mapByHand(await service.list(), { name, roles });
    },
  };
});

// Each request goes to the next class.
let count = 0;
const list = ({ authorization }) => services[count++ % services.length].list(authorization);

const SERVERS = {
  Express() {
    const app = require('express')();
    if (isOurs) app.use(require('method-security/express').expressSecurity(security, options));
    return app.get('/', async (req, res) => res.json(await list(req.headers)));
  },
  Koa() {
    const app = new (require('koa'))();
    if (isOurs) app.use(require('method-security/koa').koaSecurity(security, options));
    return app.use(async (ctx) => {
      ctx.body = await list(ctx.headers);
    });
  },
  async Fastify() {
    const app = require('fastify')();
    if (isOurs) app.register(require('method-security/fastify').fastifySecurity(security, options));
    await app.get('/', (request) => list(request.headers)).ready();
    return app.server;
  },
};

void Promise.resolve(SERVERS[framework]()).then((app) => {
  const server = app.listen(0, '127.0.0.1', () => process.send(server.address().port));
});
process.on('disconnect', () => process.exit());
