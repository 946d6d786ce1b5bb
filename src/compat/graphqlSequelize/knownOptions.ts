/** The options for which the loader is known to give what Sequelize's finder gives. All others are left to that finder. */
import attempt from 'lodash/attempt.js';
import isEmpty from 'lodash/isEmpty.js';
import isError from 'lodash/isError.js';
import { Op, Utils } from 'sequelize';
import { isRecord, own, toList } from '../../common/records.js';
import { sequelizeOf } from '../../orm/dialects/dialectOf.js';
import { columnsOf } from '../../orm/model/columns.js';
import { splitOptions } from '../../orm/model/findOptions.js';
import { toRelation, type Relation } from '../../orm/model/relations.js';
import { scopeOf } from '../../orm/model/scopes.js';
import { contentKey } from '../../orm/sql/cacheKey.js';
import type { AnyModel, Find } from '../../orm/types.js';
import { settleIncludes } from '../../query/conflictingIncludes.js';
import { isFullCount } from './fullCount.js';
import { overridesBuild } from './overrides.js';
import { isOneCondition, isRowExpression, isRowOrder } from './rawSql.js';

/** The statement that some options are part of. */
interface Statement {
  readonly model: AnyModel;
  /** Undefined for a root. */
  readonly relation?: Relation | undefined;
  /** The names of the expressions that it selects. */
  readonly aliases: readonly string[];
  readonly hasJoins: boolean;
}

type Checks = Readonly<Record<string, (value: unknown, statement: Statement) => boolean>>;

const always = (): boolean => true;
const isOff = (value: unknown): boolean => value === false || value === null;
const isBoolean = (value: unknown): boolean => typeof value === 'boolean';
const isCount = (value: unknown): boolean => /^\d{1,15}$/.test(String(value));

function passes(options: unknown, checks: Checks, statement: Statement): boolean {
  return (
    isRecord(options) &&
    Object.entries(options).every(([key, value]) => value === undefined || own(checks, key)?.(value, statement))
  );
}

function selectedIn(attributes: unknown): readonly unknown[] {
  return toList(isRecord(attributes) ? attributes.include : attributes);
}

function isKnownAttributes(attributes: unknown, { model }: Statement): boolean {
  const isAttribute = (name: unknown): boolean => typeof name === 'string' && columnsOf(model).has(name);
  const isKnown = (entry: unknown): boolean => {
    if (!Array.isArray(entry)) return isAttribute(entry);
    const [subject, alias] = entry as unknown[];
    const isExpression = subject instanceof Utils.SequelizeMethod && isRowExpression(model, subject);
    // An attribute's name might then be selected twice. Of two such columns, a subquery and the driver keep different ones.
    const isOwnName = typeof alias === 'string' && !isAttribute(alias);
    return isOwnName && (isAttribute(subject) || isExpression || isFullCount(entry));
  };
  return (Array.isArray(attributes) || isRecord(attributes)) && selectedIn(attributes).every(isKnown);
}

function isKnownWhere(where: unknown, { model }: Statement): boolean {
  const isCondition = isRecord(where) || Array.isArray(where) || where instanceof Utils.SequelizeMethod;
  return where === null || (isCondition && isOneCondition(model, where));
}

function isKnownOrder(order: unknown, { model, relation, aliases, hasJoins }: Statement): boolean {
  // A term may begin with a model or an association. The loader joins a junction by an association of its own.
  const isPart = (part: unknown): boolean =>
    typeof part === 'string' || part instanceof Utils.SequelizeMethod || (hasJoins && !relation?.junction);
  const isTerm = (term: readonly unknown[]): boolean => term.every(isPart) && isRowOrder(model, term, aliases);
  const isOrder = order === null || Array.isArray(order) || order instanceof Utils.SequelizeMethod;
  return isOrder && toList(order).every((term) => isTerm(toList(term)));
}

const withAnyValue = (...keys: string[]): Checks => Object.fromEntries(keys.map((key) => [key, always]));

/** Options that say how or where a statement runs, and not what it reads. */
const RUNNING: Checks = {
  ...withAnyValue('transaction', 'logging', 'benchmark', 'useMaster', 'retry', 'searchPath', 'hooks', 'signal'),
  ...withAnyValue('graphqlContext', 'dataloader_sequelize_context'),
};

/** Includes are judged by `joinsIn`. */
const ROWS: Checks = { attributes: isKnownAttributes, where: isKnownWhere, paranoid: isBoolean, include: always };

const STATEMENT: Checks = {
  ...RUNNING,
  ...ROWS,
  attributes: (value, statement) => !isEmpty(value) && isKnownAttributes(value, statement),
  order: isKnownOrder,
  // The getters of a to-one each treat a range in their own way.
  limit: (value, { relation }) => value === null || (relation?.many === false ? value === 1 : isCount(value)),
  offset: (value, { relation }) => !value || (isCount(value) && relation?.many !== false),
  replacements: isRecord,
  bind: isRecord,
  raw: isOff,
  nest: isOff,
  rejectOnEmpty: isOff,
};

const JUNCTION: Checks = { where: isKnownWhere, paranoid: isBoolean, attributes: always };

const GETTER: Checks = {
  ...STATEMENT,
  scope: always,
  schema: (value) => !value || typeof value === 'string',
  through: (value, statement) => passes(value, JUNCTION, statement),
  joinTableAttributes: (value, statement) =>
    Array.isArray(value) &&
    isKnownAttributes(value, { ...statement, model: statement.relation?.junction?.model ?? statement.model }),
};

const JOIN: Checks = {
  ...ROWS,
  ...withAnyValue('association', 'model', 'as', 'required', 'order'),
  separate: isOff,
  through: (value, statement) => passes(value, JUNCTION, statement),
};

/** The associations that the options join at any depth, those of scopes too. Undefined if one include is not known. */
function joinsIn(model: AnyModel, options: Find): Relation[] | undefined {
  // Sequelize's own finder will report an include that cannot be read.
  const includes = attempt(() =>
    [options, scopeOf(model)].flatMap((part) => settleIncludes(model, toList(part.include))),
  );
  if (isError(includes)) return undefined;
  const joins: Relation[] = [];
  for (const include of includes) {
    if (!include.association || !include.model) return undefined;
    const relation = toRelation(include.association);
    const joined = Reflect.get(include.model, 'scoped') ? include.model : relation.target;
    const statement = { model: joined, aliases: [], hasJoins: true };
    const isKnown =
      [include, scopeOf(joined)].every((part) => passes(part, JOIN, statement)) && !overridesBuild(joined);
    const below = isKnown && joinsIn(joined, include);
    if (!below) return undefined;
    joins.push(relation, ...below);
  }
  return joins;
}

/** A join that repeats a row changes what a limit and a count see, and only the primary key tells the rows apart. */
function areKnownJoins(joins: readonly Relation[], model: AnyModel, relation: Relation, parts: Find[]): boolean {
  const isLimited = parts.some(({ limit, offset }) => (limit ?? undefined) !== undefined || offset);
  const isCounted = parts.some(({ attributes }) => selectedIn(attributes).some(isFullCount));
  // A to-one that matches twice gives two rows, and Sequelize's limit counts both. The loader's does so only beside a count.
  if (!joins.some(({ many }) => many)) return !isLimited || isCounted || !joins.some(({ mayRepeat }) => mayRepeat);
  const selectsKey = parts.every(({ attributes }: Record<string, unknown>) =>
    model.primaryKeyAttributes.every((key) =>
      isRecord(attributes) ? !toList(attributes.exclude).includes(key) : toList(attributes ?? key).includes(key),
    ),
  );
  return !isLimited && !isCounted && selectsKey && !(relation.junction && relation.mayRepeat);
}

/** A getter merges its own condition with these scopes key by key, where the loader ANDs them. */
function isKnownLink({ kind, scope, target, targetKey, junction }: Relation, options: Find): boolean {
  const mergesWithoutConflict = (where: unknown, keys: readonly PropertyKey[]): boolean =>
    where === undefined ||
    where === null ||
    (isRecord(where) && isOneCondition(target, where) && !keys.some((key) => key in where));
  if (!junction) return kind === 'BelongsTo' || mergesWithoutConflict(scope, [targetKey]);
  const { where, ...rest } = scopeOf(junction.model);
  const isRenamed = junction.alias !== junction.model.name;
  return (
    mergesWithoutConflict(scope, []) &&
    mergesWithoutConflict(junction.scope, [junction.sourceKey]) &&
    mergesWithoutConflict(where, [junction.sourceKey, Op.and, ...Reflect.ownKeys(junction.scope ?? {})]) &&
    Object.keys(rest).length === 0 &&
    !overridesBuild(junction.model) &&
    !(isRenamed && contentKey([options.where, options.order, options.attributes]).includes(junction.model.name))
  );
}

/** The options of a find, and those that it gets from the model's scope and from the Sequelize instance. */
function partsOf(model: AnyModel, options: Find): [given: Find, scope: Find, defaults: Find] {
  const { query = {} } = Reflect.get(sequelizeOf(model), 'options') as { query?: Find };
  const { rejectOnEmpty } = model.options as { rejectOnEmpty?: unknown };
  return [options, scopeOf(model), { ...query, rejectOnEmpty }];
}

function aliasesIn(parts: readonly Find[]): string[] {
  return parts
    .flatMap(({ attributes }) => selectedIn(attributes))
    .flatMap((entry) => (Array.isArray(entry) ? String(entry[1]) : []));
}

export interface AppOptions {
  readonly options: Find;
  /** The options that `contextToOptions` fills. Those that describe no statement are the app's own, for its hooks. */
  readonly fromContext: readonly string[];
}

/** `model` has the scope that the options choose. */
export function areKnownOptions(model: AnyModel, relation: Relation | undefined, asked: AppOptions): boolean {
  const { options, fromContext } = asked;
  const parts = partsOf(model, options);
  const joins = parts.some(({ include }) => include) ? relation && joinsIn(model, options) : [];
  if (!joins) return false;
  const statement = { model, relation, aliases: aliasesIn(parts), hasJoins: joins.length > 0 };
  const isAppOption = (key: string): boolean =>
    fromContext.includes(key) && key in splitOptions(options).shared && !(key in GETTER) && key !== 'schemaDelimiter';
  const given: Find = {};
  for (const key in options) if (!isAppOption(key)) given[key] = options[key];
  const [, ...inherited] = parts;
  return (
    passes(given, relation ? GETTER : STATEMENT, statement) &&
    inherited.every((part) => passes(part, STATEMENT, statement)) &&
    (!relation || (isKnownLink(relation, options) && areKnownJoins(joins, model, relation, parts)))
  );
}

/** Whether a safety limit can be added without changing the rows. It would replace a scope's own limit, for example. */
export function mayAddLimit(model: AnyModel, options: Find): boolean {
  const statement = { model, aliases: [], hasJoins: false };
  const allowsLimit = ({ limit, include, order = [] }: Find): boolean =>
    (limit ?? undefined) === undefined && !include && isKnownOrder(order, statement);
  return partsOf(model, options).every(allowsLimit);
}
