import once from 'lodash/once.js';
import { SetupError } from '../common/errors.js';
import { foldText } from '../common/names.js';
import { dialectOf } from '../orm/dialects/dialectOf.js';
import { columnOf, type Column } from '../orm/model/columns.js';
import { peekValue, valueOf } from '../orm/model/instances.js';
import type { Relation } from '../orm/model/relations.js';
import { keyNameOf, storedValueSql } from '../orm/sql/expressions.js';
import { PARENT } from '../orm/sql/template.js';
import type { Row } from '../orm/types.js';
import type { ParentKeys } from '../query/statement.js';
import type { RowGroup, RowGroups } from './rowGroups.js';

export interface ParentGroups extends ParentKeys {
  readonly all: readonly RowGroup[];
  /** Each parent's group, in the parents' order. Undefined for one whose key is null. */
  readonly ofParents: readonly (RowGroup | undefined)[];
  /** The group that a raw row belongs to. `first` is the position of the first key that its statement was given. */
  ofRow(raw: Row, first: number): RowGroup;
}

export function rootGroups(): ParentGroups {
  const group: RowGroup = { occurrences: 1, rows: [] };
  const all = [group];
  return { all, ofParents: all, ofRow: () => group, keys: [], keyValues: [], matchesKeysByPosition: false };
}

/** The two sides of an association may differ in type, or be read in different forms. */
function normaliser({ type: { kind } }: Column): (value: unknown) => unknown {
  const numeric = kind === 'integer' || kind === 'bigint' || kind === 'decimal';
  return (value) => {
    if (typeof value === 'number') return numeric ? value : String(value);
    if (value instanceof Date) return value.getTime();
    if (Buffer.isBuffer(value)) return value.toString('hex');
    return numeric && Math.abs(Number(value)) <= Number.MAX_SAFE_INTEGER ? Number(value) : String(value);
  };
}

function parentKeyOf(relation: Relation, parent: Row, keyName: string): unknown {
  const key = peekValue(parent, keyName);
  if (key !== undefined) return key;
  // A generated field's foreign key is not read where the joined row has the same value.
  const joined = relation.kind === 'BelongsTo' ? (parent[relation.name] as Row | null | undefined) : undefined;
  const joinedKey = joined && valueOf(joined, relation.targetKey);
  const found = peekValue(parent, relation.sourceKey) ?? joinedKey;
  if (found !== undefined) return found;
  if (parent[relation.sourceKey] !== undefined) return parent[relation.sourceKey];
  throw new SetupError(
    `Cannot load "${relation.source.name}.${relation.name}": the parent was loaded without "${relation.sourceKey}".`,
  );
}

export function groupParents(relation: Relation, parents: RowGroups): ParentGroups {
  const { target, junction, source, sourceKey } = relation;
  const column = junction ? columnOf(junction.model, junction.sourceKey) : columnOf(target, relation.targetKey);
  const keyName = keyNameOf(source, sourceKey);
  const normalise = normaliser(column);
  const convert = dialectOf(target).converter?.(column.type) ?? ((value: unknown) => value);
  const groups = new Map<unknown, RowGroup>();
  const keys: string[] = [];
  const keyValues: unknown[] = [];
  function groupFor(key: unknown, occurrences: number): RowGroup | undefined {
    if (key === null) return undefined;
    const normal = normalise(key);
    let group = groups.get(normal);
    if (!group) {
      groups.set(normal, (group = { occurrences: 0, rows: [] }));
      keyValues.push(key);
      const isNumber = typeof key === 'number' && column.type.kind !== 'text';
      keys.push(isNumber ? String(key) : storedValueSql(junction?.model ?? target, column, key));
    }
    group.occurrences += occurrences;
    return group;
  }
  const ofParents: (RowGroup | undefined)[] = [];
  for (const { occurrences, rows } of parents)
    for (const row of rows) ofParents.push(groupFor(parentKeyOf(relation, row, keyName), occurrences));

  // Reversed, so that the first group of each spelling stays in the map.
  const bySpelling = once(() => new Map([...groups].reverse().map(([key, group]) => [foldText(String(key)), group])));
  const all = [...groups.values()];
  const folds = column.type.key === 'CITEXT' || dialectOf(target).foldsText === true;
  const isDoubtful = (): boolean => bySpelling().size < all.length || (folds && keys.some((key) => /[^ -~]/.test(key)));
  const matchesKeysByPosition = column.type.kind === 'text' && all.length > 1 && isDoubtful();

  function ofRow(raw: Row, first: number): RowGroup {
    const key = raw[PARENT];
    if (matchesKeysByPosition) return all[first + Number(key)] as RowGroup;
    // The database matched the row to one of the keys, though perhaps by a collation and not letter for letter.
    const group = groups.get(normalise(convert(key))) ?? bySpelling().get(foldText(String(key)));
    if (group) return group;
    if (all.length === 1) return all[0] as RowGroup;
    throw new Error(
      `A row of "${source.name}.${relation.name}" matches its parent only by a collation. Store equal keys.`,
    );
  }
  return { all, ofParents, ofRow, keys, keyValues, matchesKeysByPosition };
}
