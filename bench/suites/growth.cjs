const { createSecurity } = require('method-security');
const { asCaller, MODELS, security, user } = require('../domain.cjs');
const { median, race } = require('../measure.cjs');

function retainedBy(make) {
  const heap = () => (gc(), process.memoryUsage().heapUsed);
  const before = heap();
  const result = make();
  return result && heap() - before;
}

/** Declares and proxies 100 classes of 10 methods, each with a rule of its own. */
function startUp(round) {
  const start = performance.now();
  const fresh = createSecurity();
  for (let type = 0; type < 100; type++) {
    class Service {}
    const rules = {};
    for (let member = 0; member < 10; member++) {
      Service.prototype[`m${member}`] = (account) => account;
      rules[`m${member}`] =
        `hasRole('R${round}_${type}_${member}') or #account.owner == authentication.name`;
    }
    fresh.proxy(new (fresh.protect(Service, rules))());
  }
  return (performance.now() - start) * 1e6;
}

module.exports = async () => {
  const starts = Array.from({ length: 7 }, (_, round) => startUp(round));
  const [model] = MODELS;
  const [json, memory] = [{}, {}];
  await asCaller(() => {
    for (const length of [1_000, 100_000]) {
      const rows = model.rows(length);
      const mapped = model.mapByHand(rows, user);
      const label = `${length.toLocaleString('en')} rows`;
      const contenders = {
        'stringify alone': () => JSON.stringify(mapped).length,
        'by hand': () => JSON.stringify(model.mapByHand(rows, user)).length,
        proxy: () => JSON.stringify(security.proxy(rows)).length,
      };
      json[`JSON of ${label}, for each row`] = race(contenders, { per: length });
      memory[label] = median([0, 1, 2].map(() => retainedBy(() => security.redact(rows)))) / length;
    }
  });
  return {
    ...json,
    'A redacted copy, for each row (bytes)': memory,
    'Start-up with 1,000 guarded members': { cold: starts[0], warm: median(starts) },
  };
};
