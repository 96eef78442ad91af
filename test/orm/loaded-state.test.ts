// A rule must not change its answer with what a query has selected or populated.
import { inspect } from 'node:util';
import {
  AccessDeniedError,
  AuthorizeReturnObject,
  createAuthentication,
  createSecurity,
} from 'method-security';
import _ from 'lodash';
import mongoose from 'mongoose';
import pino from 'pino';
import { DataTypes, Sequelize } from 'sequelize';
import { ADMIN, admin, as, bob, captureWarnings, collect, jsonFor } from '../support/callers';

captureWarnings();
const security = createSecurity({ strict: true });
const odm = new mongoose.Mongoose({ autoCreate: false, autoIndex: false, bufferCommands: false });
const Users = security.protect(odm.model('User', new odm.Schema({ password: String })), {
  password: ADMIN,
});
const ref = { type: odm.Types.ObjectId, ref: 'User' };
const Posts = odm.model(
  'Post',
  new odm.Schema({
    title: String,
    isPrivate: Boolean,
    flags: { isHidden: Boolean },
    owner: ref,
    blocked: [ref],
  }),
);
const holds = (rule, target, variables = {}) => security.check(rule, { target, variables });

describe('a field that the query left out', () => {
  const RULES = [
    'this.isPrivate != true',
    'this.isPrivate == null',
    "this['isPrivate'] != true",
    'this.getIsPrivate() != true',
  ];

  it.each([...RULES, 'this.flags.isHidden != true'])('denies %s on Mongoose', (rule) => {
    expect(holds(rule, Posts.hydrate({ title: 'a' }, { title: 1 }))).toBe(false);
    expect(holds(rule, Posts.hydrate({ title: 'a' }, { isPrivate: 1, 'flags.isHidden': 1 }))).toBe(
      true,
    );
    expect(holds(rule, Posts.hydrate({ title: 'a' }))).toBe(true);
  });

  it.each(RULES)('denies %s on Sequelize', (rule) => {
    const Post = new Sequelize({ dialect: 'postgres' }).define('Post', {
      title: DataTypes.TEXT,
      isPrivate: DataTypes.BOOLEAN,
    });
    // As `findAll` builds its rows.
    const found = Post.build(
      { title: 'a' },
      { raw: true, isNewRecord: false, attributes: ['title'] },
    );
    expect([holds(rule, found), holds(rule, Post.build({ title: 'a' }))]).toEqual([false, true]);
  });
});

describe('a reference that has been populated', () => {
  const [bob, eve] = [new Users(), new Users()];

  it.each([
    ['text', (user) => user.id],
    ['ObjectId', (user) => user._id],
  ])('still equals its id, as %s', (_name, idOf) => {
    const post = new Posts({ owner: bob, blocked: [bob] });
    expect(post.populated('owner')).toBeTruthy();
    const rules = ['this.owner == #id', '#id == this.owner', 'this.blocked.contains(#id)'];
    for (const rule of rules) {
      const answers = [bob, eve].flatMap((user) =>
        [rule, `not (${rule})`].map((it) => holds(it, post, { id: idOf(user) })),
      );
      expect(answers).toEqual([true, false, false, true]);
    }
  });

  it.each([
    [{ _id: bob._id }, bob.id, eve.id],
    [{ id: 7 }, 7, 8],
  ])('is neither equal nor unequal to its id as a plain row (%#)', (owner, own, other) => {
    const answers = (id) =>
      ['==', '!='].map((it) => holds(`this.owner ${it} #id`, { owner }, { id }));
    expect([answers(own), answers(other)]).toEqual([
      [false, false],
      [false, true],
    ]);
  });

  it('equals its own proxy', () => {
    expect([bob.equals(security.proxy(bob)), eve.equals(security.proxy(bob))]).toEqual([
      true,
      false,
    ]);
  });
});

describe('a proxied query', () => {
  beforeAll(() => {
    Users.collection.distinct = async () => ['SECRET'];
    Users.collection.find = () => {
      const rows = [{ password: 'SECRET' }];
      return { next: async () => rows.pop() ?? null, close: async () => {} };
    };
  });

  it('needs the rule of the field that distinct() gives', async () => {
    const distinct = () => security.proxy(Users.find().lean(), { as: Users }).distinct('password');
    expect(distinct).toThrow(AccessDeniedError);
    expect([...(await as(admin, distinct))]).toEqual(['SECRET']);
  });

  it('needs the rule of each step of the path that distinct() is given', async () => {
    const Teams = odm.model(
      'Team',
      new odm.Schema({ users: [{ name: String, password: String }] }),
    );
    security.protect(Teams, { users: AuthorizeReturnObject({ as: () => Users }) });
    Teams.collection.distinct = async () => [{ name: 'ada', password: 'SECRET' }];
    const distinct = (path) => security.proxy(Teams.find(), { as: Teams }).distinct(path);
    expect(() => distinct('users.password')).toThrow(AccessDeniedError);
    expect(() => distinct('users.0.password')).toThrow(AccessDeniedError);
    expect(security.redact(await distinct('users'))).toEqual([{ name: 'ada', password: null }]);
    await as(admin, () => distinct('users.password'));
    security.protect(Teams, { users: ADMIN });
    expect(() => distinct('users.name')).toThrow(AccessDeniedError);
    await as(admin, () => distinct('users.name'));
  });

  it("gives a cursor's transform proxies", async () => {
    const lines = () => collect(security.proxy(Users.find()).cursor({ transform: JSON.stringify }));
    expect(await lines()).toEqual(['{"password":null}']);
    expect(await as(admin, lines)).toEqual(['{"password":"SECRET"}']);
  });
});

it.each([
  ['is the principal', (user) => user],
  ['is inside the principal', (user) => ({ session: { user } })],
])('keeps a guarded user out of a logged event, if it %s', (_name, wrap) => {
  const user = new Users({ password: 'SECRET' });
  const principal = wrap(user);
  const events = [];
  const stop = security.on('denied', (event) => events.push(event));
  as(createAuthentication({ name: 'bob', principal }), () => security.redact(user));
  stop();
  const [event] = events;
  expect(event.caller.principal).toBe(principal);
  const lines = [JSON.stringify({ ...event }), inspect(event, { depth: 9, showHidden: true })];
  pino({}, { write: (line) => lines.push(line) }).warn(event);
  expect(lines).toHaveLength(3);
  for (const line of lines) {
    expect(line).toContain('bob');
    expect(line).not.toContain('SECRET');
  }
});

describe("a lean row that is lent its model's rules", () => {
  const reply = new odm.Schema({ by: ref });
  reply.add({ replies: [reply] });
  const schema = new odm.Schema({
    title: String,
    owner: ref,
    watchers: [ref],
    byModel: { type: odm.Types.ObjectId, ref: Users },
    review: { by: ref },
    comments: [{ by: ref }],
    declared: odm.Types.ObjectId,
    bare: odm.Types.ObjectId,
    kind: String,
    subject: { type: odm.Types.ObjectId, refPath: 'kind' },
    likes: [
      {
        kind: String,
        by: { type: odm.Types.ObjectId, refPath: 'likes.kind' },
        of: { type: odm.Types.ObjectId, refPath: 'kind' },
      },
    ],
    byFunction: { type: odm.Types.ObjectId, ref: () => 'User' },
    byRole: { type: Map, of: ref },
    thread: [reply],
    events: [new odm.Schema({}, { discriminatorKey: 'type' })],
  });
  schema.path('events').discriminator('Seen', new odm.Schema({ by: ref }));
  schema.virtual('fans', { ref: 'User', localField: '_id', foreignField: 'likes' });
  const Stories = security.protect(odm.model('Story', schema), {
    title: 'permitAll',
    declared: AuthorizeReturnObject({ as: () => Object }),
  });
  const user = { password: 'SECRET' };

  it.each([
    { owner: user },
    { watchers: [user] },
    { byModel: user },
    { review: { by: user } },
    { comments: [{ by: user }, {}] },
    { fans: [user] },
    { kind: 'User', subject: user },
    { likes: [{ kind: 'User', by: user }] },
    { kind: 'User', likes: [{ kind: 'Post', of: user }] },
    { byFunction: user },
    { byRole: { editor: user } },
    { thread: [{ replies: [{ replies: [{ by: user }] }] }] },
    { events: [{ type: 'Seen', by: user }] },
  ])('gives what it has populated those of the ref: %j', (row) => {
    for (const guard of [security.redact, security.proxy, security.mask]) {
      const textFor = (caller) =>
        as(caller, () => JSON.stringify(guard([_.cloneDeep(row)], { as: Stories })));
      expect(textFor(admin)).toBe(JSON.stringify([row]));
      expect(textFor(bob)).toBe(JSON.stringify([row]).replace('"SECRET"', 'null'));
    }
  });

  it('gives them to what a document has populated as lean rows', async () => {
    Users.collection.find = () => ({ toArray: async () => [{ _id: id, ...user }] });
    const id = new odm.Types.ObjectId();
    const post = await Posts.hydrate({ owner: id }).populate({
      path: 'owner',
      options: { lean: true },
    });
    for (const guard of [security.redact, security.proxy, security.mask]) {
      const passwordFor = (caller) => as(caller, () => jsonFor(caller, guard(post)).owner.password);
      expect([passwordFor(bob), passwordFor(admin)]).toEqual([null, 'SECRET']);
    }
  });

  it('gives them in a Map of a document too', async () => {
    const id = new odm.Types.ObjectId();
    Users.collection.find = () => ({ toArray: async () => [{ _id: id, ...user }] });
    const story = Stories.hydrate({ byRole: { editor: id }, likes: [{ kind: 'User', by: id }] });
    await story.populate(
      ['byRole.$*', 'likes.by'].map((path) => ({ path, options: { lean: true } })),
    );
    const textFor = (caller) => as(caller, () => JSON.stringify(security.redact(story)));
    expect(textFor(bob)).not.toContain('SECRET');
    expect(textFor(admin).match(/SECRET/g)).toHaveLength(2);
  });

  it('gives them also where the model has no rules, in a page, and after a later populate', async () => {
    const page = { items: [{ owner: new odm.Types.ObjectId() }] };
    const seen = security.proxy(page, { as: Posts });
    expect(jsonFor(bob, seen).items).toHaveLength(1);
    page.items[0].owner = await { ...user };
    expect(jsonFor(bob, seen).items).toEqual([{ owner: { password: null } }]);
  });

  it.each([{ bare: user }, { subject: user }])(
    'is refused where nothing names the model: %j',
    (row) => {
      expect(() => security.redact(_.cloneDeep(row), { as: Stories })).toThrow(
        'Give the path a ref',
      );
    },
  );

  it('takes nothing below a row of a model with no rules for another row', () => {
    const row = { _id: 1, guest: { owner: { password: 'open' } } };
    expect(security.redact(row, { as: Posts })).toEqual(row);
  });

  it('leaves an id, and a path whose class is declared', () => {
    const row = { owner: new odm.Types.ObjectId(), declared: { ...user } };
    expect(security.redact(row, { as: Stories })).toEqual(row);
  });
});

describe("Sequelize's raw row with an included one", () => {
  const sequelize = new Sequelize({ dialect: 'postgres' });
  const Author = security.protect(sequelize.define('Author', { email: DataTypes.TEXT }), {
    email: ADMIN,
  });
  const Book = security.protect(sequelize.define('Book', { cost: DataTypes.TEXT }), {
    cost: ADMIN,
  });
  Book.belongsTo(Author, { as: 'author' });
  const Rules = security.protect(class {}, { author: AuthorizeReturnObject({ as: () => Author }) });

  it.each([Book, Rules])(
    'is guarded where it is nested, and refused where it is flat (%#)',
    (as) => {
      expect(security.redact({ author: { email: 'SECRET' } }, { as })).toEqual({
        author: { email: null },
      });
      expect(() => security.redact({ 'author.email': 'SECRET' }, { as })).toThrow('nest: true');
    },
  );

  it('is told from a dotted key by its id, where the relation has only a rule', () => {
    const as = security.protect(class {}, { notes: ADMIN });
    expect(() => security.redact({ 'notes.id': 1 }, { as })).toThrow('nest: true');
    expect(security.redact({ 'notes.sent': 1 }, { as })).toEqual({ 'notes.sent': 1 });
  });

  it("may still have its own table's name in front", () => {
    expect(security.redact({ 'books.cost': 1 }, { as: Book })).toEqual({ 'books.cost': null });
  });
});

it('prints no document with its Buffer', () => {
  const schema = new odm.Schema({ pin: String, photo: Buffer });
  const Cards = security.protect(odm.model('Card', schema), { pin: ADMIN });
  for (const guard of [security.proxy, security.mask]) {
    const card = new Cards({ pin: 'SECRET', photo: 'a' });
    expect(inspect([guard(card), guard(card).photo], { depth: 9 })).not.toContain('SECRET');
    card.$__reset();
    card.photo.write('b');
    expect(card.isModified('photo')).toBe(true);
  }
});

it('links a proxied document through set(), and copies no hidden field of it', () => {
  const [post, user] = [new Posts(), new Users({ password: 'SECRET' })];
  security
    .proxy(post)
    .set('owner', security.proxy(user))
    .set({ blocked: [security.proxy(user)] });
  expect([post.owner, post.blocked[0]]).toEqual([user, user]);
  const copy = new (odm.model(
    'Copy',
    new odm.Schema({
      password: String,
      by: { type: Users.schema, alias: 'author' },
      cc: [Users.schema],
      extra: {},
    }),
  ))();
  security
    .proxy(copy)
    .set(security.proxy(user))
    .set('by', security.proxy(user))
    .set({ cc: [security.proxy(user)] });
  expect(JSON.stringify(copy)).not.toContain('SECRET');
  security.proxy(copy).by = security.proxy(user);
  expect(JSON.stringify(copy)).not.toContain('SECRET');
  security.proxy(copy).author = security.proxy(user);
  security.proxy(copy).cc.push(security.proxy(user));
  expect([copy.by.id, copy.cc[1].id]).toEqual([user.id, user.id]);
  expect(JSON.stringify(copy)).not.toContain('SECRET');
  security.proxy(copy).set('extra', { by: security.proxy(user) });
  security.assign(copy, { cc: [security.proxy(user)] });
  expect(JSON.stringify(copy)).not.toContain('SECRET');
  expect([copy.id, copy.password]).toEqual([user.id, undefined]);
});

it.each(['boss', 'writer'])('links a proxied document through the alias or virtual %s', (key) => {
  const schema = new odm.Schema({ owner: { ...ref, alias: 'boss' } });
  schema.virtual('writer').set(function (user) {
    this.owner = user;
  });
  const [note, user] = [new (odm.model(key, schema))(), new Users()];
  security.proxy(note)[key] = security.proxy(user);
  expect(note.owner).toBe(user);
});
