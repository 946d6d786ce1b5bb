import lowerFirst from 'lodash/lowerFirst.js';
import uniqBy from 'lodash/uniqBy.js';
import { checkNames, SetupError, suggest } from '../common/errors.js';
import { own } from '../common/records.js';
import type { Mapped, Warn } from './defineTable.js';
import { naturalRole, spellingsOf } from './names.js';

/** A foreign key of one column, between two mapped tables. */
export interface Link {
  readonly child: Mapped;
  readonly parent: Mapped;
  readonly foreignKey: string;
  readonly parentKey: string;
  /** The database sees to it that the row is there. */
  readonly constraints: boolean;
  /** The column's name without its id suffix. */
  readonly role: string;
  /** The name that the app declared it by. */
  readonly name?: string;
}

type FindTable = (name: string) => Mapped | undefined;

export interface LinkContext {
  /** The tables that were left out on purpose. */
  readonly unwanted: ReadonlySet<string>;
  readonly isNatural: boolean;
  readonly warn: Warn;
}

function foreignKeyLinks(child: Mapped, find: FindTable, { unwanted, isNatural, warn }: LinkContext): Link[] {
  const links = child.table.foreignKeys.flatMap(({ columns, table, references, broken }): Link[] => {
    const parent = find(table);
    const foreignKey = child.attributes.get(columns[0] ?? '');
    const parentKey = parent?.attributes.get(references[0] ?? '');
    if (parent && foreignKey && parentKey && columns.length === 1) {
      const stem = isNatural
        ? naturalRole(foreignKey, parentKey, parent.model.name)
        : foreignKey.replace(/(?<=.)Id$/, '');
      const role = foreignKey === 'id' ? lowerFirst(parent.model.name) : stem;
      return [{ child, parent, foreignKey, parentKey, constraints: !broken, role }];
    }
    const cause =
      columns.length > 1
        ? 'Sequelize has no associations over several columns'
        : `what it refers to in "${table}" is not mapped`;
    const isOnPurpose =
      spellingsOf(table, child.table.schema).some((name) => unwanted.has(name)) ||
      own(child.table.options.columns, columns[0] ?? '') === false;
    if (!isOnPurpose) warn(`The foreign key "${child.table.name}(${columns.join(', ')})" gives no relation: ${cause}.`);
    return [];
  });
  // Databases list foreign keys in different orders, and may list one twice.
  const attributes = [...child.attributes.values()];
  const distinct = uniqBy(links, ({ foreignKey, parent }) => `${foreignKey} ${parent.model.name}`);
  return distinct.sort((a, b) => attributes.indexOf(a.foreignKey) - attributes.indexOf(b.foreignKey));
}

function declaredLinks(child: Mapped, find: FindTable, tables: readonly string[]): Link[] {
  return Object.entries(child.table.options.relations ?? {}).flatMap(([name, entry]): Link[] => {
    if (typeof entry !== 'object') return [];
    const place = `"tables.${child.table.name}.relations.${name}"`;
    const attributeOf = ({ attributes }: Mapped, column: string): string => {
      checkNames([column], [...attributes.keys()], 'column', place);
      return attributes.get(column) ?? column;
    };
    const parent = find(entry.table);
    if (!parent) throw new SetupError(`Unknown table "${entry.table}" in ${place}.${suggest(entry.table, tables)}`);
    const [references, ...more] = entry.references === undefined ? parent.table.primaryKey : [entry.references];
    if (references === undefined || more.length > 0)
      throw new SetupError(`${place} needs "references", since "${entry.table}" has no key of one column.`);
    const foreignKey = attributeOf(child, entry.column);
    const parentKey = attributeOf(parent, references);
    return [{ child, parent, foreignKey, parentKey, constraints: false, role: name, name }];
  });
}

/** The links that the database or the app declares. */
export function linksOf(mapped: readonly Mapped[], context: LinkContext): Link[] {
  const tables = new Map(mapped.map((each) => [spellingsOf(each.table.name, each.table.schema)[0], each]));
  return mapped.flatMap((child) => {
    const find: FindTable = (name) => tables.get(spellingsOf(name, child.table.schema)[0]) ?? tables.get(name);
    return [...foreignKeyLinks(child, find, context), ...declaredLinks(child, find, [...tables.keys()])];
  });
}
