import { BankError } from './errors';

// Rules do not coerce: the '7' of a URL is not the id 7. So input is parsed before it meets one.

export function wholeNumber(value: unknown): number {
  const number = typeof value === 'string' && /^\d+$/.test(value) ? Number(value) : value;
  if (!Number.isSafeInteger(number)) throw new BankError(400, 'Expected a whole number');
  return number as number;
}

export function transferOrder(body: unknown): [from: number, to: number, amount: number] {
  const { from, to, amount } = (body ?? {}) as Record<string, unknown>;
  return [wholeNumber(from), wholeNumber(to), wholeNumber(amount)];
}

export type CustomerPatch = Record<string, string>;

/** Whether a value is valid is decided here. Who may set it is decided by the entity's rules. */
export function customerPatch(body: unknown): CustomerPatch {
  const isValid = Object.entries(body ?? {}).every(
    ([key, value]) => ['username', 'name', 'email'].includes(key) && typeof value === 'string',
  );
  if (!isValid) throw new BankError(400, "Expected a customer's fields, as text");
  return body as CustomerPatch;
}

export function found<T>(value: T | null): T {
  if (value === null) throw new BankError(404, 'Not found');
  return value;
}
