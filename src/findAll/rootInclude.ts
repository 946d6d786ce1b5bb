import noop from 'lodash/noop.js';
import { spendObjects } from '../access/budgets.js';
import { limitExceeded } from '../common/errors.js';
import { toList } from '../common/records.js';
import { millisecondsSince, type TraceEntry } from '../common/trace.js';
import { beginLoad } from '../load/context.js';
import { complete } from '../load/load.js';
import { eachOnce } from '../load/rowGroups.js';
import { admitStatement, mayPrepare } from '../load/run.js';
import { tapLogging } from '../orm/bridge/interception.js';
import { modelOf } from '../orm/model/findOptions.js';
import { HARMLESS_ROWS, selectsWide } from '../orm/sql/layout.js';
import { joinsList } from '../orm/sql/parentPage.js';
import { ORIGIN, type Find } from '../orm/types.js';
import { ROOT_INCLUDE } from '../query/applyEdits.js';
import { emptyQuery, type QueryNode } from '../query/queryNode.js';
import { originMark, originOf } from '../query/toFindOptions.js';
import { privateAssociation, separateModelFor, WITHOUT_PARENT_KEY } from './privateIncludes.js';
import { applyRootRules } from './rootRules.js';
import { finishRootStatement } from './rootStatement.js';

/**
 * Sequelize sends all of an operation's root statements at once, before any has used up the row limit. So that many
 * aliases of a huge list do not each read up to it, every such root may read half as much as the one before, down to this.
 */
const SMALLEST_SHARE = 2500;

/** Whether the options are not those of `count`, `sum` and the like, or of a raw find, none of which load includes. */
function loadsIncludes(root: Find): boolean {
  return root.raw !== true && root.dataType === undefined && root.hasJoin === true && root.parent === undefined;
}

/** Calls `count` for each raw row, before any instance is built. Sequelize reads every entry of `fieldMap` once for each. */
function watchRows(root: Find, count: () => void): void {
  const fieldMap = { ...(root.fieldMap as object | undefined) };
  root.fieldMap = Object.defineProperty(fieldMap, ROOT_INCLUDE, { enumerable: true, get: count });
}

/** Applies the operation's limits to a root statement that Sequelize is about to send, and adds it to the trace. */
function limitAndIntercept(root: Find, origin: QueryNode): void {
  const { model, field } = origin;
  const load = beginLoad({ ...origin, shared: { signal: root.signal, transaction: root.transaction } }, true);
  const { operation } = load;
  if (operation.readsPrimary) root.useMaster ??= true;
  const mayBeLong = loadsIncludes(root) && (!root.plain || toList(root.include).some(joinsList));
  const isBulky = mayBeLong && (root.limit ?? Infinity) > HARMLESS_ROWS && selectsWide(model, root);
  const entry: TraceEntry = { sql: '', rows: 0, ms: 0 };
  const start = performance.now();
  // The first answer is the root's. With rows, the time is taken earlier, before they become instances.
  const onSent = (answer: Promise<unknown>): unknown =>
    answer.then(() => (entry.ms ||= millisecondsSince(start)), noop);
  const interception = finishRootStatement(model, root, mayPrepare(load, model));
  const room = admitStatement(load, model, root, isBulky, operation.trace ? { ...interception, onSent } : interception);
  const share = Math.min(room, Math.max(Math.floor(room / 2 ** operation.unboundedRoots), SMALLEST_SHARE));
  const unbounded = mayBeLong && (root.limit ?? Infinity) > share;
  if (unbounded) {
    root.limit = share + 1;
    operation.unboundedRoots++;
  }
  if (!unbounded && !operation.trace) return;

  if (operation.trace) {
    tapLogging(model, root, (sql) => {
      // Sequelize passes `logging` on to the includes, whose statements report themselves.
      if (!entry.sql) operation.trace?.push(Object.assign(entry, { sql }));
    });
  }
  watchRows(root, () => {
    if (entry.rows === 0) entry.ms = millisecondsSince(start);
    if (++entry.rows <= share || !unbounded) return;
    if (share === room) spendObjects(load, entry.rows);
    throw limitExceeded(
      `"${field?.plan.source.place}" has more than ${share} rows, beside other long lists. Give them a "limit", or ask for them in turn.`,
    );
  });
}

/** The includes as Sequelize has run them, without clauses: joined rows are read already, and a separate include loads its own. */
function includesAsRun({ include }: Find): QueryNode[] {
  const tables = toList(include).filter(({ as, _pseudo }) => as !== ROOT_INCLUDE && !_pseudo);
  return tables.map((each) => ({
    ...emptyQuery(modelOf(each)),
    as: each.as,
    separate: Boolean(each.separate),
    field: originOf(each)?.field,
    include: includesAsRun(each),
  }));
}

/**
 * The last include of every findOptions, which joins and loads nothing. It is how the root's rules outlast `findByPk` and
 * a replaced `where`, and how the rows that Sequelize has read come to our loader.
 */
export function rootIncludeFor(origin: QueryNode): Find {
  const { model } = origin;
  const association = privateAssociation(model, model, ROOT_INCLUDE, {
    sourceKey: ROOT_INCLUDE,
    onValidate(include) {
      const root = include.parent as Find;
      const afterValidation = (): void => {
        applyRootRules(root, origin, loadsIncludes(root));
        limitAndIntercept(root, origin);
      };
      Object.assign(include, WITHOUT_PARENT_KEY);
      // Sequelize sets this once it has validated all includes, those that the app put after this one too.
      Object.defineProperty(include, 'hasParentWhere', { set: afterValidation, configurable: true, enumerable: false });
    },
    async get(rows) {
      const query = { ...origin, include: includesAsRun(rows[0]._options) };
      await complete(beginLoad(query, true), eachOnce(rows), query);
      return {};
    },
  });
  return {
    association,
    model: separateModelFor(model),
    as: ROOT_INCLUDE,
    separate: true,
    [ORIGIN]: originMark(origin),
  };
}
