import { createSecurity, PreAuthorize } from 'method-security';
import { signatureOf } from '../../src/rules/signature';

const security = createSecurity();

it.each([
  ['function (a, b) { }', ['a', 'b']],
  ['async id => id', ['id']],
  ['(first = f(1, 2), { x, y } = {}, [z], last) => 1', ['first', undefined, undefined, 'last']],
  [
    "function (/* a, ) */ one, // b, (\n two = ',)', three = /[,)]\\//, four = `${`,`}),`, five,) { }",
    ['one', 'two', 'three', 'four', 'five'],
  ],
  ["({ ['a('](name, ...rest) { } })['a(']", ['name', 'rest']],
  ['function(e,name){return e}', [undefined, 'name']],
  ['Math.max', []],
])('reads the parameters of %s', (source, names) => {
  expect(signatureOf((0, eval)(`(${source})`)).names).toEqual(names);
});

class Service {
  @PreAuthorize('#p0 == 1 and #a1 == 2') positional(_a, _b) {}
  @PreAuthorize('#id == 1', { params: ['x', 'id'] }) renamed(id, _other) {
    return id;
  }
  @PreAuthorize('#ids == {2, 3}') rest(_first, ...ids) {
    return ids;
  }
  @PreAuthorize('#id == 1') field = (_first, id) => id;
  @PreAuthorize('#id == 1') overridden(id) {
    return id;
  }
  @PreAuthorize(({ args, variables }) => args[0] === 1 && variables.id === 1) coded(id) {
    return id;
  }
}
class Child extends Service {
  overridden(key, id) {
    return id;
  }
}

it.each([
  ['positional', [1, 2], [2, 1]],
  ['renamed', [0, 1], [1, 0]],
  ['rest', [1, 2, 3], [2, 3]],
  ['field', [0, 1], [1, 0]],
  ['overridden', [1, 0], [0, 1]],
  ['coded', [1], [0]],
])('binds the arguments of %s', (name, good, bad) => {
  const child = security.proxy(new Child());
  expect(() => child[name](...good)).not.toThrow();
  expect(() => child[name](...bad)).toThrow('Access denied');
});

it('says to give params where a bundler renamed one', () => {
  class Bundled {
    @PreAuthorize("#id != 'root'") remove(id2) {
      return id2;
    }
  }
  expect(() => security.proxy(new Bundled())).toThrow(/Unknown variable #id.*params/);
});

it('shows a rule the default that the method will see, or else denies', () => {
  class Search {
    @PreAuthorize("#scope != 'all'") wide(scope = 'all') {
      return scope;
    }
    @PreAuthorize('#limit <= 20 and #exact') narrow(limit = 20, exact = true) {
      return exact && limit;
    }
    @PreAuthorize("#scope != 'all'") computed(scope = ['a', 'll'].join('')) {
      return scope;
    }
  }
  class Wider extends Search {
    narrow(limit = 1000) {
      return limit;
    }
  }
  expect(() => security.proxy(new Wider()).narrow(undefined, true)).toThrow('Access denied');
  const search = security.proxy(new Search());
  expect([search.wide('mine'), search.narrow(), search.computed('mine')]).toEqual([
    'mine',
    20,
    'mine',
  ]);
  for (const use of [() => search.wide(), () => search.computed()])
    expect(use).toThrow('Access denied');
});

it('takes params through a wrapper that hides the parameters', () => {
  class Wrapped {
    @PreAuthorize('#id == 1', { params: ['id'] }) one(...args) {
      return args;
    }
    @PreAuthorize('#ids == {1, 2}', { params: ['...ids'] }) many(...args) {
      return args;
    }
  }
  const wrapped = security.proxy(new Wrapped());
  expect([wrapped.one(1), wrapped.many(1, 2)]).toEqual([[1], [1, 2]]);
  for (const use of [() => wrapped.one(2), () => wrapped.many(1)])
    expect(use).toThrow('Access denied');
});
