/** Loads a relation for parents that were read without it: for all that ask at one time, in one statement. */
import DataLoader from 'dataloader';
import type { Operation } from '../access/operation.js';
import { remember, toList } from '../common/records.js';
import { isInstance } from '../orm/model/instances.js';
import { contentKey, identityKey, sharedOptionsKey } from '../orm/sql/cacheKey.js';
import { sourceOf, type LiteralSource } from '../orm/sql/literals.js';
import { printDraft } from '../orm/sql/print.js';
import { mainContext } from '../orm/sql/sql.js';
import type { Literal, Row } from '../orm/types.js';
import { checkCursors } from '../query/connection.js';
import { keyPartsOf, type QueryNode } from '../query/queryNode.js';
import { beginLoad, type LoadContext } from './context.js';
import { loadValues } from './load.js';
import { eachOnce } from './rowGroups.js';

/** The operation's one value for `key`. */
export function once<T>(operation: Operation, key: string, make: () => T): T {
  return remember(operation.memo, key, make) as T;
}

/** The loader of the node's value for each parent. `parentOf` gives a row that has at least the parent's key. */
export function batchLoader<Key>(
  load: LoadContext,
  query: QueryNode,
  parentOf: (key: Key) => Row,
  options: DataLoader.Options<Key, unknown, unknown>,
): DataLoader<Key, unknown, unknown> {
  return new DataLoader(async (keys) => loadValues(load, query, eachOnce(keys.map(parentOf))), options);
}

/** Equal for nodes that read the same rows in the same way. */
export function queryKey(operation: Operation, query: QueryNode): string {
  const { model, relation, separate, shared, include, through } = query;
  const literalKey = (literal: Literal): string => {
    const { model: about = model, expression } = sourceOf(literal) as LiteralSource;
    const context = about.name === model.name ? mainContext(model, relation) : mainContext(about);
    return once(operation, `sql ${identityKey(expression)}`, () => printDraft(expression(context)));
  };
  const below = [...include, ...toList(through)].map((each) => queryKey(operation, each));
  return `${contentKey(keyPartsOf(query), { literalKey })}${separate}${sharedOptionsKey(shared)}(${below.join()})`;
}

/** The node's value for one parent. Parents share a statement if they ask with the same `key`, in the same transaction. */
export function loadInBatch(query: QueryNode, key: string, parent: Row, instances: boolean): Promise<unknown> {
  const load = beginLoad(query, instances || isInstance(parent));
  const make = (): DataLoader<Row, unknown, unknown> => {
    checkCursors(query);
    return batchLoader(load, query, (row: Row) => row, { cache: false });
  };
  const batchKey = `batch ${query.result.kind} ${load.instances} ${sharedOptionsKey(load.shared)} ${key}`;
  return once(load.operation, batchKey, make).load(parent);
}
