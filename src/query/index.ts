export type { Condition, QueryPlan } from './condition';
export { queryPlan } from './plan/query-plan';
export type { Sql, SqlOptions } from './sql/options';
export { toSql } from './sql/to-sql';
export { toMongo } from './to-mongo';
export { toPrisma } from './to-prisma';
