import { isObject } from './reflection';
import { createSideTable } from './side-table';

/** Lets a rule such as `#user.id == 7` find the real object behind the proxy that it was given. */
export interface ProxyRecord {
  original(): object;
}

const records = createSideTable<ProxyRecord>();

export function registerProxy(proxy: object, record: ProxyRecord): void {
  records.add(proxy, record);
}

export function recordOf(value: unknown): ProxyRecord | undefined {
  return isObject(value) ? records.get(value) : undefined;
}

/** The real object behind one of our proxies. Anything else is its own original. */
export function originalOf<T>(value: T): T {
  const record = recordOf(value);
  return record === undefined ? value : (record.original() as T);
}

/** A quick first test for the hottest paths: the proxy or mask of an object always offers a `toJSON`. */
export function mayBeProxy(value: object): boolean {
  return (value as { toJSON?: unknown }).toJSON !== undefined;
}
