import {
  AccessDeniedError,
  AuthorizeReturnObject,
  createSecurity,
  PreAuthorize,
} from 'method-security';
import { createTables, DOCS } from '../query/documents';
import { ADMIN, admin, as, bob, jsonFor } from '../support/callers';
import { startPostgres } from '../support/postgres';
import { startPrisma } from '../support/prisma';

const security = createSecurity({ strict: true });

class Member {
  @PreAuthorize(ADMIN) name;
}
class Team {
  @PreAuthorize(ADMIN) name;
  @AuthorizeReturnObject({ as: () => Member }) members;
}
class Doc {
  @PreAuthorize(ADMIN, { on: 'write' }) org;
  @AuthorizeReturnObject({ as: () => Team }) team;
  @PreAuthorize(ADMIN) children;
}

let postgres, orm;
beforeAll(async () => {
  postgres = await startPostgres();
  await createTables('postgres', (text, values) => postgres.db.query(text, values));
  orm = startPrisma(postgres.url);
});
afterAll(async () => {
  await orm.stop();
  await postgres.stop();
});

const { id, team } = DOCS.find((it) => it.team?.name && it.team.members.some(({ name }) => name));
const query = () => security.proxy(orm.prisma.doc.findUnique({ where: { id } }), { as: Doc });
const seenBy = (caller, work) => as(caller, async () => jsonFor(caller, await work()));

it('gives a fluent relation the class and the rule of its property', async () => {
  expect((await seenBy(admin, () => query().team())).name).toBe(team.name);
  expect((await seenBy(bob, () => query().team())).name).toBeNull();
  const members = await seenBy(bob, () => query().team().members());
  expect(members.map(({ name }) => name)).toEqual(team.members.map(() => null));
  await expect(seenBy(bob, () => query().children())).rejects.toThrow(AccessDeniedError);
});

it('saves a patch of a row, and takes none of its operators', async () => {
  const { doc } = orm.prisma;
  const row = await doc.findUnique({ where: { id } });
  const patch = (body) => as(bob, () => security.assign(row, body, { as: Doc }));
  expect(() => patch({ owner: 'bob', org: 9 })).toThrow(AccessDeniedError);
  expect(() => patch({ score: { increment: 1 } })).toThrow('The patch is refused');
  expect(await doc.update({ where: { id }, data: patch({ owner: 'eve' }) })).toMatchObject({
    owner: 'eve',
    org: DOCS[id].org,
  });
  const { DbNull } = orm.Prisma;
  expect(security.assign({ meta: { a: 1 } }, { meta: DbNull }).meta).toBe(DbNull);
});

it('takes no operator for a relation that is included', async () => {
  const row = await orm.prisma.doc.findUnique({ where: { id }, include: { team: true } });
  for (const body of [{ update: { org: 9 } }, { connect: { id: 2 } }, { disconnect: true }]) {
    expect(() => as(bob, () => security.assign(row, { team: body }, { as: Doc }))).toThrow(
      "is an ORM's operation",
    );
  }
  const column = { rights: { update: { own: true } } };
  expect(security.assign(column, { rights: { update: { all: true } } })).toEqual({
    rights: { update: { own: true, all: true } },
  });
});

it.each([true, false])('saves no null over a denied value (strict: %s)', async (strict) => {
  class Owned {
    @PreAuthorize(ADMIN) owner;
  }
  const { proxy, unwrap } = createSecurity({ strict });
  const save = async (data) => (await orm.prisma.doc.update({ where: { id }, data })).owner;
  const row = proxy({ owner: 'eve', score: 1 }, { as: Owned });
  await expect(as(bob, () => save(row))).rejects.toThrow('Pass security.unwrap(row)');
  await expect(as(bob, () => save(proxy({ parent: { update: row } })))).rejects.toThrow(
    'Pass security.unwrap(row)',
  );
  expect(await as(bob, () => save(unwrap(row)))).toBe('eve');
  expect(await as(bob, () => save(proxy({ owner: 'ada' })))).toBe('ada');
});

it('takes a proxy that hides nothing, with its dates and marks', async () => {
  const at = new Date(0);
  const service = security.proxy({ changes: () => ({ at, owner: 'eve', score: { set: 2 } }) });
  const data = security.proxy(service.changes(), {
    as: class Owned {
      @PreAuthorize(ADMIN) owner;
    },
  });
  expect(
    await as(admin, () => orm.prisma.doc.update({ where: { id }, data }).then()),
  ).toMatchObject({ at, owner: 'eve', score: 2 });
  expect(jsonFor(bob, data).owner).toBeNull();
  const where = security.proxy({ id, org: { equals: orm.prisma.doc.fields.org } });
  expect(await orm.prisma.doc.count({ where })).toBe(1);
});

it('saves no null from further down in the JSON of an instance', async () => {
  class Change {
    parent = { update: security.proxy({ name: 'eve' }, { as: Member }) };
  }
  const withToJson = {
    owner: 'eve',
    change: new Change(),
    toJSON() {
      return { owner: this.owner };
    },
  };
  for (const data of [new Change(), withToJson]) {
    const save = async () => orm.prisma.doc.update({ where: { id }, data: security.proxy(data) });
    await expect(as(bob, save)).rejects.toThrow('Pass security.unwrap(row)');
  }
  const save = async () =>
    orm.prisma.doc.update({ where: { id }, data: security.proxy(withToJson) });
  expect((await as(admin, save)).owner).toBe('eve');
});
