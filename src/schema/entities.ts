import lowerFirst from 'lodash/lowerFirst.js';
import mapValues from 'lodash/mapValues.js';
import pick from 'lodash/pick.js';
import pickBy from 'lodash/pickBy.js';
import union from 'lodash/union.js';
import upperFirst from 'lodash/upperFirst.js';
import { Utils, type Sequelize } from 'sequelize';
import { SetupError } from '../common/errors.js';
import { isLegalName, legalName } from '../common/names.js';
import { own } from '../common/records.js';
import { ownColumnsOf, type ColumnField, type Entity, type EntityField } from '../fields/entity.js';
import { memberNames } from '../fields/members.js';
import {
  OPERATION_KINDS,
  type FieldOptions,
  type ModelOptions,
  type OperationName,
  type OperationOptions,
} from '../fields/modelOptions.js';
import { keyColumnsOf } from '../orm/model/columns.js';
import { isComputed, isCreatable, isReadOnly, writingOf } from '../orm/model/definitions.js';
import { relationsOf } from '../orm/model/relations.js';
import { softDeleteColumnOf, visibleColumnsOf } from '../orm/model/scopes.js';
import type { AnyModel } from '../orm/types.js';
import { checkNestedOptions } from './checkSchemaOptions.js';
import { mergeOptions } from './customise.js';
import type { SchemaItem, SchemaOptions } from './options.js';

type IsVisible = (kind: SchemaItem['kind'], name: string) => boolean;

/** A model with its options, which is all that there is of an entity until its fields are known. */
type ModelWithOptions = Pick<Entity, 'model' | 'layers'>;

export function visibilityOf(options: SchemaOptions, model: AnyModel): IsVisible {
  return (kind, name) =>
    options.visible === undefined || (options.visible({ kind, model: model.name, name }) as unknown) === true;
}

function checkedName(name: string | undefined, option: string): string | undefined {
  if (name === undefined || isLegalName(name)) return name;
  throw new SetupError(`"${name}" in "${option}" is not a legal GraphQL name. Use letters, digits and underscores.`);
}

/** Undefined for a field that is switched off. Later entries override earlier ones. */
function fieldOf({ model, layers }: ModelWithOptions, source: string, isMember: boolean): EntityField | undefined {
  const entries = layers
    .flatMap(({ fields }) => [isMember ? own(fields, '*') : undefined, own(fields, source)])
    .filter((entry) => entry !== undefined);
  if (entries.at(-1) === false) return undefined;
  const options = mergeOptions<FieldOptions>(entries.filter((entry) => typeof entry === 'object'));
  const name = checkedName(options.name, `models.${model.name}.fields.${source}.name`) ?? legalName(source);
  // A filter reads the stored value, which a field with a conversion of its own may be there to hide.
  const showsStoredValue =
    (options.resolve ?? options.output ?? options.method) === undefined && (isMember || options.sql !== undefined);
  return { source, name, options, filterable: options.filterable ?? showsStoredValue };
}

function columnFieldsOf({ model, layers }: ModelWithOptions, isVisible: IsVisible): ColumnField[] {
  return visibleColumnsOf(model).flatMap((column) => {
    const field = fieldOf({ model, layers }, column.attribute, true);
    if (!field || !isVisible('field', column.attribute)) return [];
    const { generated, hasSetter } = writingOf(model, column);
    const readOnly = isComputed(model, column);
    const creatable = !readOnly && (field.options.writable ?? (!generated && (!column.virtual || hasSetter)));
    // Sequelize ignores a change to a key.
    const updatable = creatable && !model.primaryKeyAttributes.includes(column.attribute);
    return [{ ...field, column, creatable, updatable, filterable: field.filterable && !column.virtual }];
  });
}

function canHave(name: OperationName, { model, keys }: Pick<Entity, 'model' | 'keys'>): boolean {
  if (OPERATION_KINDS[name] !== 'query' && isReadOnly(model)) return false;
  if (['create', 'createMany', 'upsert'].includes(name) && !isCreatable(model)) return false;
  if (name === 'restore' && softDeleteColumnOf(model) === undefined) return false;
  if (['upsert', 'updated', 'deleted'].includes(name)) return keyColumnsOf(model).length > 0;
  return keys.length > 0 || !['get', 'connection', 'update', 'delete', 'restore'].includes(name);
}

function operationsOf(entity: Pick<Entity, 'model' | 'layers' | 'keys'>, isVisible: IsVisible): Entity['operations'] {
  const operations = new Map<OperationName, OperationOptions[]>();
  for (const name of Object.keys(OPERATION_KINDS) as OperationName[]) {
    const kind = OPERATION_KINDS[name];
    let on = kind !== 'subscription';
    const applied: OperationOptions[] = [];
    for (const { operations: given = {}, middleware, before, after } of entity.layers) {
      const [general, specific] = [given[kind], given[name]];
      if (typeof general === 'boolean') on = general;
      if (specific !== undefined) on = specific !== false;
      applied.push({ middleware, before, after }, ...[general, specific].filter((entry) => typeof entry === 'object'));
    }
    if (on && canHave(name, entity) && isVisible(kind === 'subscription' ? kind : 'operation', name))
      operations.set(name, applied);
  }
  return operations;
}

function entityOf(model: AnyModel, options: SchemaOptions): Entity | undefined {
  const given = own(options.models, model.name) ?? true;
  const isVisible = visibilityOf(options, model);
  if (given === false || !isVisible('model', model.name)) return undefined;
  const layers: ModelOptions[] = [options.defaults ?? {}, given === true ? {} : given];
  const columns = columnFieldsOf({ model, layers }, isVisible);
  const configured = union(...layers.map(({ fields }) => Object.keys(fields ?? {})));
  const added = configured.filter((name) => name !== '*' && !memberNames(model).includes(name));
  const computed = added
    .flatMap((source) => fieldOf({ model, layers }, source, false) ?? [])
    .filter(
      ({ source, options: { type, resolve, method, sql } }) =>
        type && (resolve ?? method ?? sql) && isVisible(method ? 'method' : 'field', source),
    );
  if (columns.length + computed.length === 0) return undefined;
  // A polymorphic field may also stand in the `fields` that hand-written resolvers share.
  const sharedEntries = pickBy(own(options.fields, model.name), 'by');
  const shared = mapValues(sharedEntries, (entry) => pick(entry, 'by', 'from') as FieldOptions);
  const polymorphic = union(added, Object.keys(shared))
    .flatMap((source) => fieldOf({ model, layers: [{ fields: shared }, ...layers] }, source, false) ?? [])
    .filter(({ source, options: { by, from } }) => (by ?? from) !== undefined && isVisible('relation', source));

  const name = checkedName(layers[1]?.name, `models.${model.name}.name`) ?? upperFirst(legalName(model.name));
  const usual = upperFirst(checkedName(layers[1]?.plural, `models.${model.name}.plural`) ?? Utils.pluralize(name));
  const plural = usual === upperFirst(name) ? `${usual}List` : usual;
  const shownKeys = keyColumnsOf(model).flatMap((key) => columns.find((field) => field.column === key) ?? []);
  const keys = shownKeys.length === keyColumnsOf(model).length ? shownKeys : [];
  const operations = operationsOf({ model, layers, keys }, isVisible);
  return { model, name, plural, layers, columns, computed, relations: [], polymorphic, keys, operations };
}

/** The visible models, by model name. */
export function describeEntities(sequelize: Sequelize, options: SchemaOptions): Map<string, Entity> {
  const entities = new Map<string, Entity>();
  for (const model of Object.values(sequelize.models)) {
    const entity = entityOf(model, options);
    if (entity) entities.set(model.name, entity);
  }
  for (const { model, layers, relations } of entities.values()) {
    checkNestedOptions(model, layers[1]?.fields);
    for (const relation of relationsOf(model)) {
      const target = entities.get(relation.target.name);
      const field = fieldOf({ model, layers }, relation.name, true);
      if (!target || !field || !visibilityOf(options, model)('relation', relation.name)) continue;
      const junction = relation.junction && entities.get(relation.junction.model.name);
      const isTaken = [...target.columns, ...target.computed].some(({ name }) => name === 'through');
      const through = junction && !isTaken && ownColumnsOf(junction, relation).length > 0 ? junction : undefined;
      relations.push({ ...field, name: field.options.name ?? lowerFirst(field.name), relation, target, through });
    }
  }
  return entities;
}
