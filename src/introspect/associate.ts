import lowerFirst from 'lodash/lowerFirst.js';
import upperFirst from 'lodash/upperFirst.js';
import { Utils } from 'sequelize';
import { checkKeys } from '../common/errors.js';
import { own, remember } from '../common/records.js';
import { columnsOf } from '../orm/model/columns.js';
import { isUnique, uniqueKeysOf } from '../orm/model/indexes.js';
import type { Mapped } from './defineTable.js';
import type { Link } from './links.js';
import { claimName, firstFree, memberName } from './names.js';

/** Gives a relation the first free name, or what the app has for that name. Undefined hides it. */
type Namer = (owner: Mapped, ...candidates: string[]) => string | undefined;

function addToOne({ child, parent, foreignKey, parentKey, constraints, role, name }: Link, nameOf: Namer): void {
  const as = name ?? nameOf(child, memberName(role), `${role}${parent.model.name}`);
  if (as) child.model.belongsTo(parent.model, { as, foreignKey, targetKey: parentKey, constraints });
}

/** `siblings` are all links of the same child. */
function addReverse(link: Link, siblings: readonly Link[], nameOf: Namer): void {
  const { child, parent, foreignKey, parentKey, constraints, role } = link;
  const hasTwin = siblings.some((other) => other !== link && other.parent === parent);
  const single = isUnique(child.model, [foreignKey]);
  const noun = lowerFirst(single ? child.model.name : Utils.pluralize(child.model.name));
  const plainName = noun in parent.model.prototype ? `${noun}Value` : noun;
  const as = nameOf(parent, ...(hasTwin ? [] : [plainName]), `${noun}By${upperFirst(role)}`);
  if (as)
    parent.model[single ? 'hasOne' : 'hasMany'](child.model, { as, foreignKey, sourceKey: parentKey, constraints });
}

function addManyToMany(from: Link, to: Link, nameOf: Namer): void {
  const noun = Utils.pluralize(to.role);
  const as = nameOf(from.parent, noun, `${noun}Via${from.child.model.name}`);
  if (!as) return;
  from.parent.model.belongsToMany(to.parent.model, {
    as,
    through: { model: from.child.model, unique: false },
    foreignKey: from.foreignKey,
    otherKey: to.foreignKey,
    sourceKey: from.parentKey,
    targetKey: to.parentKey,
    constraints: false,
  });
}

/** The pair that is unique in a table which has no key, or nothing but a key beside the pair. */
function uniquePairOf({ model }: Mapped): readonly (string | undefined)[] {
  const key = model.primaryKeyAttributes;
  const isJunction = key.length === 0 || (key.length === 1 && columnsOf(model).size === 3);
  return (isJunction && uniqueKeysOf(model).find((attributes) => attributes.length === 2)) || [];
}

/** Defines the associations. To-ones come first, so that they get the plainest names. */
export function associate(mapped: readonly Mapped[], links: readonly Link[]): void {
  const offered = new Map(mapped.map((each): [Mapped, string[]] => [each, []]));
  const placeOf = ({ table }: Mapped): string => `tables.${table.name}.relations`;
  const nameOf: Namer = (owner, ...candidates) => {
    const usual = firstFree(owner.taken, ...candidates);
    offered.get(owner)?.push(usual);
    const entry = own(owner.table.options.relations, usual);
    if (typeof entry !== 'string') return entry === false ? undefined : usual;
    return entry.toLowerCase() === usual.toLowerCase() ? entry : claimName(owner.taken, entry, placeOf(owner));
  };
  for (const { child, name } of links) if (name) offered.get(child)?.push(claimName(child.taken, name, placeOf(child)));
  const byChild = new Map<Mapped, Link[]>();
  for (const link of links) remember(byChild, link.child, (): Link[] => []).push(link);
  for (const link of links) addToOne(link, nameOf);
  for (const link of links) addReverse(link, byChild.get(link.child) ?? [], nameOf);
  for (const pairOf of [({ model }: Mapped) => model.primaryKeyAttributes, uniquePairOf]) {
    for (const [child, held] of byChild) {
      const [first, second, ...more] = pairOf(child).map((key) => held.find((link) => link.foreignKey === key));
      if (!first || !second || more.length > 0) continue;
      addManyToMany(first, second, nameOf);
      addManyToMany(second, first, nameOf);
    }
  }
  for (const [owner, names] of offered)
    checkKeys(owner.table.options.relations, names, 'relation', `"${placeOf(owner)}"`);
}
