import { getNamedType, isLeafType } from 'graphql';
import maxBy from 'lodash/maxBy.js';
import sumBy from 'lodash/sumBy.js';
import type { Cost } from '../access/budgets.js';
import type { FieldRequest } from '../access/request.js';
import type { Kind } from '../orm/model/columns.js';
import { objectTypesOf } from '../selection/types.js';
import { typenameKeysOf, type Selection } from '../selection/walk.js';

/** Aliases up to this length are not worth counting. */
const LONG_KEY = 64;

/** What one object adds to the answer, where these fields of the document show it. The caller adds its relations' work. */
export function costOf({ info }: FieldRequest, selections: readonly Selection[], columns: Cost['columns'] = []): Cost {
  let [values, fields, bytes] = [0, 0, 0];
  for (const selection of selections) {
    // An object has only one of its possible types.
    const candidates = objectTypesOf(info.schema, selection.definition.type).map((type) => selection.fieldsFor(type));
    const shown = maxBy(candidates, 'length') ?? [];
    const typenames = typenameKeysOf(info, selection);
    const keys = [...typenames, ...shown.map(({ nodes }) => nodes[0]?.alias?.value ?? '')];
    values += typenames.length + shown.filter(({ definition }) => isLeafType(getNamedType(definition.type))).length;
    fields += keys.length;
    bytes += sumBy(keys, (key) => Math.max(key.length - LONG_KEY, 0));
  }
  return { values, fields, bytes, columns, relationWork: 0 };
}

const SIZED: readonly Kind[] = ['text', 'json', 'binary', 'array', 'other'];

/** Whether values of the kind differ in size enough to be measured. */
export function isSized(kind: Kind): boolean {
  return SIZED.includes(kind);
}
