const { strictEqual } = require('node:assert');
const { fork } = require('node:child_process');
const { createSecretKey, randomBytes } = require('node:crypto');
const { once } = require('node:events');
const autocannon = require('autocannon');
const { sign } = require('jsonwebtoken');
const { median } = require('../measure.cjs');

const ROUNDS = 5;
const CONNECTIONS = 20;
const STYLES = ['by hand', 'method-security'];
const secret = randomBytes(32).toString('hex');
const key = createSecretKey(Buffer.from(secret));
const headersFor = (jti) => ({
  authorization: `Bearer ${sign({ sub: 'ada', roles: ['USER'], jti }, key, { expiresIn: '1h' })}`,
});

/** Each connection goes through tokens of its own, in turn. */
async function load(url, tokens) {
  const rest = [...tokens];
  const setupClient = (client) =>
    client.setRequests(rest.splice(0, tokens.length / CONNECTIONS).map((headers) => ({ headers })));
  const options = { url, setupClient, connections: CONNECTIONS, duration: 2 };
  const { requests, samples, non2xx, errors } = await autocannon(options);
  strictEqual(non2xx + errors, 0);
  return requests.total / samples;
}

/**
 * Each server has its own process, so that the hand-written one does not pay for AsyncLocalStorage.
 */
async function compare(framework, tokenCount) {
  const tokens = Array.from({ length: tokenCount }, (_, jti) => headersFor(`${jti}`));
  const [headers] = tokens;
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
    const rates = urls.map(() => []);
    for (let round = 0; round <= ROUNDS; round++) {
      for (const [at, url] of urls.entries()) rates[at].push(await load(url, tokens));
    }
    return Object.fromEntries(STYLES.map((style, at) => [style, median(rates[at].slice(1))]));
  } finally {
    for (const child of children) child.kill();
  }
}

// jwtBearer remembers 1,000 tokens, so with 20,000 in turn it verifies nearly every one anew.
module.exports = async () => {
  const results = {};
  for (const tokenCount of [20_000, 100]) {
    for (const framework of ['Express', 'Koa', 'Fastify']) {
      const title = `${framework}, ${tokenCount.toLocaleString('en')} tokens in use (requests a second)`;
      results[title] = await compare(framework, tokenCount);
    }
  }
  return results;
};
