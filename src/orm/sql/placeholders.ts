/** What is filled into a statement's text for each run. */
export type Placeholder = 'where' | 'keys' | 'limit' | 'from' | 'branches';

/** Text and the names of placeholders, in turn. */
export type Parts = readonly string[];

/** NUL marks a placeholder, because no client's text can hold one. */
export function placeholder(name: Placeholder): string {
  return `\0${name}\0`;
}

export function toParts(sql: string): Parts {
  return sql.split('\0');
}

/** A placeholder that is a number is a slot for a policy's SQL. */
export function fill(
  parts: Parts,
  fillings: Readonly<Record<Placeholder, string>>,
  slots: readonly (string | undefined)[] = [],
): string {
  let sql = '';
  for (const [index, part] of parts.entries())
    sql += index % 2 === 0 ? part : (fillings[part as Placeholder] ?? slots[Number(part)]);
  return sql;
}
