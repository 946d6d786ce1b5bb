/** The names under which a connection, or a `{ total, items }` wrapper, holds its parts. */
export const ROW_FIELDS: readonly string[] = ['nodes', 'items', 'rows'];
export const TOTAL_FIELDS: readonly string[] = ['totalCount', 'total', 'count'];
export const PAGE_FIELDS: readonly string[] = [...ROW_FIELDS, ...TOTAL_FIELDS, 'edges', 'pageInfo'];

/** Whether a path in `needs` starts at a part of a page, as `total` and `items.title` do. */
export function isPageNeed(path: string): boolean {
  return PAGE_FIELDS.includes(path.replace(/\..*/, ''));
}
