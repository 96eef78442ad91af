/** Lets a rule such as `#user.id == 7` find the real object behind the proxy that it was given. */
export interface ProxyRecord {
  original(): object;
}

const records = new WeakMap<object, ProxyRecord>();

export function registerProxy(proxy: object, record: ProxyRecord): void {
  records.set(proxy, record);
}

export function recordOf(value: unknown): ProxyRecord | undefined {
  return records.get(value as object);
}

/** The real object behind one of our proxies. Anything else is its own original. */
export function originalOf<T>(value: T): T {
  if (typeof value !== 'object' && typeof value !== 'function') return value;
  const record = records.get(value as object);
  return record === undefined ? value : (record.original() as T);
}

/** A quick first test for the hottest paths: the proxy or mask of an object always offers a `toJSON`. */
export function mayBeProxy(value: object): boolean {
  return (value as { toJSON?: unknown }).toJSON !== undefined;
}
