// An application in small: 30 classes of rows and 30 services, each with its own field names and rules.
const { AbilityBuilder, createMongoAbility } = require('@casl/ability');
const {
  createAuthentication,
  createSecurity,
  PostFilter,
  SecurityContext,
} = require('method-security');

const user = { name: 'ada', roles: ['USER'] };
const caller = createAuthentication(user);
const security = createSecurity({ strict: true, roleHierarchy: 'ROLE_ADMIN > ROLE_USER' });

/**
 * The code that a person would write for one class. It is made from text, since closures would share
 * what the engine learns, and 30 files would not. Of ten fields, two are guarded by role and one by
 * owner. One row in ten is ada's.
 */
const codeOf = (n) => `
  class Row${n} {
    constructor(id) {
      this.id${n} = id;
      this.owner${n} = id % 10 === 0 ? 'ada' : 'user' + (id % 10);
      this.name${n} = 'Account ' + id;
      this.currency${n} = 'EUR';
      this.balance${n} = id * 101;
      this.openedAt${n} = '2024-01-02';
      this.active${n} = id % 2 === 0;
      this.risk${n} = 'low';
      this.notes${n} = 'Prefers letters';
      this.iban${n} = 'XX00BANK' + (1e9 + id);
    }
  }
  return {
    Row: Row${n},
    serviceClass: () => class Service${n} {
      balanceOf${n}(row) { return row.balance${n}; }
      list(rows) { return rows; }
    },
    mapByHand(rows, { name, roles }) {
      const isAdmin = roles.includes('ADMIN${n}');
      return rows.map((row) => ({
        id${n}: row.id${n}, owner${n}: row.owner${n}, name${n}: row.name${n}, currency${n}: row.currency${n},
        balance${n}: row.balance${n}, openedAt${n}: row.openedAt${n}, active${n}: row.active${n},
        risk${n}: isAdmin ? row.risk${n} : null,
        notes${n}: isAdmin ? row.notes${n} : null,
        iban${n}: isAdmin || row.owner${n} === name ? row.iban${n} : null,
      }));
    },
    filterByHand: (rows, { name }) => rows.filter((row) => row.owner${n} === name),
    /** Compiles a loop of this class's own, in which # stands for its number. */
    compile: (parameters, body) => new Function(...parameters, body.replaceAll('#', '${n}')),
  };`;

function createModel(n) {
  const model = new Function(codeOf(n))();
  const admin = `hasRole('ADMIN${n}')`;
  security.protect(model.Row, {
    [`risk${n}`]: admin,
    [`notes${n}`]: admin,
    [`iban${n}`]: `${admin} or this.owner${n} == authentication.name`,
  });
  const guardedClass = () =>
    security.protect(model.serviceClass(), {
      [`balanceOf${n}`]: `${admin} or #row.owner${n} == authentication.name`,
      list: PostFilter(`filterObject.owner${n} == authentication.name`),
    });
  const rows = (length, step = 1) => Array.from({ length }, (_, id) => new model.Row(id * step));
  return { ...model, n, guardedClass, rows };
}

const MODELS = Array.from({ length: 30 }, (_, n) => createModel(n));

/** One ability for all the classes, built before any timing. */
function abilityOf(define) {
  const { can, build } = new AbilityBuilder(createMongoAbility);
  for (const model of MODELS) define(can, model);
  return build();
}

/** Gives contenders that each do their work for every class in turn. */
function forEachModel(contendersFor) {
  const all = MODELS.map(contendersFor);
  const names = Object.keys(all[0]);
  return Object.fromEntries(names.map((name) => [name, () => all.map((it) => it[name]())]));
}

/** Runs `work` as ada, after an `await`, which is where a request handler does its work. */
const asCaller = (work) => SecurityContext.run(caller, () => Promise.resolve().then(work));

module.exports = { abilityOf, asCaller, caller, forEachModel, MODELS, security, user };
