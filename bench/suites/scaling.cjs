// Inputs whose cost could grow faster than their size. The suite runs under a 512 MB heap.
const { ok } = require('node:assert');
const { createSecurity } = require('method-security');
const { asCaller } = require('../domain.cjs');
const { median } = require('../measure.cjs');

const MOST = 15;
// Under `strict`, a `toJSON` that is an arrow function would be refused.
const security = createSecurity();

class Person {
  constructor(id) {
    this.name = `Person ${id}`;
    this.email = `secret${id}@example.com`;
  }
}
security.protect(Person, { email: "hasRole('ADMIN')" });

const people = (length, Type = Person) => Array.from({ length }, (_, id) => new Type(id));

class Member extends Person {
  toJSON() {
    return { name: this.name, email: this.email, team: this.team.name };
  }
}
class Arrow extends Person {
  toJSON = () => ({ label: `${this.name}!`, contact: this.email });
}
class Branch extends Person {
  children = [];
  toJSON() {
    return { email: this.email, children: this.children.map((child) => child.toJSON()) };
  }
}

function team(length, Type) {
  const team = { name: 'Core', members: people(length, Type) };
  for (const member of team.members) member.team = team;
  return team.members;
}

function list(length) {
  const rows = people(length);
  return { rows, toJSON: () => rows.map((row) => ({ label: `${row.name}!`, contact: row.email })) };
}

const tree = (depth) =>
  people(depth, Branch).reduce((child, parent) => Object.assign(parent, { children: [child] }));

const INPUTS = {
  'Members whose toJSON reads their team': [3_000, (size) => team(size, Member)],
  'One arrow toJSON over all rows': [3_000, list],
  'An arrow toJSON on each member of a team': [3_000, (size) => team(size, Arrow)],
  'A tree whose nodes have a toJSON': [50, tree],
};

function time(value) {
  const times = Array.from({ length: 13 }, () => {
    gc();
    const start = performance.now();
    const text = JSON.stringify(security.redact(value));
    const elapsed = performance.now() - start;
    ok(!text.includes('secret'));
    return elapsed * 1e6;
  });
  return median(times.slice(2));
}

module.exports = () =>
  asCaller(() => {
    const groups = {};
    for (const [title, [size, make]] of Object.entries(INPUTS)) {
      const [large, small] = [time(make(size * 10)), time(make(size))];
      ok(large / small <= MOST, `${title}: ${(large / small).toFixed(1)} times the cost`);
      groups[title] = { [`size ${size}`]: small, [`size ${size * 10}`]: large };
    }
    return groups;
  });
