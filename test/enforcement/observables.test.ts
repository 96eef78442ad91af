import {
  AccessDeniedError,
  AuthorizeReturnObject,
  createSecurity,
  PostAuthorize,
  PostFilter,
} from 'method-security';
import {
  BehaviorSubject,
  firstValueFrom,
  from,
  lastValueFrom,
  map,
  merge,
  Observable,
  of,
  range,
  Subject,
  take,
  toArray,
} from 'rxjs';
import { ada, admin, as, bob, OWN_ITEM, tick } from '../support/callers';
import { SECRET, User } from '../support/user';

const acl = { allows: (item) => tick(item.wait).then(() => item.owner === 'ada') };
const { proxy } = createSecurity({ beans: { acl } });
const all = (source) => lastValueFrom(source.pipe(toArray()));
const NOTES = [
  { owner: 'ada', wait: 9 },
  { owner: 'bob', wait: 0 },
  { owner: 'ada', wait: 0 },
];

class Feed {
  events = new Subject();
  find() {
    return of(new User());
  }
  @AuthorizeReturnObject({ as: () => User }) rows() {
    return of({ email: SECRET });
  }
  @PostFilter(OWN_ITEM) mine(source = from(NOTES)) {
    return source;
  }
  @PostFilter('@acl.allows(filterObject)') slow() {
    return from(NOTES);
  }
  @PostAuthorize('returnObject.owner == authentication.name') strict() {
    return from(NOTES);
  }
}
const feed = proxy(new Feed());

it.each(['find', 'rows'])('guards the items of %s() on every way out', async (method) => {
  const seen = [
    await firstValueFrom(feed[method]()),
    ...(await all(merge(feed[method]()))),
    await feed[method]().toPromise(),
  ];
  feed[method]().subscribe({ next: (user) => seen.push(user) });
  feed[method]().subscribe((user) => seen.push(user));
  await feed[method]().forEach((user) => seen.push(user));
  expect(seen.map((user) => JSON.parse(JSON.stringify(user)).email)).toEqual(Array(6).fill(null));
  const emails = () => all(feed[method]().pipe(map((user) => user.email)));
  await expect(as(bob, emails)).rejects.toThrow(AccessDeniedError);
  expect(await as(admin, emails)).toEqual([SECRET]);
  expect(feed[method]()).toBeInstanceOf(Observable);
});

it('filters and authorizes each item, as the caller who obtained it', async () => {
  const mine = as(ada, () => feed.mine());
  expect(await as(bob, () => all(mine))).toEqual([NOTES[0], NOTES[2]]);
  const seen = [];
  const done = as(ada, () => feed.strict().forEach((note) => seen.push(note.owner)));
  await expect(done).rejects.toThrow(AccessDeniedError);
  expect(seen).toEqual(['ada']);
});

it('keeps the order under a rule that waits', async () =>
  expect(await all(feed.slow())).toEqual([NOTES[0], NOTES[2]]));

it("shows a subscriber their own view of an admin's event", () => {
  const seen = [];
  const subscription = as(bob, () =>
    feed.events.pipe(map((user) => JSON.stringify(user))).subscribe((text) => seen.push(text)),
  );
  as(admin, () => feed.events.next(new User()));
  subscription.unsubscribe();
  expect([seen, feed.events.observed]).toEqual([['{"name":"name","email":null}'], false]);
  expect(() => proxy(new BehaviorSubject(new User())).value.email).toThrow(AccessDeniedError);
});

it('lets take() stop an endless synchronous source', async () => {
  const endless = range(0, Infinity).pipe(map(() => ({ owner: 'ada' })));
  expect(await as(ada, () => all(feed.mine(endless).pipe(take(2))))).toHaveLength(2);
});
