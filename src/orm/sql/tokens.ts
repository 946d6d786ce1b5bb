import { dialectOf } from '../dialects/dialectOf.js';
import type { AnyModel } from '../types.js';

/** A stretch of SQL. Only `code` can name a table or a column. */
interface Span {
  readonly kind: 'code' | 'text' | 'comment';
  readonly sql: string;
}

/** Where the comment that opens at `start` ends, if comments may stand inside it. */
function endOfNestedComment(sql: string, start: number): number {
  let depth = 0;
  for (const mark of sql.slice(start).matchAll(/\/\*|\*\//g))
    if ((depth += mark[0] === '/*' ? 1 : -1) === 0) return start + mark.index + 2;
  return sql.length;
}

/** Parts SQL into code, text literals and comments, so that the quote in `'O\'Neil'` or in `-- don't` misleads nobody. */
function spansOf(model: AnyModel, sql: string): Span[] {
  const { syntax } = dialectOf(model);
  const pattern = new RegExp(`(?<text>${syntax.text})|(?<comment>${syntax.comment})|${syntax.quotedName}`, 'gs');
  const spans: Span[] = [];
  let codeStart = 0;
  for (let match; (match = pattern.exec(sql));) {
    const { text, comment } = match.groups ?? {};
    // A quoted name stays in the code. It is matched only so that a quote inside it starts no text.
    if ((text ?? comment) === undefined) continue;
    if (syntax.nestsComments && comment?.startsWith('/*')) pattern.lastIndex = endOfNestedComment(sql, match.index);
    spans.push(
      { kind: 'code', sql: sql.slice(codeStart, match.index) },
      { kind: text === undefined ? 'comment' : 'text', sql: sql.slice(match.index, pattern.lastIndex) },
    );
    codeStart = pattern.lastIndex;
  }
  return [...spans, { kind: 'code', sql: sql.slice(codeStart) }];
}

/** The SQL with every text literal emptied and every comment taken out. */
export function codeOf(model: AnyModel, sql: string): string {
  return spansOf(model, sql)
    .map((span) => (span.kind === 'code' ? span.sql : span.kind === 'text' ? "''" : ' '))
    .join('');
}

/** Rewrites the code between the SQL's text literals and comments, which stay as they are. */
export function rewriteCode(model: AnyModel, sql: string, rewrite: (code: string) => string): string {
  return spansOf(model, sql)
    .map((span) => (span.kind === 'code' ? rewrite(span.sql) : span.sql))
    .join('');
}
