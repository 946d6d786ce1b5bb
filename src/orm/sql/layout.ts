import { isRecord, toList } from '../../common/records.js';
import { columnConverter } from '../dialects/settings.js';
import { columnsOf, keyColumnsOf } from '../model/columns.js';
import { modelOf, unvalidated } from '../model/findOptions.js';
import { listedAttributesOf } from '../model/prepare.js';
import type { AnyModel, Find, Selected } from '../types.js';
import { nameOfSelected, quoteName } from './expressions.js';

export interface Cell {
  /** The column's name in the raw row. */
  readonly key: string;
  readonly name: string;
  readonly convert: ((value: unknown) => unknown) | undefined;
}

/** Where the rows of one model stand in a statement's raw rows. */
export interface Layout {
  readonly model: AnyModel;
  /** The include's alias, and the property that its rows go under. */
  readonly as: string;
  readonly property: string;
  readonly many: boolean;
  readonly cells: readonly Cell[];
  /** The selected attributes, VIRTUALs too. */
  readonly names: readonly string[];
  /** The options name no attributes, so `toJSON` calls every getter. */
  readonly showsAllGetters: boolean;
  /** The raw columns that tell one row from another. */
  readonly identity: readonly string[];
  readonly joined: readonly Layout[];
  /** Whether a list is joined at or below this level, so that a row spans several raw rows. */
  readonly repeats: boolean;
  /** The `separate` includes that a scope or a hook added. */
  readonly separate: readonly Find[];
}

/** Reads the layout off a prepared statement. `junction` is the alias of a many-to-many's link, if it has one. */
export function layoutOf(prepared: Find, junction?: string, prefix = ''): Layout {
  const { model, attributes, include = [] } = prepared as Required<Find>;
  const columns = columnsOf(model);
  // PostgreSQL lowers the case of an alias when `quoteIdentifiers` is off.
  const keyOf = (name: string): string =>
    prefix + (prefix || quoteName(model, name) !== name ? name : name.toLowerCase());
  const selected = ((prepared.originalAttributes as Selected[] | undefined) ?? attributes).map(nameOfSelected);
  // SQL without an alias, such as `literal('DISTINCT ON (a) 1')`, has no name. Sequelize's instances leave it out too.
  const names = [...new Set(selected)].filter(Boolean);
  const cells = names
    .filter((name) => !columns.get(name)?.virtual || attributes.some((entry) => nameOfSelected(entry) === name))
    .map((name) => {
      const column = columns.get(name) ?? columns.get(name.replace(/^_key_/, ''));
      return { key: keyOf(name), name, convert: column && columnConverter(model, column) };
    });
  const shown = include
    .filter((entry) => !entry.separate && !prepared.summary)
    .map((entry) => (isRecord(entry.attributes) ? { ...entry, attributes: listedAttributesOf(entry) } : entry))
    .filter((entry) => entry.attributes?.length);
  const joined = shown.map((entry) => {
    const layout = layoutOf(entry, undefined, `${prefix}${entry.as}.`);
    return entry.as === junction ? { ...layout, property: layout.model.name } : layout;
  });
  // A row that carries its link's columns differs from the same row under another link.
  const links = joined.filter((layout, index) => layout.as === junction || shown[index]?._pseudo);
  const keys = keyColumnsOf(model).map(({ attribute }) =>
    names.includes(`_key_${attribute}`) ? `_key_${attribute}` : attribute,
  );
  const keyed = keys.length > 0 && (prefix !== '' || keys.every((key) => names.includes(key)));
  const ownIdentity = (keyed ? keys : cells.map((cell) => cell.name)).map(keyOf);
  return {
    model,
    as: prepared.as ?? '',
    property: prepared.as ?? '',
    many: prefix !== '' && prepared.association?.isMultiAssociation === true,
    cells,
    names,
    showsAllGetters: prepared.originalAttributes === undefined,
    identity: [...ownIdentity, ...links.flatMap((link) => link.identity)],
    joined,
    repeats: prepared.hasMultiAssociation === true,
    separate: include.filter((entry) => entry.separate).map(unvalidated),
  };
}

/** So few rows are not worth measuring as they arrive. */
export const HARMLESS_ROWS = 20;

/** Whether the statement itself, with its joins, selects a column whose values have no small bound. */
export function selectsWide(model: AnyModel, { attributes, include }: Find): boolean {
  const columns = columnsOf(model);
  const isWide = (entry: Selected): boolean =>
    columns.get(nameOfSelected(entry))?.wide ?? String(entry[1]).startsWith('_sql');
  if (!Array.isArray(attributes) || attributes.some(isWide)) return true;
  return toList(include).some(
    (entry) => !entry.separate && entry.association !== undefined && selectsWide(modelOf(entry), entry),
  );
}
