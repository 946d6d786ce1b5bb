import { getNamedType, isInputObjectType, type GraphQLInputType, type GraphQLResolveInfo } from 'graphql';
import { SetupError, suggest } from '../common/errors.js';
import { placeOf } from '../common/names.js';
import { remember, toList } from '../common/records.js';
import { report } from '../common/report.js';
import type { Entity } from '../fields/entity.js';
import { columnsOf, type Column } from '../orm/model/columns.js';
import { isComputed } from '../orm/model/definitions.js';
import type { Row } from '../orm/types.js';
import type { InputPath } from './errors.js';
import { changedKeysOf } from './steps.js';
import { versionFieldOf, writableColumns, type WriteAction } from './writable.js';
import type { InputPart, Instance, Write } from './write.js';

/** Whether a client could have sent the key at this place in the arguments, where the app may have put a type of its own. */
function isOpenToClients({ parentType, fieldName }: GraphQLResolveInfo, [argument, ...steps]: InputPath): boolean {
  const field = parentType.getFields()[fieldName];
  let type: GraphQLInputType | undefined = field?.args.find(({ name }) => name === argument)?.type;
  for (const name of steps.filter((step) => typeof step === 'string')) {
    const inner = getNamedType(type);
    if (!inner) return false;
    // A scalar such as JSON takes any keys.
    if (!isInputObjectType(inner)) return true;
    type = inner.getFields()[name]?.type;
  }
  return type !== undefined;
}

const clientKeys = { create: new WeakMap<Entity, Set<string>>(), update: new WeakMap<Entity, Set<string>>() };

/** The keys of an input that are read as a client's. */
function clientKeysOf(entity: Entity, action: WriteAction): Set<string> {
  return remember(clientKeys[action], entity, () => {
    const version = action === 'update' ? versionFieldOf(entity) : undefined;
    const fields = [...writableColumns(entity, action), ...entity.relations, ...toList(version)];
    return new Set([...fields.map(({ name }) => name), 'through']);
  });
}

/**
 * The column that the server's key stands for, by its field's name or by its own. A key that is dropped is reported,
 * unless it is a field that the app has added to the input's type for its own hooks.
 */
function columnFor(write: Write, entity: Entity, key: string, path: InputPath): Column | undefined {
  const { info } = write.call;
  const columns = columnsOf(entity.model);
  const column = entity.columns.find(({ name }) => name === key)?.column ?? columns.get(key);
  const isOpen = isOpenToClients(info, [...path, key]);
  if (column && !isOpen) return column;
  // It stays a warning under `strict`, since an app may pass values to its own `after` hook this way.
  const warn = (cause: string): void =>
    report({ config: {}, schema: info.schema }, `"${placeOf(info)}" does not store "${key}" of its input: ${cause}`);
  if (column)
    warn(`clients can send it, and it is not writable. Take it out of the input's type, or make it writable.`);
  else if (!isOpen) warn(`"${entity.model.name}" has no such attribute.${suggest(key, columns.keys())}`);
  return undefined;
}

/**
 * The values that a `before` hook or middleware has put in an input for attributes that clients cannot write. They are the
 * server's own, so they go to the model as they are, without `authorize`. The policy holds for them as for any value.
 */
export function readServerValues(write: Write, entity: Entity, existing: Instance | undefined, part: InputPart): Row {
  const { input, path } = part;
  const { model } = entity;
  const fromClients = clientKeysOf(entity, existing ? 'update' : 'create');
  const values: Row = {};
  for (const key in input) {
    const value = input[key];
    const column = value === undefined || fromClients.has(key) ? undefined : columnFor(write, entity, key, path);
    if (!column) continue;
    const { attribute } = column;
    const isStoredKey = existing !== undefined && model.primaryKeyAttributes.includes(attribute);
    if (isStoredKey && changedKeysOf(write, existing, { [attribute]: { value } }).length === 0) continue;
    if (isStoredKey || isComputed(model, column)) {
      const cause = isStoredKey ? 'the key of a stored row cannot change' : 'the database computes it';
      throw new SetupError(`A hook of "${placeOf(write.call.info)}" sets "${key}", but ${cause}. Leave it out.`);
    }
    values[attribute] = value;
  }
  return values;
}
