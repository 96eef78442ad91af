import { ConfigurationError } from '../../errors';
import { didYouMean } from '../../support/nearest';
import type { ValueType } from '../scalars';

/** A declared type, under one name for all its spellings. */
export interface ColumnType {
  readonly name: keyof typeof TYPES;
  /** What a rule sees of it. Absent where that varies, as in JSON. */
  readonly holds: ValueType | undefined;
  readonly isList: boolean;
}

const TYPES = {
  text: ['text', 'text', 'varchar', 'character varying', 'citext'],
  enum: ['text', 'enum'],
  uuid: ['text', 'uuid'],
  inet: ['text', 'inet'],
  integer: ['number', 'integer', 'int', 'int2', 'int4', 'smallint', 'serial', 'smallserial'],
  bigint: ['number', 'bigint', 'int8', 'bigserial'],
  numeric: ['number', 'numeric', 'decimal'],
  double: ['number', 'double precision', 'double', 'float', 'float8'],
  real: ['number', 'real', 'float4'],
  boolean: ['boolean', 'boolean', 'bool'],
  timestamp: ['date', 'timestamp', 'timestamp without time zone', 'date'],
  timestamptz: ['date', 'timestamptz', 'timestamp with time zone'],
  other: [undefined, 'char', 'character', 'bpchar', 'cidr', 'macaddr', 'time', 'json', 'jsonb'],
} as const;

const BY_SPELLING = new Map(
  Object.entries(TYPES).flatMap(([name, [holds, ...spellings]]) =>
    spellings.map((it): [string, Omit<ColumnType, 'isList'>] => [
      it,
      { name: name as ColumnType['name'], holds },
    ]),
  ),
);

export function columnTypeOf(declared: string | undefined): ColumnType | undefined {
  if (declared === undefined) return undefined;
  const isList = declared.endsWith('[]');
  const spelling = declared.toLowerCase().replace(/\([\d, ]+\)|\[\]$/g, '');
  const type = BY_SPELLING.get(spelling);
  if (type) return { ...type, isList };
  const hint = didYouMean(spelling, BY_SPELLING.keys()) || ' Leave the type out.';
  throw new ConfigurationError(`toSql(): there is no column type "${declared}".${hint}`);
}
