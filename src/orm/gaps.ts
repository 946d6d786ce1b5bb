/** What is filled into a statement's text for each run. */
export type Gap = 'where' | 'keys' | 'limit' | 'from' | 'branches';

/** Text and the names of gaps, in turn. */
export type Parts = readonly string[];

/** NUL marks a gap, because no client's text can hold one. */
export function gap(name: Gap): string {
  return `\0${name}\0`;
}

export function toParts(sql: string): Parts {
  return sql.split('\0');
}

export function fill(parts: Parts, gaps: Readonly<Record<Gap, string>>): string {
  return parts.map((part, index) => (index % 2 === 0 ? part : gaps[part as Gap])).join('');
}
