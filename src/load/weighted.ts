import type { Row } from '../orm/types.js';

/** Rows that the response shows the same number of times each, since they have the same parents. */
export interface Family {
  weight: number;
  rows: Row[];
}

/** The rows of one level. A row that several parents share is in several families. */
export type Weighted = readonly Family[];

export function eachOnce(rows: readonly Row[]): Weighted {
  return [{ weight: 1, rows: [...rows] }];
}

export function rowsIn(level: Weighted): Row[] {
  const all: Row[] = [];
  for (const { rows } of level) for (const row of rows) all.push(row);
  return all;
}

/** How many objects the level puts in the response. */
export function sizeOf(level: Weighted): number {
  return level.reduce((sum, { weight, rows }) => sum + weight * rows.length, 0);
}

/** The level that was joined under `property`. A list is taken as it is, so a cycle cannot multiply the memory. */
export function joinedLevel(level: Weighted, property: string): Weighted {
  const lists = new Map<Row[], Family>();
  const singles = level.map(({ weight, rows }) => {
    const found: Row[] = [];
    for (const parent of rows) {
      const value = parent[property] as Row | Row[] | null | undefined;
      if (!Array.isArray(value)) {
        if (value) found.push(value);
      } else lists.set(value, { weight: weight + (lists.get(value)?.weight ?? 0), rows: value });
    }
    return { weight, rows: found };
  });
  return lists.size > 0 ? [...lists.values()] : singles;
}
