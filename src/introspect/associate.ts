import lowerFirst from 'lodash/lowerFirst.js';
import upperFirst from 'lodash/upperFirst.js';
import { Utils } from 'sequelize';
import { isUnique } from '../orm/model/indexes.js';
import type { Mapped, Warn } from './defineTable.js';
import { firstFree, memberName } from './names.js';

/** A foreign key of one column, between two mapped tables. */
interface Link {
  readonly child: Mapped;
  readonly parent: Mapped;
  readonly foreignKey: string;
  readonly parentKey: string;
  readonly constraints: boolean;
  /** The column's name without its id suffix. */
  readonly role: string;
}

function linksOf(
  child: Mapped,
  tables: ReadonlyMap<string, Mapped>,
  isLeftOutOnPurpose: (table: string) => boolean,
  warn: Warn,
): Link[] {
  const links = child.table.foreignKeys.flatMap(({ columns, table, references, broken }): Link[] => {
    const parent = tables.get(table);
    const [foreignKey, parentKey] = [
      child.attributes.get(columns[0] ?? ''),
      parent?.attributes.get(references[0] ?? ''),
    ];
    if (parent && foreignKey && parentKey && columns.length === 1) {
      const role = foreignKey === 'id' ? lowerFirst(parent.model.name) : foreignKey.replace(/(?<=.)Id$/, '');
      return [{ child, parent, foreignKey, parentKey, constraints: !broken, role }];
    }
    const cause =
      columns.length > 1
        ? 'Sequelize has no associations over several columns'
        : `what it refers to in "${table}" is not mapped`;
    if (!isLeftOutOnPurpose(table))
      warn(`The foreign key "${child.table.name}(${columns.join(', ')})" gives no relation: ${cause}.`);
    return [];
  });
  // Databases list foreign keys in different orders, and may list one twice.
  const attributes = [...child.attributes.values()];
  return links
    .filter(
      (link, index) =>
        links.findIndex((other) => other.foreignKey === link.foreignKey && other.parent === link.parent) === index,
    )
    .sort((a, b) => attributes.indexOf(a.foreignKey) - attributes.indexOf(b.foreignKey));
}

function addToOne({ child, parent, foreignKey, parentKey, constraints, role }: Link): void {
  const as = firstFree(child.taken, memberName(role), `${role}${parent.model.name}`);
  child.model.belongsTo(parent.model, { as, foreignKey, targetKey: parentKey, constraints });
}

function addReverse({ child, parent, foreignKey, parentKey, constraints, role }: Link, hasTwin: boolean): void {
  const single = isUnique(child.model, [foreignKey]);
  const noun = lowerFirst(single ? child.model.name : Utils.pluralize(child.model.name));
  const as = firstFree(
    parent.taken,
    ...(hasTwin ? [] : [noun in parent.model.prototype ? `${noun}Value` : noun]),
    `${noun}By${upperFirst(role)}`,
  );
  parent.model[single ? 'hasOne' : 'hasMany'](child.model, { as, foreignKey, sourceKey: parentKey, constraints });
}

function addManyToMany(from: Link, to: Link): void {
  const noun = Utils.pluralize(to.role);
  from.parent.model.belongsToMany(to.parent.model, {
    as: firstFree(from.parent.taken, noun, `${noun}Via${from.child.model.name}`),
    through: { model: from.child.model, unique: false },
    foreignKey: from.foreignKey,
    otherKey: to.foreignKey,
    sourceKey: from.parentKey,
    targetKey: to.parentKey,
    constraints: false,
  });
}

/** Defines the associations. To-ones come first, so that they get the plainest names. */
export function associate(mapped: readonly Mapped[], isLeftOutOnPurpose: (table: string) => boolean, warn: Warn): void {
  const tables = new Map(mapped.map((each) => [each.table.name, each]));
  const byChild = mapped.map((child) => linksOf(child, tables, isLeftOutOnPurpose, warn));
  byChild.flat().forEach(addToOne);
  for (const links of byChild) {
    for (const link of links)
      addReverse(
        link,
        links.some((other) => other !== link && other.parent === link.parent),
      );
  }
  for (const links of byChild) {
    const key = links[0]?.child.model.primaryKeyAttributes ?? [];
    const [first, second] = key.map((attribute) => links.find((link) => link.foreignKey === attribute));
    if (key.length !== 2 || !first || !second) continue;
    addManyToMany(first, second);
    addManyToMany(second, first);
  }
}
