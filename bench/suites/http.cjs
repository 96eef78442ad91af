const { strictEqual } = require('node:assert');
const { fork, spawnSync } = require('node:child_process');
const { createSecretKey, randomBytes } = require('node:crypto');
const { once } = require('node:events');
const autocannon = require('autocannon');
const { sign } = require('jsonwebtoken');
const { median } = require('../measure.cjs');

const [WARM_UPS, ROUNDS] = [25, 61];
const REQUESTS = 2_000;
const CONNECTIONS = 20;
const STYLES = ['by hand', 'method-security'];
const secret = randomBytes(32).toString('hex');
const key = createSecretKey(Buffer.from(secret));
const headersFor = (jti) => ({
  authorization: `Bearer ${sign({ sub: 'ada', roles: ['USER'], jti }, key, { expiresIn: '1h' })}`,
});

let tokenCount = 0;
const newTokens = (length) => Array.from({ length }, () => headersFor(`${tokenCount++}`));

/** Sends one request with each token. Gives the milliseconds from the first response to the last. */
async function load(url, tokens) {
  const rest = [...tokens];
  const setupClient = (client) =>
    client.setRequests(rest.splice(0, REQUESTS / CONNECTIONS).map((headers) => ({ headers })));
  const options = { url, setupClient, connections: CONNECTIONS, amount: REQUESTS, sampleInt: 10 };
  let first, last;
  const { non2xx, errors } = await autocannon(options).on('response', () => {
    last = performance.now();
    first ??= last;
  });
  strictEqual(non2xx + errors, 0);
  return last - first;
}

/** On Linux, keeps a process to one core. Client and server would else share one in some rounds. */
const pin = ({ pid }, core) => spawnSync('taskset', ['-apc', `${core}`, `${pid}`]);

/**
 * Each server has its own process, so that the hand-written one does not pay for AsyncLocalStorage.
 */
async function compare(framework, tokensOfRound) {
  const [headers] = newTokens(1);
  const children = STYLES.map((style) =>
    fork(require.resolve('../server.cjs'), [framework, style, secret]),
  );
  try {
    const urls = await Promise.all(
      children.map(
        async (child) => `http://127.0.0.1:${await once(child, 'message').then(([port]) => port)}/`,
      ),
    );
    strictEqual(
      ...(await Promise.all(urls.map(async (url) => (await fetch(url, { headers })).text()))),
    );
    for (const child of children) pin(child, 1);
    // Many short turns, so that a change in the machine's speed meets both.
    const times = urls.map(() => []);
    for (let round = -WARM_UPS; round < ROUNDS; round++) {
      const tokens = tokensOfRound();
      for (const [at, url] of urls.entries()) {
        const time = await load(url, tokens);
        if (round >= 0) times[at].push(time);
      }
    }
    const rateOf = (rounds) => (REQUESTS * 1000) / median(rounds);
    return Object.fromEntries(STYLES.map((style, at) => [style, rateOf(times[at])]));
  } finally {
    for (const child of children) child.kill();
  }
}

module.exports = async () => {
  pin(process, 0);
  const few = newTokens(100);
  const workloads = {
    'no token reused': () => newTokens(REQUESTS),
    '100 tokens in use': () => Array.from({ length: REQUESTS }, (_, at) => few[at % few.length]),
  };
  const results = {};
  for (const [name, tokensOfRound] of Object.entries(workloads)) {
    for (const framework of ['Express', 'Koa', 'Fastify']) {
      results[`${framework}, ${name} (requests a second)`] = await compare(
        framework,
        tokensOfRound,
      );
    }
  }
  return results;
};
