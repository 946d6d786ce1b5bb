import camelCase from 'lodash/camelCase.js';
import lowerFirst from 'lodash/lowerFirst.js';
import upperFirst from 'lodash/upperFirst.js';
import { Model, Utils } from 'sequelize';
import { SetupError } from '../common/errors.js';
import { legalName } from '../common/names.js';

/** Names that a generated schema has uses for, whatever its models. */
const RESERVED =
  /^(Query|Mutation|Subscription|PageInfo|OrderDirection|(String|Int|Float|Boolean|BigInt|Decimal|Date|DateTime|Time|Base64|Range|Opaque|NetworkAddress)(Array)?(Filter)?)$/;
const DERIVED =
  /^(.+?)(Where|OrderBy|GroupBy|ListFilter|Connection|Edge|Count|List|Aggregate(Keys|Sum|Avg|Min|Max)?|(Create|Update|Key)Input)$/;
const INSTANCE_FIELDS = ['dataValues', 'isNewRecord', 'uniqno', 'rawAttributes', 'validators'];

/** A table's name with its schema, if it has one, and then without. */
export function spellingsOf(name: string, schema: string | undefined): [string, ...string[]] {
  return schema === undefined ? [name] : [`${schema}.${name}`, name];
}

/** The first of the candidates whose GraphQL name is not taken, or else the last with a number. It is then taken. */
export function firstFree(taken: Set<string>, ...candidates: string[]): string {
  const isFree = (name: string): boolean => !taken.has(legalName(name).toLowerCase());
  let name = candidates.find(isFree);
  for (let count = 2; name === undefined; count++) name = [`${candidates.at(-1)}${count}`].find(isFree);
  taken.add(legalName(name).toLowerCase());
  return name;
}

/** For a name that the app chose, which must not be changed to make it fit. */
export function claimName(taken: Set<string>, name: string, place: string): string {
  if (firstFree(taken, name) !== name)
    throw new SetupError(`The name "${name}" in "${place}" is taken. Choose another.`);
  return name;
}

export function singularPascalCase(table: string, isNatural = false): string {
  const words = camelCase(table) || 'table';
  // The inflector takes any word that ends in "a" or "i" for a Latin plural.
  if (isNatural && /(?:[ai]|ss|us|is)$/.test(words)) return upperFirst(words);
  // Only the last word is a noun, and the inflector knows irregular ones only when they stand alone.
  const singular = (word: string): string => word.charAt(0) + Utils.singularize(word.toLowerCase()).slice(1);
  return upperFirst(words.replace(/[A-Z]?[a-z]+$/, singular));
}

/** What a foreign key's attribute is called without its suffix, which may be the name of the key that it refers to. */
export function naturalRole(attribute: string, parentKey: string, parent: string): string {
  const key = parentKey.toLowerCase();
  if (key !== 'id' && attribute.toLowerCase() === parent.toLowerCase() + key) return lowerFirst(parent);
  const role = attribute.replace(/(?<=.)Id$|(?<=.{3})id$/, '');
  if (role.toLowerCase() === parent.toLowerCase()) return lowerFirst(parent);
  return role === attribute && role.endsWith(upperFirst(parentKey)) ? role.slice(0, -parentKey.length) : role;
}

/** Whether the generated schema needs the name for itself, or for one of the other models. */
export function isNeededBySchema(name: string, others: readonly string[]): boolean {
  const base = DERIVED.exec(name)?.[1];
  if (RESERVED.test(name)) return true;
  return others.some((other) => base === Utils.pluralize(other) || (base === other && !/(Count|List)$/.test(name)));
}

/** A camelCase name that does not hide a member of Sequelize's instances. */
export function memberName(text: string): string {
  const name = camelCase(text) || 'column';
  return name in Model.prototype || INSTANCE_FIELDS.includes(name) ? `${name}Value` : name;
}
