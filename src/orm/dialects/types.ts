import type { Column, ValueType } from '../model/columns.js';

export type JsonPath = readonly (string | number)[];
export type JsonType = 'string' | 'number' | 'boolean';

/** Writes text as a SQL literal. */
export type Quote = (text: string) => string;

/** A statement with `$1` and so on in place of its keys. */
export interface PreparedForm {
  readonly text: string;
  readonly values: readonly string[];
}

/** What must be done on a driver's own connection, since Sequelize has no way to ask for it. */
export interface Driver {
  /** Ends the statement that Sequelize's `query` runs. `settled` resolves once it has ended. */
  cancel(connection: any, query: any, settled: Promise<void>): Promise<void>;
  /** Where statements share a connection: runs each when those before it have ended. */
  inTurn?(connection: any, run: () => Promise<unknown>): Promise<unknown>;
  /** Methods to use in place of the connection's, which show what arrives to `keeps` and drop what it refuses. */
  meter(connection: any, sequelize: any, keeps: (value: unknown) => boolean): Record<string | symbol, unknown>;
  /** Where that pays: a connection to use in place of the real one, which runs a SELECT in its prepared form, if `formOf` gives one. */
  preparing?(connection: any, formOf: (sql: string) => PreparedForm | undefined): object;
  /** The same for the one statement that is prepared inside a transaction. */
  preparingCatalogScript?(connection: any, query: CatalogScript): object;
  /** Where Sequelize's own `bind` copes badly with thousands of values: runs a statement that has a `?` for each. */
  runPositional?(query: any, sql: string, values: readonly unknown[]): Promise<unknown>;
  /** Where Sequelize escapes text with backslashes: throws if the connection takes them for ordinary characters. */
  checkBackslashEscapes?(connection: any): Promise<void>;
  /** Whether the statement that the connection was last given gave up on a regular expression without failing. */
  gaveUpMatching?(connection: any): Promise<boolean>;
  /** Where COMMIT may silently roll back: watches the connection until the returned function says whether it did. */
  watchCommit?(connection: any): () => boolean;
  /** Lets go of a transaction's connection after a failed COMMIT or ROLLBACK, where Sequelize does not. */
  abandon?(connection: any, sequelize: any): Promise<void>;
}

/** The sources of regular expressions for the parts of SQL in which a quote or a name means nothing. */
export interface Syntax {
  readonly text: string;
  readonly comment: string;
  readonly quotedName: string;
  /** A block comment may hold another. */
  readonly nestsComments?: boolean;
}

export type Select = (sql: string) => Promise<any[]>;

/** A table's names. A literal is the same text as a SQL string, for comparing with the catalog. */
export interface TableName {
  readonly name: string;
  readonly nameLiteral: string;
  readonly schema: string | undefined;
  readonly schemaLiteral: string | undefined;
  /** The schema-qualified name as it stands in a statement. */
  readonly sql: string;
  readonly sqlLiteral: string;
  /** One for each column of the model's primary key, with commas between them. */
  readonly keyLiterals: string;
}

/** A SELECT from the catalog that is sent along with other statements. `sql` is `[SAVEPOINT <savepoint>; ]<before><select>`. */
export interface CatalogScript {
  readonly sql: string;
  /** Absent where the same SELECT has run before in the transaction. */
  readonly savepoint?: string;
  readonly before: string;
  readonly select: string;
}

/** For a database whose INSERT returns no rows, and reports only one of the keys that it generated. */
export interface ReportedKeys {
  /** What the first row gives in place of NULL to have its key generated, where `confirm` needs that. */
  readonly firstKeySql?: string;
  /**
   * The keys of all `count` rows, or undefined if the table does not hold them. `reported` is the first row's key on MySQL,
   * and the last row's on SQLite. `column` has quoted names.
   */
  readonly confirm: (
    reported: bigint,
    count: number,
    column: { table: string; field: string },
    select: Select,
  ) => Promise<bigint[] | undefined>;
}

/** A mutation's connection, and the means to run our own SQL in its transaction. */
export interface Session {
  /** The driver's connection, as a key for what stays true of it between requests. */
  readonly connection: object;
  readonly select: Select;
  /** Runs a statement that returns no rows. */
  readonly run: (sql: string) => Promise<unknown>;
}

/** The session in which the catalog query has run. */
export interface CatalogReply extends Session {
  /** That query's one row. */
  readonly answers: Record<string, any>;
}

/** An UPDATE that has just run in the session. */
export interface FinishedUpdate {
  readonly table: TableName;
  /** A SELECT of one number: how many of the rows that it was meant for still have their old values. */
  readonly countUnchangedSql: string;
  /** The same, but only those that meet its filter. It has matched these, and may have missed the others. */
  readonly countUnchangedInFilterSql: string;
  /** Its count is lower than the number of rows that it was meant for. */
  readonly reportedTooFew: boolean;
}

/** For a database whose catalog may hide triggers from the user, so that `isOrdinaryTableSql` cannot rule them out. */
export interface TriggerCheck {
  /** More columns for the catalog query. */
  readonly columnsSql: (tables: readonly TableName[], session: Session) => string;
  /** Of the same `tables`, those that surely have no trigger. */
  readonly tablesWithoutTriggers: (tables: readonly TableName[], reply: CatalogReply) => Promise<readonly TableName[]>;
}

/** An `INSERT WITH GAPS` lists a column that only some of its rows give, and fills in the default for the others. */
export type StatementKind = 'INSERT' | 'INSERT WITH GAPS' | 'UPDATE' | 'DELETE';

/** A table, and the kinds of statement that batches will run on it. */
export interface TableUse {
  readonly table: TableName;
  readonly kinds: ReadonlySet<StatementKind>;
}

/** What it takes to write many rows with one statement. */
export interface Batching {
  /** SQL that is true if the table treats one such statement for many rows as it treats one for each, and can undo it. */
  readonly isOrdinaryTableSql: (use: TableUse) => string;
  readonly triggerCheck?: TriggerCheck;
  /**
   * Whether a table that the catalog query calls ordinary is so now. It is asked where the transaction's snapshot may be older
   * than the table's last migration.
   */
  readonly isStillOrdinary?: (use: TableUse, reply: CatalogReply) => Promise<boolean>;
  /** Whether the driver's error means that the server will not answer the catalog query or the `triggerCheck`. Nothing is batched then. */
  readonly isCatalogRefusal?: (error: Error & { readonly errno?: number; readonly code?: string }) => boolean;
  /** The driver prepares every statement that has a parameter, and no other. A text that comes again saves it a round trip. */
  readonly preparesIfBound?: boolean;
  /**
   * A statement that takes the write's lock on the tables, where the catalog query would otherwise miss an uncommitted migration
   * that the write then waits for. The savepoint, this lock and the query share one query string, and no other work overlaps it.
   */
  readonly lockTablesSql?: (tables: readonly TableName[]) => string;
  /** SQL that is true if foreign keys pass such statements on to other tables, which `lockTablesSql` does not lock. */
  readonly cascadesSql?: (use: TableUse) => string | undefined;
  /** A statement that breaks a constraint is undone by itself, and its transaction goes on. */
  readonly undoesFailedStatement?: boolean;
  /**
   * Where the catalog query or a batch is dearer than usual: the fewest batchable rows, in a whole mutation, that make up for
   * it. A mutation with several kinds of statement needs to reach only the lowest of their numbers.
   */
  readonly minRows?: Partial<Record<StatementKind, number>>;
  /** How to learn generated keys. A dialect without it asks for them with RETURNING. */
  readonly reportedKeys?: ReportedKeys;
  /** Where VALUES has no DEFAULT: the SQL of each column's default, by its name in lower case. */
  columnDefaults?(table: TableName, select: Select): Promise<Map<string, string>>;
  /** A parameter has no type of its own. In a CASE it takes that of the ELSE. */
  readonly infersParameterTypes?: boolean;
  /** Text that Sequelize or the driver would misread, even inside quotes. Rows whose keys hold it are written one by one. */
  readonly misreadText?: RegExp;
}

/** Everything in which the databases differ. An optional member that is absent is a thing the database lacks. */
export interface Dialect {
  readonly label: string;
  readonly driver: Driver;
  readonly syntax: Syntax;
  readonly batching: Batching;
  /** By default a transaction reads from one snapshot, and its locking reads also lock the gaps between rows. */
  readonly locksGaps?: boolean;
  /** The planner turns a correlated subquery into a join or builds an index for it. */
  readonly decorrelates?: boolean;
  /** The characters or bytes of a long value that ORDER BY is sure to look at. */
  readonly sortedLength?: number;
  copyOfTable?(table: string): string;
  /** An expression whose text tells rows apart by these columns, whatever their types and collations. */
  digest(columns: readonly string[]): string;
  /** How many rows the UPDATE matched, but left out of its count because they kept their values. */
  readonly countUnreportedRows?: (update: FinishedUpdate, session: Session) => Promise<number>;
  /** Whether an UPDATE or DELETE of the table reports 0, whatever it has written. */
  reportsNoRows?(table: TableName, select: Select): Promise<boolean>;
  /** Turns the stored value of a type that we do not know into what the type's own `parse` makes of it. */
  parse?(sequelize: any, sqlType: string, value: unknown): unknown;
  /** The longest alias that comes back whole, in bytes. */
  readonly maxAliasBytes: number;
  /** Nulls sort as larger than every value. */
  readonly nullsAreLargest: boolean;
  readonly hasNullsClause?: boolean;
  /** Arrays, ranges and JSONB containment. */
  readonly hasContainment?: boolean;
  /** Text keys usually match whatever their case, accents and trailing spaces. */
  readonly foldsText?: boolean;
  /** A DECIMAL is stored as a float, and so comes back without its trailing zeros. */
  readonly floatDecimals?: boolean;
  /** For a type whose values may be stored in forms that do not compare as equal: a value's forms, in ascending order. */
  storedForms?(type: ValueType): ((value: unknown) => unknown[]) | undefined;
  /** A whole number past 64 bits is stored as a float, where other databases refuse it. */
  readonly roundsHugeIntegers?: boolean;
  /** Sequelize converts each value of a result that is not `raw`. */
  readonly reworksRows?: boolean;
  /** One transaction writes at a time. */
  readonly singleWriter?: boolean;
  /** Rewrites an escaped text literal so that nothing between Sequelize and the server reads anything into it. */
  inertText(escaped: string): string;
  /** An expression for a column that the driver would otherwise round or misread. */
  read?(column: Column, sql: string): string | undefined;
  /** An expression that gives the value of a column with a `storedForm` as its model's type has it. */
  normalize(column: Column, sql: string): string;
  /** An expression for a date that the driver would otherwise read in the zone of the process, not of the connection. */
  zoned?(sql: string): string;
  /** The driver refuses a result with two columns of one name. */
  readonly needsUniqueNames?: boolean;
  /** An expression for a column whose stored form does not compare or sort correctly. */
  comparable?(column: Column, sql: string): string | undefined;
  /** An expression that gives a sort value for a cursor without loss. */
  exact(type: ValueType, sql: string): string;
  /** The expression that a cursor's value is compared with, where that is not the sort expression itself. */
  seekable?(type: ValueType, sql: string): string | undefined;
  /** A number from a cursor is written as text, which then takes the type of the column. */
  readonly quotesNumbers?: boolean;
  /** Turns a raw value into what an instance would hold. */
  converter?(type: ValueType): ((value: unknown) => unknown) | undefined;
  average(type: ValueType, sql: string): string;
  /** What must end the subquery of an EXISTS. */
  readonly existsSuffix?: string;
  /** What must follow a LIKE pattern for a backslash to escape. */
  readonly likeSuffix?: string;
  iLike(sql: string, pattern: string, quote: Quote): string;
  regexp?(sql: string, pattern: string, ignoreCase: boolean, quote: Quote): string;
  /** The value at a path if it has the given type, otherwise NULL. Without a type, NULL only for a missing or null value. */
  jsonValue(sql: string, path: JsonPath, type: JsonType | undefined, quote: Quote): string;
  jsonDocument?(sql: string, path: JsonPath, quote: Quote): string;
  /** How to write parent keys of this type as a table for a LATERAL join. `typedNull` has the real type of their column. */
  keyTable?(type: ValueType): ((keys: string, typedNull: string) => string) | undefined;
  /** Gives a column of literal rows back the type that `UNION` lost, which decides how it is compared and read. */
  retype?(type: ValueType, sql: string, literals: readonly string[]): string | undefined;
  /** Rows of literals, to follow `UNION ALL`. `typedNulls` is a row of nulls that have the columns' types. */
  literalRows(rows: readonly string[], typedNulls: string): string;
  /** A list of rows for IN, where a long one needs another form. */
  readonly needsRowTable?: boolean;
  /** The columns that a driver's error about a value names. */
  blame(error: { message: string; column?: string; table?: string; constraint?: string }): string[];
  /** What a driver's error means. */
  classify(error: {
    code?: string;
    errno?: number;
    message?: string;
  }): 'value' | 'security' | 'pattern' | 'race' | undefined;
}
