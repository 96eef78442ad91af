// All in one process, and warmed by a first run of everything, so that no path has seen one class only.
require('reflect-metadata');
const { permittedFieldsOf } = require('@casl/ability/extra');
const { abilityOf, asCaller, forEachModel, MODELS, security, user } = require('../domain.cjs');
const { race } = require('../measure.cjs');

const ownRows = abilityOf((can, { n }) => can('read', `Row${n}`, { [`owner${n}`]: user.name }));
const fieldsOf = (model) => Object.keys(new model.Row(0));
const openFields = abilityOf((can, model) => {
  can('read', `Row${model.n}`, fieldsOf(model).slice(0, 7));
  can('read', `Row${model.n}`, [`iban${model.n}`], { [`owner${model.n}`]: user.name });
});

function calls(model) {
  const rows = model.rows(100, 10);
  const plain = new (model.serviceClass())();
  // Each has a loop of its own: the harness's call would be a large part of so short a time.
  const loop = (name, test, service, by) => {
    const body = `/* ${name} */ let sum = 0; for (const row of rows) if (${test}) sum += service.balanceOf#(row); return sum;`;
    return model.compile(['rows', 'service', 'by'], body).bind(null, rows, service, by);
  };
  return {
    CASL: loop('CASL', "by.can('read', row)", plain, ownRows),
    proxy: loop('proxy', 'true', security.proxy(new (model.guardedClass())())),
    woven: loop('woven', 'true', new (security.weave(model.guardedClass()))()),
    'by hand': loop('hand', "by.roles.includes('ADMIN#') || row.owner# === by.name", plain, user),
  };
}

function filters(model) {
  const rows = model.rows(1000);
  const service = security.proxy(new (model.guardedClass())());
  service.list([]);
  // The service holds its rows, so that they are not searched as an argument on each call.
  security.unwrap(service).list = () => rows;
  return {
    CASL: () => rows.filter((row) => ownRows.can('read', row)),
    '@PostFilter': () => security.unwrap(service.list()),
    'by hand': () => model.filterByHand(rows, user),
  };
}

function json(model) {
  const [rows, fields] = [model.rows(100), fieldsOf(model)];
  const options = { fieldsFrom: (rule) => rule.fields ?? fields };
  function mapWithCasl(row) {
    const permitted = permittedFieldsOf(openFields, 'read', row, options);
    const copy = {};
    for (const field of fields) copy[field] = permitted.includes(field) ? row[field] : null;
    return copy;
  }
  return {
    'by hand': () => JSON.stringify(model.mapByHand(rows, user)),
    proxy: () => JSON.stringify(security.proxy(rows)),
    CASL: () => JSON.stringify(rows.map(mapWithCasl)),
  };
}

const PASS_THROUGH = {
  get: Reflect.get,
  ownKeys: Reflect.ownKeys,
  getOwnPropertyDescriptor: Reflect.getOwnPropertyDescriptor,
};

/** On rows that no proxy has seen, as a query gives them. Making them is part of each time. */
const onFreshRows = (body, more) => (model) => {
  const use = (name) => model.compile(['rows'], `/* ${name} */ return rows.map((row) => ${body});`);
  const [bare, ours, masked] = ['bare', 'ours', 'masked'].map(use);
  const fresh = () => model.rows(20, 10);
  return {
    'bare Proxy': () => bare(fresh().map((row) => new Proxy(row, PASS_THROUGH))),
    proxy: () => ours(security.proxy(fresh())),
    ...(more && { mask: () => masked(security.mask(fresh())) }),
  };
};

const WORK = [
  ['A guarded call', calls, 100],
  ['Filtering, for each row', filters, 1000],
  ['JSON, for each row', json, 100],
  ['Reading three fields of a fresh row', onFreshRows('[row.id#, row.name#, row.iban#]', true), 20],
  ['Spreading a fresh row', onFreshRows('({ ...row }).iban#'), 20],
];

module.exports = () =>
  asCaller(() => {
    const races = WORK.map(([title, contendersFor, size]) => [
      title,
      forEachModel(contendersFor),
      size,
    ]);
    for (const [, contenders] of races)
      for (const work of Object.values(contenders)) for (let i = 0; i < 20; i++) work();
    return Object.fromEntries(
      races.map(([title, contenders, size]) => [
        title,
        race(contenders, { per: size * MODELS.length }),
      ]),
    );
  });
