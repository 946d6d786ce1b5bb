import { getNamedType, isObjectType } from 'graphql';
import lowerFirst from 'lodash/lowerFirst.js';
import { SetupError, suggest } from '../common/errors.js';
import { sequelizeOf } from '../orm/dialects/dialectOf.js';
import { columnsOf, hasInstanceMember } from '../orm/model/columns.js';
import { relationOf, relationsOf, type Relation } from '../orm/model/relations.js';
import { findHookOf, scopeExpressionsOf } from '../orm/model/scopes.js';
import type { AnyModel } from '../orm/types.js';
import { isList } from '../selection/types.js';
import type { Binding, Definition } from './bindings.js';
import { memberNames, standsFor } from './members.js';
import { isPageNeed } from './pageFields.js';

// What `bindSchema` finds in a whole schema, and the planner in the fields of one request.

export function unreadMessage(argument: string, place: string): string {
  return `Nothing reads the argument "${argument}" of "${place}". Say what it means with the field's "args" option.`;
}

/** Whether code of the app's sees the arguments of a field that our resolver serves. */
export function attendsArguments({ wrapped, options }: Binding): boolean {
  return (wrapped ?? options.before ?? options.after ?? options.args ?? options.path) !== undefined;
}

/** Whether rows of the model may have the property, though it is no attribute. */
export function providesItself(model: AnyModel, name: string): boolean {
  return (
    hasInstanceMember(model, name) ||
    findHookOf(model) !== undefined ||
    scopeExpressionsOf(model).some(([, alias]) => alias === name)
  );
}

export function isJunctionName(via: Relation | undefined, name: string): boolean {
  const junction = via?.junction?.model.name;
  return junction !== undefined && (name === 'through' || name === junction || name === lowerFirst(junction));
}

/** Whether some many-to-many gives its junction row to rows of the model under this name. */
export function isJunctionField(model: AnyModel, name: string): boolean {
  return Object.values(sequelizeOf(model).models)
    .flatMap(relationsOf)
    .some((via) => via.target.name === model.name && isJunctionName(via, name));
}

/** The model's associations whose rows a field of this type could show. */
export function relationsShownBy(model: AnyModel, definition: Definition): Relation[] {
  const type = getNamedType(definition.type);
  return isObjectType(type) ? relationsOf(model).filter(({ target }) => standsFor(type, target.name)) : [];
}

export function unloadedMessage(place: string, definition: Definition, model: AnyModel): string {
  const [likely] = relationsShownBy(model, definition).filter(({ many }) => many === isList(definition.type));
  const hint = likely ? ` Did you mean "${likely.name}"?` : suggest(definition.name, memberNames(model));
  return `Nothing loads "${place}". Name its attribute or association with "from", or give it "needs" if your own code fills it.${hint}`;
}

export function lackedNeed(model: AnyModel, path: string, owner: string): SetupError {
  const hint = suggest(path.replace(/\..*/, ''), memberNames(model));
  return new SetupError(`"${owner}" needs "${path}", which "${model.name}" lacks.${hint}`);
}

export function checkNeed(model: AnyModel, path: string, owner: string): void {
  const [name = '', ...rest] = path.split('.');
  const relation = relationOf(model, name);
  if (path === '' || columnsOf(model).has(path) || columnsOf(model).has(name) || isJunctionField(model, name)) return;
  if (!relation && isPageNeed(path)) return;
  if (!relation) throw lackedNeed(model, path, owner);
  checkNeed(relation.target, rest.join('.'), owner);
}
