import type { Orm } from './orm';

// Prisma's rows are plain. But a row that is passed to `update` may hold instructions for other rows.

const OPERATION =
  /^(?:set|unset|push|increment|decrement|multiply|divide|(?:dis)?connect|connectOrCreate|upsert|(?:create|update|delete)(?:Many)?)$/;

export const prisma: Orm = {
  probe: '__prismaRawParameters__',
  // `{ create: true, delete: false }` is more likely a JSON column of permissions.
  isOperation: (value) =>
    Object.entries(value).some(
      ([key, it]) =>
        OPERATION.test(key) && (typeof it !== 'boolean' || Object.keys(value).length === 1),
    ),
};
