import type { Row } from '../orm/types.js';

/** Rows that the response shows the same number of times each, since they have the same parents. */
export interface RowGroup {
  occurrences: number;
  rows: Row[];
  /** The raw rows of their count or aggregate, if one was read and had any. */
  summary?: Row[];
}

/** All rows that were read for one field. A row that several parents share is in several groups. */
export type RowGroups = readonly RowGroup[];

export function eachOnce(rows: readonly Row[]): RowGroups {
  return [{ occurrences: 1, rows: [...rows] }];
}

export function rowsIn(groups: RowGroups): Row[] {
  const all: Row[] = [];
  for (const { rows } of groups) for (const row of rows) all.push(row);
  return all;
}

/** How many objects the rows put in the response. */
export function sizeOf(groups: RowGroups): number {
  return groups.reduce((sum, { occurrences, rows }) => sum + occurrences * rows.length, 0);
}

/** The rows that were joined under `property`. A list is taken as it is, so a cycle cannot multiply the memory. */
export function joinedGroups(groups: RowGroups, property: string): RowGroups {
  const lists = new Map<Row[], RowGroup>();
  const singles = groups.map(({ occurrences, rows }) => {
    const found: Row[] = [];
    for (const parent of rows) {
      const value = parent[property] as Row | Row[] | null | undefined;
      if (!Array.isArray(value)) {
        if (value) found.push(value);
      } else lists.set(value, { occurrences: occurrences + (lists.get(value)?.occurrences ?? 0), rows: value });
    }
    return { occurrences, rows: found };
  });
  return lists.size > 0 ? [...lists.values()] : singles;
}
