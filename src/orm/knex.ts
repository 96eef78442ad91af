import type { Orm } from './orm';

// Knex's rows are plain, but `pluck('email')` gives a column's values with no row around them.

export const knex: Orm = {
  columnPickedBy: (_query, method, [column]) =>
    method === 'pluck' && typeof column === 'string' ? [column] : undefined,
};
