import { createAuthentication, createSecurity } from 'method-security';
import { queryPlan, toSql } from 'method-security/query';
import initSqlJs from 'sql.js';
import { as, captureWarnings } from '../support/callers';

captureWarnings();
const security = createSecurity();
const principal = { sub: 'ada', roles: 'Billing Admin', scope: 'reader write' };
const ada = createAuthentication({ name: 'ada', principal });
const NAMES = ['Billing Admin', 'Admin', 'reader', 'read', 'other', null];

it.each([
  ['principal.roles.contains(filterObject.needs)', ['Billing Admin']],
  ['principal.scope.contains(filterObject.needs)', ['reader']],
  ['not principal.roles.contains(filterObject.needs)', ['reader', 'read', 'other']],
  [
    "principal.roles.contains(filterObject.needs) or filterObject.needs == 'Admin'",
    ['Billing Admin', 'Admin'],
  ],
  [
    'principal.roles.contains(filterObject.needs) ? true : true',
    ['Billing Admin', 'reader', 'read', 'other'],
  ],
  [
    "not (principal.roles.contains(filterObject.needs) and filterObject.needs == 'Billing Admin')",
    ['Admin', 'reader', 'read', 'other'],
  ],
  ['not principal.scope.contains(filterObject.needs)', ['Billing Admin', 'Admin', 'other']],
])('selects by whole names of a claim that is text: %s', async (rule, expected) => {
  const db = new (await initSqlJs()).Database();
  db.run('CREATE TABLE doc (needs text)');
  for (const needs of NAMES) db.run('INSERT INTO doc VALUES (?)', [needs]);
  const { text, values } = as(ada, () => toSql(queryPlan(security, rule), { dialect: 'sqlite' }));
  expect(db.exec(`SELECT needs FROM doc WHERE ${text}`, values)[0].values.flat()).toEqual(expected);
  expect(
    NAMES.filter((needs) => as(ada, () => security.check(rule, { filterObject: { needs } }))),
  ).toEqual(expected);
});

it('selects no number for a role that prints like it', async () => {
  const db = new (await initSqlJs()).Database();
  db.run("CREATE TABLE doc (needs); INSERT INTO doc VALUES (7), ('7')");
  const caller = createAuthentication({ name: 'ada', principal: { sub: 'ada', roles: '7' } });
  const plan = as(caller, () =>
    queryPlan(security, 'principal.roles.contains(filterObject.needs)'),
  );
  const { text, values } = toSql(plan, { dialect: 'sqlite' });
  expect(db.exec(`SELECT needs FROM doc WHERE ${text}`, values)[0].values).toEqual([['7']]);
});
