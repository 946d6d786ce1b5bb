import isEmpty from 'lodash/isEmpty.js';
import { authorize, isAuthorized } from '../access/authorize.js';
import type { Action, Args } from '../common/config.js';
import { isRecord, toList } from '../common/records.js';
import type { Entity, RelationField } from '../fields/entity.js';
import type { AnyModel } from '../orm/types.js';
import { versionFieldOf, writableColumns, type WriteAction } from './writable.js';
import type { Write } from './write.js';

/** Asks `authorize` about a write that gives no field, under the name of the first field that the request may read. */
export function authorizeRow({ request }: Write, entity: Entity, action: Action): void {
  if (!request.config.authorize) return;
  const names = [...entity.keys, ...entity.columns, ...entity.computed].map(({ name }) => name);
  const readable = names.find((name) => isAuthorized(request, entity.name, name));
  authorize(request, entity.name, readable ?? names[0] ?? '', action);
}

/** Asks `authorize` about the foreign keys that a nested write sets, as if the client had given them as fields. */
export function authorizeKeys(write: Write, model: AnyModel, attributes: readonly string[], action: Action): void {
  const entity = write.schema.entities.get(model.name);
  if (!entity) return;
  for (const attribute of attributes) {
    const name = entity.columns.find(({ source }) => source === attribute)?.name ?? attribute;
    authorize(write.request, entity.name, name, action);
  }
}

function authorizeVerbs(write: Write, field: RelationField, action: WriteAction, verbs: Args): void {
  const { relation, target, through } = field;
  const gives = (verb: string): boolean => toList(verbs[verb]).some(Boolean);
  const inputsOf = (verb: string): Args[] => toList(verbs[verb]).filter(isRecord);
  for (const input of inputsOf('create')) authorizeInput(write, target, 'create', input);
  for (const item of inputsOf('update'))
    authorizeInput(write, target, 'update', relation.many ? (item.input as Args) : item);
  if (gives('delete')) authorizeRow(write, target, 'delete');

  const { junction, kind, source, sourceKey, targetKey } = relation;
  const links = gives('connect') || gives('set');
  if (junction) {
    const ends = [junction.targetKey, junction.sourceKey];
    if (links || gives('create') || gives('connectOrCreate')) authorizeKeys(write, junction.model, ends, 'create');
    if (gives('disconnect')) authorizeKeys(write, junction.model, ends, 'delete');
    for (const { through: values } of ['set', 'connect', 'create'].flatMap(inputsOf))
      if (through && isRecord(values) && !isEmpty(values)) authorizeInput(write, through, 'create', values);
  } else if (kind === 'BelongsTo') {
    if (Object.keys(verbs).some((verb) => verb !== 'update' && gives(verb)))
      authorizeKeys(write, source, [sourceKey], action);
  } else {
    if (gives('create')) authorizeKeys(write, target.model, [targetKey], 'create');
    if (links || gives('disconnect')) authorizeKeys(write, target.model, [targetKey], 'update');
  }
}

/**
 * Asks `authorize` about what an input writes whichever rows it meets. The questions usually come as each row is planned. This is for a
 * bulk update that matches no row, which must be refused just the same.
 */
export function authorizeInput(write: Write, entity: Entity, action: WriteAction, input: Args): void {
  const columns = writableColumns(entity, action).filter((field) => field !== versionFieldOf(entity));
  const given = [...columns, ...entity.relations].filter(({ name }) => input[name] !== undefined);
  if (isEmpty(given)) authorizeRow(write, entity, action);
  for (const field of given) {
    authorize(write.request, entity.name, field.name, action);
    const verbs = input[field.name];
    if ('relation' in field) authorizeVerbs(write, field, action, isRecord(verbs) ? verbs : { disconnect: true });
  }
}
