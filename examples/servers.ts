import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { sign } from 'jsonwebtoken';
import type { Security } from 'method-security';
import { jwtBearer } from 'method-security/http';
import { Bank, createBankSecurity, DEMO_USERS, type Dependencies, openDatabase } from './bank';
import { createExpressApp } from './express-app';
import { createFastifyApp } from './fastify-app';
import { createKoaApp } from './koa-app';

export interface RunningBank {
  readonly url: string;
  readonly security: Security;
  /** The password of every user. Like the secrets, it is new at each start. */
  readonly password: string;
  tokenFor(username: keyof typeof DEMO_USERS): string;
  stop(): Promise<void>;
}

const SERVERS = {
  express: (dependencies: Dependencies) => createServer(createExpressApp(dependencies)),
  koa(dependencies: Dependencies) {
    const handle = createKoaApp(dependencies).callback();
    return createServer((request, response) => void handle(request, response));
  },
  async fastify(dependencies: Dependencies) {
    const app = createFastifyApp(dependencies);
    await app.ready();
    return app.server;
  },
};

export const FRAMEWORKS = Object.keys(SERVERS) as (keyof typeof SERVERS)[];

/** Serves a fresh bank on loopback. Port 0 is any free one. */
export async function serveBank(framework: keyof typeof SERVERS, port = 0): Promise<RunningBank> {
  const random = (bytes: number): string => randomBytes(bytes).toString('hex');
  const [jwtSecret, sessionSecret, password] = [random(32), random(32), random(8)];

  const database = await openDatabase(password);
  const security = createBankSecurity(database);
  const bank = Bank.open(database, security);
  const tokens = jwtBearer({ secret: jwtSecret });
  const server: Server = await SERVERS[framework]({
    database,
    security,
    bank,
    tokens,
    sessionSecret,
  });
  await once(server.listen(port, '127.0.0.1'), 'listening');

  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    security,
    password,
    // An identity provider's job, in a real system.
    tokenFor: (sub) => sign({ sub, roles: [DEMO_USERS[sub]] }, jwtSecret, { expiresIn: '8h' }),
    async stop() {
      server.close().closeAllConnections();
      await database.destroy();
    },
  };
}
