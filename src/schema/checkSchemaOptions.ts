import type { Sequelize } from 'sequelize';
import { checkOptions, CONFIG_KEYS } from '../common/config.js';
import { checkHasValue, checkKeys, checkNames, SetupError } from '../common/errors.js';
import { checkConfig, FIELD_CONFIG_KEYS } from '../fields/checkConfig.js';
import { memberNames } from '../fields/members.js';
import { OPERATION_KINDS, type ModelOptions, type OperationOptions } from '../fields/modelOptions.js';
import { isPageNeed } from '../fields/pageFields.js';
import { relationsOf } from '../orm/model/relations.js';
import type { AnyModel } from '../orm/types.js';
import type { SchemaOptions } from './options.js';

const HOOK_KEYS = ['middleware', 'before', 'after'];
const OPERATION_KEYS = [
  ...HOOK_KEYS,
  'name',
  'description',
  'type',
  'args',
  'directives',
  'resolve',
  'method',
  'needs',
];
const WRITE_KEYS = ['writable', 'owned', 'connectOrCreate', 'inputType', 'input'];
const FIELD_KEYS = [...OPERATION_KEYS, ...FIELD_CONFIG_KEYS, ...WRITE_KEYS, 'output'];
const DEFAULT_KEYS = [...HOOK_KEYS, 'description', 'directives', 'fields', 'operations', 'queries', 'mutations'];
const SCHEMA_KEYS = [
  ...CONFIG_KEYS,
  'defaults',
  'models',
  'visible',
  'mapType',
  'typeDefs',
  'resolvers',
  'contextToOptions',
  'pubsub',
  'signal',
  'federation',
];

function checkModelOptions(options: ModelOptions, models: readonly AnyModel[], place: string): void {
  const members = models.flatMap(memberNames);
  const checkEntry = (entry: boolean | OperationOptions, keys: readonly string[], path: string): void => {
    if (typeof entry === 'boolean') return;
    checkHasValue(entry, path);
    checkKeys(entry, keys, 'option', `"${path}"`);
    const heads = (entry.needs ?? []).filter((need) => !isPageNeed(need)).map((need) => need.split('.')[0] ?? '');
    checkNames(heads, [...members, 'through'], 'attribute or association', `"${path}.needs"`);
  };
  for (const [name, entry] of Object.entries(options.fields ?? {})) {
    checkEntry(entry, FIELD_KEYS, `${place}.fields.${name}`);
    const { type, resolve, method, sql, by, from } = typeof entry === 'object' ? entry : {};
    const isComputed = type !== undefined && (resolve ?? method ?? sql) !== undefined;
    const isPolymorphic = (by ?? from) !== undefined;
    if (!isComputed && !isPolymorphic)
      checkNames([name], ['*', ...members], 'attribute or association', `"${place}.fields"`);
  }
  const operations = [...Object.keys(OPERATION_KINDS), ...Object.values(OPERATION_KINDS)];
  checkKeys(options.operations, operations, 'operation', `"${place}.operations"`);
  for (const group of ['operations', 'queries', 'mutations'] as const) {
    for (const [name, entry] of Object.entries<boolean | OperationOptions>(options[group] ?? {})) {
      checkEntry(entry, OPERATION_KEYS, `${place}.${group}.${name}`);
      if (group !== 'operations' && !(typeof entry === 'object' && entry.type && (entry.resolve ?? entry.method))) {
        throw new SetupError(`"${place}.${group}.${name}" needs a "type", and a "resolve" or a "method".`);
      }
    }
  }
}

export function checkSchemaOptions(sequelize: Sequelize, options: SchemaOptions): void {
  if (typeof (sequelize as Partial<Sequelize> | undefined)?.models !== 'object') {
    throw new SetupError('The first argument must be a Sequelize instance.');
  }
  checkOptions(options, SCHEMA_KEYS, 'the schema options');
  checkConfig(options, sequelize);
  checkKeys(options.models, Object.keys(sequelize.models), 'model', '"models"');
  checkKeys(options.defaults, DEFAULT_KEYS, 'option', '"defaults"');
  checkModelOptions(options.defaults ?? {}, Object.values(sequelize.models), 'defaults');
  for (const [name, entry] of Object.entries(options.models ?? {})) {
    if (typeof entry !== 'object') continue;
    checkKeys(entry, [...DEFAULT_KEYS, 'name', 'plural'], 'option', `"models.${name}"`);
    checkModelOptions(entry, [sequelize.model(name)], `models.${name}`);
  }
}

/** Throws for `owned` or `connectOrCreate` on a field that can have no such writes. */
export function checkNestedOptions(model: AnyModel, fields: ModelOptions['fields']): void {
  for (const [name, entry] of Object.entries(fields ?? {})) {
    if (name === '*' || typeof entry !== 'object' || !(entry.owned || entry.connectOrCreate)) continue;
    const relation = relationsOf(model).find((each) => each.name === name);
    const place = `"${entry.owned ? 'owned' : 'connectOrCreate'}" in "models.${model.name}.fields.${name}"`;
    if (!relation) throw new SetupError(`${place} needs an association. Leave it out.`);
    if (entry.owned && relation.junction)
      throw new SetupError(
        `${place} cannot hold, since the rows of a many-to-many are shared. Own the junction's rows instead.`,
      );
  }
}
