/** Recognises the app's raw SQL by a small grammar of expressions. SQL that the grammar lacks is not recognised. */
import { tokenize, type Token } from '../../orm/sql/rawSql.js';
import type { AnyModel } from '../../orm/types.js';

/** Each part is in lower case, has one space between tokens, and has its own brackets emptied, as in `lower () = 0`. */
export interface Outline {
  readonly outside: string;
  /** The comma-separated parts within brackets, at any depth, except for those of subqueries. */
  readonly enclosed: readonly string[];
}

const TOKEN = /::|\(\)|->>?|\|\||[<>=!@&~]+|[\w$?.:]+|\S/g;

const spaced = (sql: string): string => (sql.match(TOKEN) ?? []).join(' ');

const STAND_INS: Partial<Record<Token['kind'], string>> = { text: "''", gap: ' ', quotedName: ' name ' };

/** Undefined if the brackets do not match. Each text literal becomes `0`, and each quoted name `name`. */
export function outlineOf(model: AnyModel, sql: string): Outline | undefined {
  const code = tokenize(model, sql)
    .map(({ kind, source }) => STAND_INS[kind] ?? source)
    .join('')
    .replace(/('')+/g, ' 0 ')
    .replace(/\s*\.\s*/g, '.')
    .toLowerCase();
  const enclosed: string[] = [];
  const open: { before: string; start: number }[] = [];
  let text = '';
  for (const part of code.split(/([()])/)) {
    if (part === '(') {
      open.push({ before: text, start: enclosed.length });
      text = '';
    } else if (part === ')') {
      const bracket = open.pop();
      if (!bracket) return undefined;
      if (/^\s*select\b/.test(text)) enclosed.length = bracket.start;
      else if (text.trim() !== '') for (const each of text.split(',')) enclosed.push(spaced(each));
      text = `${bracket.before}()`;
    } else text += part;
  }
  return open.length === 0 ? { outside: spaced(text), enclosed } : undefined;
}

const PREFIX = 'not|-|exists|case|when|interval';
const SUFFIX = 'end|second|minute|hour|day|week|month|year';
const OPERAND = String.raw`(?:(?:${PREFIX}) )*(?:[\w$?.:]+(?: \(\))?|\(\))(?: (?:${SUFFIX}))*`;

/** Operators that bind at least as tightly as AND. */
const TIGHT = '[<>=!@&~]+|[-+*/%]|::|->>?|and|is|(?:not )?(?:in|i?like|between)|when|then|else|collate';

/** MySQL takes `||` for OR. The last two stand in `CAST` and `EXTRACT`. */
const LOOSE = String.raw`or|\|\||as|from`;

const chainOf = (operators: string): RegExp => new RegExp(`^${OPERAND}(?: (?:${operators}) ${OPERAND})*$`);

/** An expression that keeps its meaning after an AND, without brackets round it. */
export const CONJUNCTION = chainOf(TIGHT);

/** An expression without a window, and without a further clause such as LIMIT. */
export const EXPRESSION = chainOf(`${TIGHT}|${LOOSE}`);
