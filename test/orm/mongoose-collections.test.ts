// Mongoose's lists and Maps must work through a proxy as they do without one.
import _ from 'lodash';
import {
  AccessDeniedError,
  AuthorizeReturnObject,
  createSecurity,
  PostFilter,
  PreAuthorize,
} from 'method-security';
import mongoose from 'mongoose';
import { ADMIN, admin, as, bob, jsonFor } from '../support/callers';

const { assign, mask, protect, proxy, redact } = createSecurity({ strict: true });
const odm = new mongoose.Mongoose({ autoCreate: false, autoIndex: false });
class Hook {
  @PreAuthorize(ADMIN) token;
}
const lent = AuthorizeReturnObject({ as: () => Hook });
const hook = new odm.Schema({ url: String, token: String }, { _id: false });
const Repos = protect(
  odm.model(
    'Repo',
    new odm.Schema({
      pin: String,
      prefs: { type: Map, of: Number },
      links: { type: Map, of: String },
      named: { type: Map, of: hook },
      shown: { type: Map, of: hook },
      hooks: [hook],
      open: [hook],
      posts: [hook],
      main: { url: String, token: String },
    }),
  ),
  {
    pin: ADMIN,
    links: PostFilter(`filterObject.key != 'internal' or ${ADMIN}`),
    posts: PostFilter('permitAll'),
    shown: PostFilter('permitAll'),
    named: lent,
    hooks: lent,
    main: lent,
  },
);
const load = () =>
  Repos.hydrate({
    pin: 'SECRET',
    prefs: { a: 1 },
    links: { home: 'h', internal: 'SECRET' },
    named: { a: { url: 'a', token: 'SECRET' } },
    shown: {},
    hooks: [{ url: 'a' }, { url: 'b', token: 'SECRET' }],
    main: { url: 'm', token: 'SECRET' },
  });

it("saves only the keys that a patch gives a Map, so that another request's stay", () => {
  const repo = load();
  assign(repo, { prefs: { b: '2' } });
  expect(repo.$getChanges().$set).toMatchObject({ 'prefs.b': 2 });
  expect(repo.$getChanges().$set).not.toHaveProperty('prefs');
});

it("takes back a Map's new key when a later one fails", () => {
  const schema = new odm.Schema({ prefs: { type: Map, of: Number } });
  schema.virtual('size').set(() => {
    throw new RangeError('too large');
  });
  const repo = odm.model('Sized', schema).hydrate({ prefs: { a: 1 } });
  expect(() => assign(repo, { prefs: { a: 5, b: 2 }, size: 1 })).toThrow('too large');
  expect([...repo.prefs]).toEqual([['a', 1]]);
});

it('writes a filtered Map to JSON', () => {
  const linksFor = (caller) => jsonFor(caller, proxy(load())).links;
  expect([linksFor(bob), linksFor(admin)]).toEqual([
    { home: 'h' },
    { home: 'h', internal: 'SECRET' },
  ]);
  expect(redact(load()).links).toEqual({ home: 'h' });
});

it('follows a path through a filtered collection', () => {
  const repo = proxy(load());
  expect([repo.get('links.home'), repo.get('links.internal')]).toEqual(['h', undefined]);
});

it('counts a Map of lent subdocuments on a mask', () => {
  const { named } = mask(load());
  expect([named.size, named.get('a').token]).toEqual([1, null]);
});

it('stores a change to an item that was just added to a filtered collection', () => {
  const repo = load();
  const { posts, shown } = proxy(repo);
  posts.push({ url: 'a' });
  posts.at(-1).url = 'b';
  shown.set('a', { url: 'a' });
  shown.get('a').url = 'b';
  expect([repo.posts[0].url, repo.shown.get('a').url]).toEqual(['b', 'b']);
});

it('lets lodash remove an item, which moves the others', () => {
  const repo = load();
  _.remove(proxy(repo).hooks, ({ url }) => url === 'a');
  expect(repo.toObject().hooks).toEqual([{ url: 'b', token: 'SECRET' }]);
});

describe("a part of one proxied document that is put into another's", () => {
  it('is copied if it hides nothing', () => {
    const [repo, other] = [new Repos(), proxy(load())];
    proxy(repo).open.push(other.hooks[0]);
    as(admin, () => (proxy(repo).main = other.main));
    expect(repo.toObject()).toMatchObject({ open: [{ url: 'a' }], main: { token: 'SECRET' } });
  });

  it('is an error if it does', () => {
    const [repo, other] = [proxy(new Repos()), proxy(load())];
    expect(() => repo.open.push(other.hooks[1])).toThrow('hides a field');
    expect(() => (repo.open = other.hooks)).toThrow('hides a field');
    expect(() => repo.open.push(other.main)).toThrow('hides a field');
    expect(repo.open).toHaveLength(0);
  });
});

describe("a spread of a subdocument's proxy", () => {
  const edit = (repo) => (repo.hooks = repo.hooks.map((it) => ({ ...it, url: `${it.url}!` })));

  it('has the fields, as Mongoose takes a spread to have', () => {
    const repo = load();
    as(admin, () => edit(proxy(repo)));
    expect(repo.toObject().hooks).toEqual([{ url: 'a!' }, { url: 'b!', token: 'SECRET' }]);
  });

  it('leaves out what is hidden, and cannot erase it', () => {
    const repo = proxy(load());
    expect(Object.keys(repo.hooks[1])).toContain('url');
    expect(Object.keys(repo.hooks[1])).not.toContain('token');
    expect(Object.getOwnPropertyDescriptor(repo.hooks[1], 'token')).toBeUndefined();
    expect(() => edit(repo)).toThrow(AccessDeniedError);
  });
});

it("takes a new subdocument's default for no write", () => {
  const Task = protect(class {}, { isDone: ADMIN, roles: ADMIN });
  const schema = new odm.Schema({
    tasks: [{ isDone: { type: Boolean, default: false }, roles: [String] }],
  });
  const Lists = protect(odm.model('List', schema), {
    tasks: AuthorizeReturnObject({ as: () => Task }),
  });
  const list = new Lists({ tasks: [{ isDone: true }] });
  const { tasks } = proxy(list);
  tasks.push(tasks.create({}));
  expect(() => tasks.push(tasks.create({ isDone: true }))).toThrow(AccessDeniedError);
  expect(() => tasks.push(tasks.create({ 'roles.0': 'a' }))).toThrow(AccessDeniedError);
  expect(() => tasks.set(0, tasks.create({}))).toThrow(AccessDeniedError);
  expect(() => tasks.set(1, { _id: tasks[1].id, isDone: true })).toThrow(AccessDeniedError);
  expect(list.tasks.map((it) => it.isDone)).toEqual([true, false]);
});
