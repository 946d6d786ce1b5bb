import upperFirst from 'lodash/upperFirst.js';
import { ownColumnsOf, type ColumnField, type Entity, type RelationField } from '../../fields/entity.js';
import { writingOf } from '../../orm/model/definitions.js';
import { verbsOf, versionFieldOf, writableColumns, type Verbs, type WriteAction } from '../../write/writable.js';
import { entryFor, fieldOwnerOf, ownerOf, type Build } from '../build.js';
import { plainFields, type FieldSpec } from '../Registry.js';
import { listingOf, relationListing } from './listing.js';
import { inputType } from './values.js';
import { whereType } from './where.js';

export function keyArguments(build: Build, entity: Entity, suffix: '' | '!'): Record<string, string> {
  return Object.fromEntries(entity.keys.map((field) => [field.name, inputType(build, entity, field) + suffix]));
}

function keyFields(build: Build, entity: Entity): FieldSpec[] {
  return plainFields(keyArguments(build, entity, '!'));
}

function columnInputs(build: Build, entity: Entity, fields: readonly ColumnField[], action: WriteAction): FieldSpec[] {
  // A foreign key may come from a nested write instead, so only the model's validation can require it.
  const references = action === 'create' ? build.referencesOf(entity.model) : [];
  const supplied = new Set(references.flatMap(({ attribute, when }) => [attribute, ...Object.keys(when ?? {})]));
  return fields.map((field) => {
    const isRequired =
      action === 'create' &&
      !field.column.nullable &&
      !writingOf(entity.model, field.column).hasDefault &&
      !supplied.has(field.source);
    const description = entity.model.getAttributes()[field.source]?.comment;
    return { ...entryFor(entity, field, inputType(build, entity, field) + (isRequired ? '!' : '')), description };
  });
}

function nestedType(build: Build, entity: Entity, field: RelationField, verbs: Verbs): string {
  const { registry } = build;
  const { target, relation } = field;
  const linkColumns = field.through ? ownColumnsOf(field.through, relation).filter((column) => column.creatable) : [];
  const through = linkColumns.length > 0 ? field.through : undefined;
  const isOwned = verbs.update || verbs.delete;
  // Relations to one model share their input types, unless they have verbs of their own.
  const { prefix, owner } =
    isOwned || (verbs.connectOrCreate && !through)
      ? {
          prefix: `${entity.name}${upperFirst(field.name)}${isOwned ? 'Owned' : ''}`,
          owner: (part: string) => fieldOwnerOf(entity, field, part),
        }
      : relationListing(entity, { ...field, through });
  const input = (suffix: string, fields: () => FieldSpec[]): string =>
    registry.addInput(prefix + suffix, owner(`the ${suffix}`), fields);
  const keyInput = (): string =>
    registry.addInput(`${target.name}KeyInput`, ownerOf(target, 'the key'), () => keyFields(build, target));
  const withLink = (suffix: string, link: Entity, fields: () => FieldSpec[]): string =>
    input(suffix, () => [
      ...fields(),
      { name: 'through', type: input('ThroughInput', () => columnInputs(build, link, linkColumns, 'update')) },
    ]);

  const fields = (): FieldSpec[] => {
    const some = (type: string): string => (relation.many ? `[${type}!]` : type);
    const create =
      verbs.create &&
      (through
        ? withLink('CreateInput', through, () => inputFields(build, target, 'create'))
        : writeInputType(build, target, 'create'));
    const connect =
      verbs.link && (through ? withLink('ConnectInput', through, () => keyFields(build, target)) : keyInput());
    const changes = verbs.update && writeInputType(build, target, 'update');
    const update =
      changes && relation.many
        ? input('UpdateItemInput', () => [...keyFields(build, target), { name: 'input', type: `${changes}!` }])
        : changes;
    const connectOrCreate =
      verbs.connectOrCreate &&
      input('ConnectOrCreateInput', () => [
        { name: 'where', type: `${whereType(build, listingOf(target))}!` },
        { name: 'create', type: `${create}!` },
      ]);
    const whichRows = (): string => (relation.many ? some(keyInput()) : 'Boolean');
    return plainFields({
      create: create && some(create),
      connect: connect && some(connect),
      disconnect: connect && whichRows(),
      set: (connect || verbs.delete) && relation.many && some(connect || keyInput()),
      connectOrCreate: connectOrCreate && some(connectOrCreate),
      update: update && some(update),
      delete: verbs.delete && whichRows(),
    });
  };
  return input(`${verbs.link ? '' : 'Add'}${relation.many ? 'ToMany' : 'ToOne'}Input`, fields);
}

function writableRelations(entity: Entity, action: WriteAction): RelationField[] {
  const hasRows = entity.model.primaryKeyAttributes.length > 0;
  return entity.relations.filter((field) => hasRows && Object.values(verbsOf(entity, field, action)).includes(true));
}

function inputFields(build: Build, entity: Entity, action: WriteAction): FieldSpec[] {
  const version = action === 'update' ? versionFieldOf(entity) : undefined;
  const columns = writableColumns(entity, action).filter((field) => field !== version);
  return [
    ...columnInputs(build, entity, columns, action),
    ...(version ? [{ name: version.name, type: 'Int', description: 'The version that the row must still have.' }] : []),
    ...writableRelations(entity, action).map((field) =>
      entryFor(entity, field, nestedType(build, entity, field, verbsOf(entity, field, action))),
    ),
  ];
}

/** Undefined if the model has nothing that a client may write. */
export function writeInputType(build: Build, entity: Entity, action: WriteAction): string | undefined {
  if (writableColumns(entity, action).length + writableRelations(entity, action).length === 0) return undefined;
  const name = `${entity.name}${action === 'create' ? 'Create' : 'Update'}Input`;
  return build.registry.addInput(name, ownerOf(entity, `the ${action} input`), () =>
    inputFields(build, entity, action),
  );
}
