import DataLoader from 'dataloader';
import type { Operation } from '../access/operation.js';
import { remember, toList } from '../common/records.js';
import { isInstance } from '../orm/bridge/instances.js';
import type { Relation } from '../orm/model/relations.js';
import { fingerprint, shallowPrint } from '../orm/sql/fingerprint.js';
import type { Find, Row } from '../orm/types.js';
import { fieldPlanOf } from '../plan/fieldPlan.js';
import { beginLoad } from './begin.js';
import { loadValues } from './load.js';
import { openRoot } from './loadRoot.js';
import { eachOnce } from './rowGroups.js';

/** The operation's one value for `key`. */
export function once<T>(operation: Operation, key: string, make: () => T): T {
  return remember(operation.memo, key, make) as T;
}

/** Loads an association for a parent that does not have it, together with all others that ask with equal options. `asked` names the field and its arguments. */
export function loadInBatch(
  relation: Relation,
  parent: Row,
  options: Find,
  instances: boolean,
  asked: string,
): Promise<unknown> {
  const { find, shared } = openRoot(options);
  const load = beginLoad(relation.target, fieldPlanOf(find), shared, instances || isInstance(parent));
  const sharedPrint = Object.entries(load.shared).map(([key, value]) => key + shallowPrint(value));
  const include = toList(find.include).filter((entry) => !fieldPlanOf(entry)?.isRoot);
  const key = `batch ${asked} ${fieldPlanOf(find)?.result.kind} ${load.instances} ${sharedPrint.join()} ${fingerprint({ ...find, include })}`;
  const loadAll = async (parents: readonly Row[]): Promise<unknown[]> => {
    return parents.map(await loadValues(load, { model: relation.target, find, relation }, eachOnce(parents)));
  };
  return once(load.operation, key, () => new DataLoader(loadAll, { cache: false })).load(parent);
}
