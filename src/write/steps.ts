import isEqual from 'lodash/isEqual.js';
import type { WhereOptions } from 'sequelize';
import { spendWrites } from '../access/budgets.js';
import { isRecord, remember } from '../common/records.js';
import { optionsFromContext } from '../load/resolving.js';
import { refuseOption } from '../orm/model/findOptions.js';
import { scopeOf } from '../orm/model/scopes.js';
import { invalid, type InputPath } from './errors.js';
import type { Instance, Step, Tie, Ties, Write } from './write.js';

export function addStep(
  write: Write,
  step: Pick<Step, 'model' | 'kind' | 'row' | 'path' | 'top'> & Partial<Step>,
): void {
  spendWrites(write.request, 1);
  const { model, kind, row, path, top, given = [], ties = {}, force = false, instead } = step;
  const { call, shared } = write;
  const { searchPath = shared.searchPath } = scopeOf(model);
  if (searchPath !== shared.searchPath && optionsFromContext(call.config, call.context).searchPath === undefined)
    throw refuseOption('searchPath', `the scope of "${model.name}"`, 'in a write that is nested in another schema');
  const action = kind === 'restore' ? 'update' : kind;
  write.steps.push({ model, kind, action, row, path, top, given, ties, force, instead });
  if (Object.keys(ties).length > 0) write.pendingKeys.set(row, { ...write.pendingKeys.get(row), ...ties });
}

/** The values that an association's scope gives its rows, as for a polymorphic association. */
export function scopeTies(scope: WhereOptions | undefined): Ties {
  const entries = Object.entries<unknown>(isRecord(scope) ? scope : {}).filter(
    ([, value]) => typeof value !== 'object' || value === null,
  );
  return Object.fromEntries(entries.map(([attribute, value]) => [attribute, { value }]));
}

export function tieTo(write: Write, row: Instance, attribute: string, path: InputPath): Tie {
  const tie = { row, attribute, path };
  if (!row.isNewRecord) storedKeyOf(tie);
  remember(write.tiedBy, row, () => new Set<string>()).add(attribute);
  return tie;
}

/** The key as far as it is known. */
export function keyOf(tie: Tie): unknown {
  return 'row' in tie ? (tie.row.getDataValue(tie.attribute) ?? null) : tie.value;
}

/** The value that the row's attribute will have once the steps that are planned so far have been written. */
export function plannedValueOf({ pendingKeys }: Write, row: Instance, attribute: string): unknown {
  const pending = pendingKeys.get(row)?.[attribute];
  return pending ? keyOf(pending) : (row.getDataValue(attribute) ?? null);
}

/** The attributes to which `ties` would give another value than they are going to have anyway. */
export function changedKeysOf(write: Write, row: Instance, ties: Ties): string[] {
  // The two sides of an association may be an INTEGER, which is read as a number, and a BIGINT, which is read as text.
  const spell = (key: unknown): unknown => (typeof key === 'number' ? String(key) : key);
  const awaitsKey = (tie: Tie | undefined): boolean => tie !== undefined && 'row' in tie && keyOf(tie) === null;
  return Object.entries(ties).flatMap(([attribute, tie]) => {
    const isUnknown = awaitsKey(tie) || awaitsKey(write.pendingKeys.get(row)?.[attribute]);
    return isUnknown || !isEqual(spell(keyOf(tie)), spell(plannedValueOf(write, row, attribute))) ? attribute : [];
  });
}

/** The key of a row that is stored by now. A null would tie nothing, and say nothing of it. */
export function storedKeyOf(tie: Tie): unknown {
  const key = keyOf(tie);
  if (key === null && 'row' in tie) throw invalid(tie.path, 'the row has no key for others to point at. Give it one.');
  return key;
}
