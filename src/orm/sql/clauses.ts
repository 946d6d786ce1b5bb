/**
 * Reads the clauses of a SELECT from options that Sequelize has prepared: with scopes applied, includes validated, and
 * attributes turned into columns. They mean what Sequelize's own statement would, without its subquery for a limit.
 */
import uniqBy from 'lodash/uniqBy.js';
import { IndexHints, Utils } from 'sequelize';
import { toList } from '../../common/records.js';
import { listedAttributesOf } from '../model/prepare.js';
import { isModel, toRelation } from '../model/relations.js';
import type { AnyModel, Find } from '../types.js';
import { whereSql, type WhereKeys } from './condition.js';
import { generatorOf, quoteName, type Table } from './expressions.js';
import { writtenBySequelize } from './literals.js';
import { printDraft } from './print.js';
import { clause, type Select } from './select.js';
import { andSql, columnRef, combine, joinSql, sql, tableRef, type Sql, type SqlContext } from './sql.js';

/** A joined include, with the place of its table in the statement. */
interface Join {
  readonly include: Find;
  readonly context: SqlContext;
}

/** The joins directly below the options. `above` is their own table, if that is joined too. */
function joinsOf(find: Find, above?: Table): Join[] {
  const joined = toList(find.include).filter(({ separate, _pseudo }) => !separate && !_pseudo);
  return joined.map((include) => {
    const { model, as, through } = include as Required<Find>;
    const alias = above ? `${above.alias}->${as}` : as;
    const junction = through?.model && { model: through.model, alias: `${alias}->${through.as}` };
    return { include, context: { table: { model, alias }, junction, depth: 0 } };
  });
}

/** The joins of a statement at any depth, each before those below it. */
export function allJoinsOf(find: Find, above?: Table): Join[] {
  return joinsOf(find, above).flatMap((join) => [join, ...allJoinsOf(join.include, join.context.table)]);
}

function helperSql(helper: unknown, context: SqlContext): Sql {
  return writtenBySequelize(helper, context, (copy) => generatorOf(context.table.model).handleSequelizeMethod(copy));
}

function aliasOf(model: AnyModel, name: string, tableAlias: string, prepared: Find): string {
  const generator = generatorOf(model);
  return generator.options.minifyAliases ? generator._getMinifiedAlias(name, tableAlias, prepared) : name;
}

function ownColumnSql(entry: unknown, prepared: Find, context: SqlContext): Sql {
  const { model, alias } = context.table;
  const [subject, name] = toList<any>(entry);
  const quotedAlias = quoteName(model, alias);
  if (!(subject instanceof Utils.SequelizeMethod))
    return generatorOf(model).escapeAttributes([entry], prepared, quotedAlias);
  if (name === undefined) return helperSql(subject, context);
  return sql`${helperSql(subject, context)} AS ${quoteName(model, aliasOf(model, name, quotedAlias, prepared))}`;
}

function joinedColumnSql(entry: unknown, { include, context }: Join, table: Table, prepared: Find): Sql {
  const { model, alias } = table;
  const generator = generatorOf(model);
  const [subject, name = subject] = toList<any>(entry);
  if (entry instanceof Utils.Literal) return helperSql(entry, context);
  if (typeof name === 'string') {
    const as = quoteName(model, aliasOf(model, `${alias.replaceAll('->', '.')}.${name}`, alias, prepared));
    if (typeof subject === 'string') return [`${quoteName(model, alias)}.${quoteName(model, subject)} AS ${as}`];
    if ([Utils.Literal, Utils.Fn, Utils.Cast].some((kind) => subject instanceof kind))
      return sql`${helperSql(subject, context)} AS ${as}`;
  }
  // Sequelize has ways of its own to qualify `col()` and `json()`, and its own error for what has no name.
  const through = include.through && { ...include.through, attributes: [], where: undefined };
  const alone = { ...include, as: alias, attributes: [entry], where: undefined, include: undefined, through };
  const top = { names: {}, options: prepared };
  const [column = ''] = generator.generateInclude(alone, {}, top).attributes.main as string[];
  return [column];
}

function joinedColumnsSql(join: Join, prepared: Find): Sql[] {
  const { include, context } = join;
  const columnsOf = (table: Table | undefined, attributes: unknown): Sql[] =>
    table ? toList(attributes).map((entry) => joinedColumnSql(entry, join, table, prepared)) : [];
  const own = columnsOf(context.table, listedAttributesOf(include));
  return [...own, ...columnsOf(context.junction, include.through?.attributes)];
}

/** In brackets, unless it is a bare literal, which Sequelize puts into an ON as it is. */
function joinConditionSql(context: SqlContext, where: Find['where'], keys: WhereKeys): Sql {
  const condition = whereSql(context, where, keys);
  return where instanceof Utils.Literal ? condition : combine([condition], (text) => text && `(${text})`);
}

/** The table that is joined, and the condition to join it on. */
function joinPartsOf({ include, context }: Join, parent: Table): [joined: Sql, on: Sql] {
  const { table, junction } = context;
  const relation = toRelation((include as Required<Find>).association);
  const [sourceKey, targetKey] = [columnRef(parent, relation.sourceKey), columnRef(table, relation.targetKey)];
  // The conditions that scopes have added to an include still name attributes.
  const where = joinConditionSql(context, include.where, 'attributes');
  if (!junction || !relation.junction) {
    const link = include.on
      ? joinConditionSql(context, include.on as Find['where'], 'columns')
      : sql`${sourceKey} = ${targetKey}`;
    return [tableRef(table), sql`${link}${clause(include.or ? 'OR' : 'AND', where)}`];
  }
  const toTarget = andSql([
    sql`${targetKey} = ${columnRef(junction, relation.junction.targetKey)}`,
    whereSql({ table: junction, depth: 0 }, include.through?.where, 'columns'),
  ]);
  return [
    sql`( ${tableRef(junction)} INNER JOIN ${tableRef(table)} ON ${toTarget})`,
    sql`${sourceKey} = ${columnRef(junction, relation.junction.sourceKey)}${clause('AND', where)}`,
  ];
}

function joinClauseSql(join: Join, parent: Table, prepared: Find): Sql {
  const { include, context } = join;
  const nested = joinsOf(include, context.table);
  const generator = generatorOf(parent.model);
  if (prepared.includeAliases) generator.aliasAs(context.table.alias, { options: prepared });
  const isRight = include.right && generator._dialect.supports['RIGHT JOIN'];
  const kind = include.required ? 'INNER JOIN' : isRight ? 'RIGHT OUTER JOIN' : 'LEFT OUTER JOIN';
  const [joined, on] = joinPartsOf(join, parent);
  const below = nested.map((each) => joinClauseSql(each, context.table, prepared));
  // An inner join below an outer one must drop the joined row, and not its parent.
  if (include.required === false && nested.some((each) => each.include.required === true))
    return sql`${kind} ( ${joinSql([joined, ...below], ' ')} ) ON ${on}`;
  return joinSql([sql`${kind} ${joined} ON ${on}`, ...below], ' ');
}

function lockSql({ lock, skipLocked }: any, model: AnyModel): string | undefined {
  const { supports } = generatorOf(model)._dialect;
  if (!lock || !supports.lock) return undefined;
  const level = typeof lock === 'object' ? lock.level : lock;
  const isKeyLock = supports.lockKey && ['KEY SHARE', 'NO KEY UPDATE'].includes(level);
  return [
    isKeyLock ? `FOR ${level}` : level === 'SHARE' ? supports.forShare : 'FOR UPDATE',
    supports.lockOf && isModel(lock.of) && `OF ${quoteName(model, lock.of.name)}`,
    supports.skipLocked && skipLocked && 'SKIP LOCKED',
  ]
    .filter(Boolean)
    .join(' ');
}

function fromSql({ indexHints }: any, table: Table): Sql {
  const generator = generatorOf(table.model);
  const hints = toList<any>(generator._dialect.supports.indexHints ? indexHints : undefined)
    .filter(({ type }) => Object.hasOwn(IndexHints, type))
    .map(({ type, values }) => ` ${type} INDEX (${values.map((each: string) => generator.quoteIdentifiers(each))})`);
  return [...tableRef(table), ...hints];
}

/** The clauses that say where rows come from and how they are grouped. */
export function sourceClausesOf(prepared: Find, context: SqlContext): Omit<Select, 'columns'> {
  const { table } = context;
  const { model } = table;
  const generator = generatorOf(model);
  const writeGroup = (entry: unknown): string =>
    generator.aliasGrouping(entry, model, quoteName(model, table.alias), { aliasesByTable: {}, ...prepared });
  const writeHaving = (having: unknown): string =>
    generator.getWhereConditions(having, undefined, model, {}, false) ?? '';
  return {
    from: fromSql(prepared, table),
    joins: joinsOf(prepared).map((join) => joinClauseSql(join, table, prepared)),
    group: toList(prepared.group || undefined).map((entry) => writtenBySequelize(entry, context, writeGroup)),
    having: prepared.having ? writtenBySequelize(prepared.having, context, writeHaving) : undefined,
    lock: lockSql(prepared, model),
  };
}

/** `prepared` must hold the maps of aliases that `templateOf` makes. */
export function columnsSql(prepared: Find, context: SqlContext): Sql[] {
  const { model, alias } = context.table;
  const own = toList(prepared.attributes).map((entry) => ownColumnSql(entry, prepared, context));
  const joins = prepared.summary || prepared.includeIgnoreAttributes === false ? [] : allJoinsOf(prepared);
  const joined = joins.flatMap((join) => joinedColumnsSql(join, prepared));
  const columns = joined.length > 0 ? uniqBy([...own, ...joined], printDraft) : own;
  generatorOf(model)._throwOnEmptyAttributes(columns, { modelName: model.name, as: quoteName(model, alias) });
  return columns;
}
