const { PreAuthorize } = require('method-security');
const { expressSecurity } = require('method-security/express');
const { caller, MODELS, security } = require('../domain.cjs');
const { race } = require('../measure.cjs');

module.exports = () => {
  const body = { data: MODELS.flatMap((model) => model.rows(33).map((row) => ({ ...row }))) };

  // The real middleware, on a response whose `json` only stringifies, so that no socket is timed.
  const req = { originalUrl: '/', path: '/', baseUrl: '', headers: {}, app: require('express')() };
  const res = { json: (value) => JSON.stringify(value) };
  expressSecurity(security, { authenticate: () => caller })(req, res, () => {});

  // An async rule anywhere in the application makes the adapter ready to wait for each body.
  class Note {}
  security.protect(Note, { text: PreAuthorize('permitAll', { async: true }) });

  return {
    'JSON with no rules': race({
      stringify: () => JSON.stringify(body),
      adapter: () => res.json(body),
    }),
  };
};
