import type { GraphQLFieldResolver } from 'graphql';
import type { WhereOptions } from 'sequelize';
import { checkKeys, checkNames, SetupError } from './errors.js';

export type Args = Record<string, unknown>;

/**
 * What a request is about to do with a row or a field.
 *
 * @example
 * const policy = { Post: ({ userId }: Context, action: Action) => action === 'read' || { authorId: userId } };
 */
export type Action = 'read' | 'create' | 'update' | 'delete';

/**
 * What the SQL of a field is written from.
 *
 * @example
 * const sql = (column, { args, value }: SqlInput) => `${column('price')} * ${value(args.rate)}`;
 */
export interface SqlInput {
  readonly args: Args;
  readonly context: unknown;
  /** Writes a value, or the items of a list, as SQL. It is the only way for one to get there. */
  readonly value: (value: unknown) => string;
}

/**
 * What the compiler cannot tell from a field's name. Also read from a field's `extensions.lookahead`.
 *
 * @example
 * const fields = { Album: { singer: { from: 'artist' }, label: { needs: ['title', 'artist.name'] } } };
 */
export interface FieldConfig {
  /**
   * The attribute or association behind the field, or one of an association's `Count`, `Connection`, `Aggregate`.
   * With `by`, a to-one association for each stored value.
   */
  from?: string | Readonly<Record<string, string>>;
  /** The attribute whose value picks the association of a polymorphic to-one. */
  by?: string;
  /** What the field's resolver reads: attributes, associations and dotted paths. */
  needs?: readonly string[];
  /** The resolver calls methods on its parent, so `findRows` must build instances although `needs` is given. */
  instances?: boolean;
  /** `false` when the field's arguments are not filters, or a function that turns them into ours. */
  args?: false | ((args: Args) => Args);
  /** A SQL expression for the value, which clients can also filter and sort by. `column` quotes an attribute. */
  sql?(column: (attribute: string) => string, input: SqlInput): string;
  /** `false` keeps clients from filtering, sorting, grouping and aggregating by the field. */
  filterable?: boolean;
}

/**
 * A condition that the server writes and clients name in `where`.
 *
 * @example
 * const longerThan = { args: { minutes: 'Int!' }, where: ({ minutes }) => ({ ms: { [Op.gt]: minutes * 60000 } }) };
 */
export interface Condition<Context = unknown> {
  /** Argument types in GraphQL notation: `Int`, `Float`, `String`, `ID`, `Boolean`, `DateTime`, `Date` and lists. */
  args?: Readonly<Record<string, string>>;
  where(args: Args, context: Context): WhereOptions;
}

/**
 * The most that one operation may ask for. Past any of these it gets `LIMIT_EXCEEDED`.
 *
 * @example
 * createLookahead({ limits: { depth: 8, pageSize: 200 } });
 */
export interface Limits {
  /** Levels of a selection. */
  depth: number;
  /** Fields of a selection, with fragments expanded. */
  fields: number;
  /** Conditions in one field's arguments. */
  filterNodes: number;
  /** Levels of nesting in a filter or an ordering. */
  filterDepth: number;
  /** List values in one field's filter, and rows that an operation writes. */
  listValues: number;
  /** Statements that an operation reads with. */
  statements: number;
  /** Objects in an operation's answer. */
  rows: number;
  /** Leaf values in an operation's answer. */
  values?: number;
  /** Bytes of text and binary in an operation's answer. */
  bytes?: number;
  /** How long an operation's statements may go on, counted from its first field that we plan. */
  milliseconds?: number;
  /** The largest `limit`, `first` or `last`. */
  pageSize: number;
  /** The size of a connection's page when the client names none. */
  defaultPageSize: number;
}

/**
 * Settings shared by `getFindOptions`, `resolver`, `explain` and `createSchema`.
 *
 * @example
 * const config: Config<{ tenantId: number }> = { policy: { Post: ({ tenantId }) => ({ tenantId }) } };
 */
export interface Config<Context = unknown> {
  /** By model name, then by GraphQL field name. `'*'` gives `needs` for every selection, and a default for `filterable`. */
  fields?: Readonly<Record<string, Readonly<Record<string, FieldConfig>>>>;
  /** By model name, then by the name that clients use. */
  conditions?: Readonly<Record<string, Readonly<Record<string, Condition<Context>>>>>;
  /** By model name: the rows that a request may touch. */
  policy?: Readonly<Record<string, (context: Context, action: Action) => WhereOptions | boolean>>;
  /** Asked for each field that a request reads, filters by, sorts by or writes. Only `true` allows it. */
  authorize?: (context: Context, access: { type: string; field: string; action: Action }) => boolean;
  limits?: Partial<Limits>;
  /** `'join'` joins lists too, wherever that gives the same rows. */
  strategy?: 'separate' | 'join';
  /** The key under which a `where` holds sequelizegql's operators. `FILTERS` unless set. */
  filtersKey?: string;
  /** Throws a `SetupError` for what would otherwise be a warning, such as reading a column that was left out. */
  strict?: boolean;
  /** `false` switches prepared statements off. */
  prepare?: boolean;
}

/** The limits with every default filled in. */
export type AllLimits = Required<Limits>;

export const DEFAULT_LIMITS: AllLimits = {
  depth: 20,
  fields: 10_000,
  filterNodes: 1000,
  filterDepth: 20,
  listValues: 10_000,
  statements: 200,
  rows: 500_000,
  values: 2_000_000,
  bytes: 64_000_000,
  milliseconds: Infinity,
  pageSize: 1000,
  defaultPageSize: 100,
};

export const CONFIG_KEYS = [
  'fields',
  'conditions',
  'policy',
  'authorize',
  'limits',
  'strategy',
  'filtersKey',
  'strict',
  'prepare',
] as const;

export function limitsOf(config: Config): AllLimits {
  return config.limits ? { ...DEFAULT_LIMITS, ...config.limits } : DEFAULT_LIMITS;
}

/** Checks what can be checked without the models. `known` lists every key that `place` accepts. */
export function checkOptions(options: Config<never>, known: readonly string[], place: string): void {
  checkKeys(options, known, 'option', place);
  if (options.strategy !== undefined) checkNames([options.strategy], ['separate', 'join'], 'strategy', place);
  if (options.limits === undefined) return;
  checkKeys(options.limits, Object.keys(DEFAULT_LIMITS), 'limit', place);
  for (const [name, value] of Object.entries(options.limits)) {
    if (!(value > 0 && (Number.isInteger(value) || value === Infinity))) {
      throw new SetupError(`The limit "${name}" in ${place} must be a positive whole number or Infinity.`);
    }
  }
}

export type Resolver<Context = unknown> = GraphQLFieldResolver<unknown, Context, Args>;
