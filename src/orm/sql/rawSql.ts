/**
 * The one place that reads SQL as text, and only SQL that the app wrote: a `literal()` in a scope, a policy or an edit.
 * It knows tokens and no grammar, so a question about names may get a false yes, but never a false no.
 */
import { dialectOf } from '../dialects/dialectOf.js';
import type { AnyModel } from '../types.js';
import { quoteName } from './expressions.js';

export interface Token {
  /** A `word` is a keyword, a number or a name without quotes. A `gap` is white space or a comment. */
  readonly kind: 'word' | 'quotedName' | 'text' | 'symbol' | 'gap';
  readonly source: string;
}

/** Where the comment that opens at `start` ends, if comments may stand inside it. */
function endOfNestedComment(sql: string, start: number): number {
  let depth = 0;
  for (const mark of sql.slice(start).matchAll(/\/\*|\*\//g))
    if ((depth += mark[0] === '/*' ? 1 : -1) === 0) return start + mark.index + 2;
  return sql.length;
}

const KINDS = ['text', 'gap', 'quotedName', 'word'] as const;

/** Follows the dialect's own rules for quotes, so that the one in `'O\'Neil'` or in `-- don't` misleads nobody. */
export function tokenize(model: AnyModel, sql: string): Token[] {
  const { text, comment, quotedName, nestsComments } = dialectOf(model).syntax;
  const word = String.raw`[\w\x80-\uffff][\w$\x80-\uffff]*`;
  const pattern = new RegExp(
    `(?<text>${text})|(?<gap>${comment}|\\s+)|(?<quotedName>${quotedName})|(?<word>${word})|.`,
    'gs',
  );
  const tokens: Token[] = [];
  for (let match; (match = pattern.exec(sql));) {
    const { groups = {}, index } = match;
    if (nestsComments && groups.gap?.startsWith('/*')) pattern.lastIndex = endOfNestedComment(sql, index);
    const kind = KINDS.find((name) => groups[name] !== undefined) ?? 'symbol';
    tokens.push({ kind, source: sql.slice(index, pattern.lastIndex) });
  }
  return tokens;
}

function codeTokensOf(model: AnyModel, sql: string): Token[] {
  return tokenize(model, sql).filter(({ kind }) => kind !== 'gap');
}

function nameOf(token: Token | undefined): string | undefined {
  if (token?.kind === 'quotedName') return token.source.slice(1, -1);
  return token?.kind === 'word' ? token.source : undefined;
}

/** The last name of a path such as `"Post"."title"`, and the one before it. Both are in lower case. */
export interface Reference {
  readonly name: string;
  readonly qualifier: string | undefined;
  /** It is a whole argument of a function or item of a list, as in `to_json("Post")`. */
  readonly standsAlone: boolean;
}

/** Every word and quoted name, since only a grammar could tell the columns and tables from the keywords. `*` counts too. */
export function referencesIn(model: AnyModel, sql: string): Reference[] {
  const tokens = codeTokensOf(model, sql);
  const sourceAt = (index: number): string => tokens[index]?.source ?? '';
  return tokens.flatMap((token, index) => {
    const name = token.source === '*' ? '*' : nameOf(token);
    if (name === undefined || sourceAt(index + 1) === '.') return [];
    const qualifier = sourceAt(index - 1) === '.' ? (nameOf(tokens[index - 2]) ?? '') : undefined;
    const before = sourceAt(index - (qualifier === undefined ? 1 : 3));
    const standsAlone = ['(', ','].includes(before) && [')', ','].includes(sourceAt(index + 1));
    return { name: name.toLowerCase(), qualifier: qualifier?.toLowerCase(), standsAlone };
  });
}

/** `keyword` is in upper case. */
export function hasKeyword(model: AnyModel, sql: string, keyword: string): boolean {
  return tokenize(model, sql).some(({ kind, source }) => kind === 'word' && source.toUpperCase() === keyword);
}

/** The tokens in upper case, without the brackets that `isSkipped` picks by their first token, and without all that is in those. */
function outsideBrackets(model: AnyModel, sql: string, isSkipped: (first: string) => boolean): string[] {
  const sources = codeTokensOf(model, sql).map(({ source }) => source.toUpperCase());
  let depth = 0;
  return sources.filter((source, index) => {
    if (source === '(' && (depth > 0 || isSkipped(sources[index + 1] ?? ''))) depth++;
    if (depth === 0) return true;
    if (source === ')') depth--;
    return false;
  });
}

const TEST = /^([=<>@&~?]|IN|IS|I?LIKE|BETWEEN|EXISTS|NOT|AND|OR|TRUE|FALSE|MATCH|REGEXP)$/;

/** Whether the SQL tests something outside its subqueries, as `id IN (SELECT …)` does and `(SELECT …)` does not. */
export function isPredicate(model: AnyModel, sql: string): boolean {
  return outsideBrackets(model, sql, (first) => first === 'SELECT' || first === 'WITH').some((each) => TEST.test(each));
}

/** Whether brackets round the SQL could change what it means beside an AND. MySQL takes `||` for OR. */
export function hasLooseOr(model: AnyModel, sql: string): boolean {
  return outsideBrackets(model, sql, () => true).some((source) => ['OR', 'XOR', '|'].includes(source));
}

/** For a term of an order that is one name, such as `"total" DESC`. */
export function readNameAndDirection(sql: string): { name: string; direction: string | undefined } | undefined {
  const [, name, direction] = /^\s*["`]?([^"`\s]+)["`]?(?:\s+((?:asc|desc).*?))?\s*$/i.exec(sql) ?? [];
  return name === undefined ? undefined : { name, direction };
}

/** Rewrites single tokens. `replace` also gets the code before the token, nearest first, and what follows it directly. */
function replaceNames(
  model: AnyModel,
  sql: string,
  replace: (token: Token, before: readonly string[], next: string) => string | undefined,
): string {
  const tokens = tokenize(model, sql);
  let before: string[] = [];
  const sources = tokens.map((token, index) => {
    const replaced = nameOf(token) === undefined ? undefined : replace(token, before, tokens[index + 1]?.source ?? '');
    if (token.kind !== 'gap') before = [token.source, ...before.slice(0, 1)];
    return replaced ?? token.source;
  });
  return sources.join('');
}

/** Replaces the tables that the SQL reads or writes, unless it names their schema. `replace` gets a name as it was written. */
export function replaceTables(model: AnyModel, sql: string, replace: (table: string) => string | undefined): string {
  return replaceNames(model, sql, ({ source }, [last = '', earlier = ''], next) => {
    // Sequelize opens the join of a many-to-many with a bracket.
    const followsKeyword = ['FROM', 'JOIN', 'INTO', 'UPDATE'].includes(last === '(' ? earlier : last);
    return followsKeyword && next !== '.' && next !== '(' ? replace(source) : undefined;
  });
}

/** Replaces the aliases by which the SQL qualifies columns. `rename` gets and gives one without its quotes. */
export function replaceQualifiers(model: AnyModel, sql: string, rename: (alias: string) => string | undefined): string {
  return replaceNames(model, sql, (token, [last], next) => {
    const alias = next === '.' && last !== '.' ? rename(nameOf(token) ?? '') : undefined;
    return alias && quoteName(model, alias);
  });
}
