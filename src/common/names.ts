import type { GraphQLResolveInfo } from 'graphql';
import deburr from 'lodash/deburr.js';

export function isLegalName(name: string): boolean {
  return /^(?!__)[A-Za-z_]\w*$/.test(name);
}

/** A GraphQL name for any text: `foo-bar` gives `fooBar`, `25.8` gives `_258`, and a letter of another script its code. */
export function legalName(text: string): string {
  if (isLegalName(text)) return text;
  const name = deburr(text.trim())
    .replace(/(?![A-Za-z0-9])[\p{L}\p{N}\p{M}]/gu, (letter) => `_u${letter.codePointAt(0)?.toString(16)}`)
    .replace(/^\W+/, '')
    .replace(/\W+(\w?)/g, (_, next: string) => next.toUpperCase())
    .replace(/^__+/, '_');
  return /^[A-Za-z_]/.test(name) ? name : `_${name}`;
}

/** Legal and distinct names for an enum's values, in order. A value that is legal as it is keeps its name. */
export function enumNames(values: readonly string[]): Map<string, string> {
  const keeps = (value: string): boolean => isLegalName(value) && !/^(true|false|null)$/.test(value);
  const taken = new Set(values.filter(keeps));
  return new Map(
    values.map((value) => {
      if (keeps(value)) return [value, value];
      const base = legalName(value).replace(/^(true|false|null)$/, '_$1');
      let name = base;
      for (let count = 2; taken.has(name); count++) name = `${base.replace(/_$/, '')}_${count}`;
      taken.add(name);
      return [name, value];
    }),
  );
}

/** The resolver's field as `Type.field`, for messages. */
export function placeOf(info: GraphQLResolveInfo): string {
  return `${info.parentType.name}.${info.fieldName}`;
}

/** Near enough to a collation that ignores case, accents and trailing spaces. */
export function foldText(text: string): string {
  return deburr(text.normalize('NFD')).toLowerCase().trimEnd();
}
