// TypeORM and MikroORM say which of a class's properties are columns, and which are relations.
import 'reflect-metadata';
import { EntitySchema, MikroORM } from '@mikro-orm/postgresql';
import {
  AccessDeniedError,
  AuthorizeReturnObject,
  createSecurity,
  PostFilter,
  PreAuthorize,
} from 'method-security';
import { Column, DataSource, Entity, ManyToOne, OneToMany, PrimaryGeneratedColumn } from 'typeorm';
import { ADMIN, admin, as } from '../support/callers';
import { startPostgres } from '../support/postgres';

const { assign, proxy } = createSecurity({ strict: true });

class Settings {
  @PreAuthorize(ADMIN) token;
}

@Entity('orgs')
class Org {
  @PrimaryGeneratedColumn() id;
  @PreAuthorize(ADMIN) @Column('text', { nullable: true }) key;
  @OneToMany(() => Member, 'org') @PostFilter(`${ADMIN} or filterObject.name == 'bob'`) members;
}

@Entity('members')
class Member {
  @PrimaryGeneratedColumn() id;
  @Column('text') name;
  @AuthorizeReturnObject({ as: () => Settings }) @Column('jsonb', { nullable: true }) settings;
  @AuthorizeReturnObject({ as: () => Org }) @ManyToOne(() => Org, 'members') org;
}

// Its relation must not be taken for the member's column of that name.
@Entity('devices')
class Device {
  @PrimaryGeneratedColumn() id;
  @ManyToOne(() => Org) settings;
}

let postgres, source, orm;
beforeAll(async () => {
  postgres = await startPostgres();
  const options = {
    url: postgres.url,
    poolSize: 1,
    entities: [Org, Member, Device],
    synchronize: true,
  };
  source = await new DataSource({ type: 'postgres', ...options }).initialize();
  const org = await source.manager.save(Org, { key: 'SECRET' });
  await source.manager.save(Member, { name: 'ada', settings: { token: 'SECRET' }, org });
});
afterAll(async () => {
  await source.destroy();
  await orm?.close();
  await postgres.stop();
});

const withMikroOrm = async () => {
  class MikroOrg {}
  class MikroMember {
    @AuthorizeReturnObject({ as: () => Settings }) settings;
  }
  const id = { type: 'number', primary: true };
  const org = { kind: 'm:1', entity: () => MikroOrg, fieldName: 'orgId', nullable: true };
  const properties = {
    id,
    name: { type: 'string' },
    settings: { type: 'json', nullable: true },
    org,
  };
  const entities = [
    new EntitySchema({ class: MikroOrg, tableName: 'orgs', properties: { id } }),
    new EntitySchema({ class: MikroMember, tableName: 'members', properties }),
  ];
  const pool = { min: 0, max: 1 };
  orm ??= await MikroORM.init({ entities, clientUrl: postgres.url, pool, ensureDatabase: false });
  return orm.em.fork();
};

describe.each([
  [
    'TypeORM',
    (select) =>
      source.manager.findOne(Member, {
        where: { id: 1 },
        select: select && { id: true, name: true },
      }),
    () => new Member(),
  ],
  [
    'MikroORM',
    async (select) =>
      (await withMikroOrm()).findOne('MikroMember', 1, select && { fields: ['name'] }),
    async () => (await withMikroOrm()).create('MikroMember', { id: 2 }),
  ],
])('%s', (_name, load, create) => {
  it('merges nothing into a column that was not selected', async () => {
    const member = await load(true);
    expect(() => assign(member, { settings: { theme: 'a' } })).toThrow('was not selected');
    expect(() => assign(member, { settings: null })).toThrow(AccessDeniedError);
    as(admin, () => assign(member, { settings: null }));
    expect(member.settings).toBeNull();
  });

  it('fills that of a new entity', async () => {
    const member = await create();
    assign(member, { settings: { theme: 'a' } });
    expect(member.settings).toEqual({ theme: 'a' });
  });

  it.each([new Settings(), { id: 1 }])("takes a column's value for no link: %p", async (value) => {
    const member = proxy(await load());
    expect(() => (member.settings = value)).toThrow(AccessDeniedError);
  });
});

it("sets and drops TypeORM's relation without loading it", async () => {
  const member = await source.manager.findOneBy(Member, { id: 1 });
  expect(() => assign(member, { org: { id: 1, name: 'a' } })).toThrow('was not selected');
  assign(member, { org: { id: 1 } });
  expect(member.org).toEqual({ id: 1 });
  const other = await source.manager.findOneBy(Member, { id: 1 });
  assign(other, { org: null });
  expect(other.org).toBeNull();
});

it('overwrites no filtered relation that was not loaded', async () => {
  const org = await source.manager.findOneBy(Org, { id: 1 });
  expect(() => assign(org, { members: [] })).toThrow(AccessDeniedError);
  as(admin, () => assign(org, { members: [] }));
  expect(org.members).toEqual([]);
});

it('gives MikroORM no plain object for a relation', async () => {
  const member = (await withMikroOrm()).create('MikroMember', { id: 2 });
  expect(() => assign(member, { org: { name: 'a' } })).toThrow('is a relation');
});

it('takes an entity that MikroORM has just inserted for a whole one', async () => {
  const em = await withMikroOrm();
  const member = em.create('MikroMember', { name: 'bob' });
  await em.flush();
  assign(member, { settings: { theme: 'a' } });
  expect(member.settings).toEqual({ theme: 'a' });
});
