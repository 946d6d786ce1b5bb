import { badInput, show } from '../../common/errors.js';
import { operatorNamed, operatorWord } from '../operators.js';

const QUOTED = /\s*"((?:[^"]|"")*)"\s*/y;
const FORM = 'Write "field|operator|value", and join conditions with "&&".';

/** `{ a: { b: value } }` for the field `a.b`. */
export function nestUnder(field: string, value: unknown): unknown {
  return field.split('.').reduceRight((inner, name) => ({ [name.trim()]: inner }), value);
}

/** Reads one value from `start`, up to `&&`, the end, or a comma in a list. */
function readItem(text: string, start: number, inList: boolean): { value: string; quoted: boolean; end: number } {
  const ends = inList ? /&&|,|$/g : /&&|$/g;
  const endFrom = (from: number): number => {
    ends.lastIndex = from;
    return ends.exec(text)?.index ?? text.length;
  };
  QUOTED.lastIndex = start;
  const quoted = QUOTED.exec(text)?.[1];
  if (quoted !== undefined && endFrom(QUOTED.lastIndex) === QUOTED.lastIndex) {
    return { value: quoted.replaceAll('""', '"'), quoted: true, end: QUOTED.lastIndex };
  }
  const end = endFrom(start);
  return { value: text.slice(start, end).trim(), quoted: false, end };
}

/** Turns a scope string, `field|operator|value && …`, into a `where`. */
export function fromScope(text: string, place: string): unknown {
  const conditions: unknown[] = [];
  const fail = (cause: string): Error =>
    badInput(`Cannot read the scope ${show(text)} of "${place}": ${cause} ${FORM}`);
  const head = /([^|&]*)\|([^|&]*)\|/y;
  for (let at = 0; at <= text.length; at += '&&'.length) {
    head.lastIndex = at;
    const [, field = '', operator = ''] = (head.exec(text) ?? []).map((part) => part.trim());
    if (field === '' || operator === '') throw fail(`condition ${conditions.length + 1} has a missing or empty part.`);
    const takes = operatorNamed(operator)?.takes;
    const inList = takes === 'list' || takes === 'pair';
    const values: (string | null)[] = [];
    at = head.lastIndex - 1;
    do {
      const item = readItem(text, at + 1, inList);
      if (item.value === '' && !item.quoted) throw fail(`"${field}" has an empty value. Write "" for empty text.`);
      const isNull = !item.quoted && /^null$/i.test(item.value) && ['is', 'not'].includes(operatorWord(operator));
      values.push(isNull ? null : item.value);
      at = item.end;
    } while (text[at] === ',');
    conditions.push(nestUnder(field, { [operator]: inList ? values : values[0] }));
  }
  return { and: conditions };
}
