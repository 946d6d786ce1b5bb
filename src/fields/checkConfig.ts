import type { GraphQLSchema } from 'graphql';
import type { Sequelize } from 'sequelize';
import type { Config, FieldConfig } from '../common/config.js';
import { checkHasValue, checkKeys, suggest } from '../common/errors.js';
import { remember } from '../common/records.js';
import { report } from '../common/report.js';
import { sequelizeOf } from '../orm/dialects/dialectOf.js';
import { checkSettings } from '../orm/dialects/settings.js';
import type { AnyModel } from '../orm/types.js';
import { objectTypesIn } from '../selection/types.js';
import { memberNames, modelOfType } from './members.js';

export const FIELD_CONFIG_KEYS = ['from', 'by', 'needs', 'instances', 'args', 'sql', 'filterable'] as const;

const CONDITION_KEYS = ['args', 'where'];
const WILDCARD_KEYS = ['needs', 'instances', 'filterable'];

const checked = new WeakSet<object>();

/** A policy under a misspelt model name would protect nothing, so names are checked as soon as the models are known. */
export function checkConfig(config: Config, sequelize: Sequelize): void {
  checkSettings(sequelize);
  for (const option of ['policy', 'fields', 'conditions'] as const) {
    const byModel = config[option];
    if (byModel === undefined || checked.has(byModel)) continue;
    checkKeys(byModel, Object.keys(sequelize.models), 'model', `"${option}"`);
    if (option !== 'policy') {
      for (const [model, entries] of Object.entries<Readonly<Record<string, object>>>(config[option] ?? {})) {
        checkHasValue(entries, `${option}.${model}`);
        for (const [name, entry] of Object.entries(entries)) {
          const keys = option !== 'fields' ? CONDITION_KEYS : name === '*' ? WILDCARD_KEYS : FIELD_CONFIG_KEYS;
          checkKeys(entry, keys, 'option', `"${option}.${model}.${name}"`);
        }
      }
    }
    checked.add(byModel);
  }
}

const fieldNames = new WeakMap<GraphQLSchema, Map<string, Set<string>>>();

/** The fields of the model's types, and of the types that are named after no model, which may be its too. */
function fieldNamesOf(schema: GraphQLSchema, model: AnyModel): Set<string> {
  const byModel = remember(fieldNames, schema, () => new Map<string, Set<string>>());
  return remember(byModel, model.name, () => {
    const types = objectTypesIn(schema).filter(
      (type) => (modelOfType(sequelizeOf(model), type) ?? model).name === model.name,
    );
    return new Set(['*', ...memberNames(model), ...types.flatMap((type) => Object.keys(type.getFields()))]);
  });
}

/** A sentence for each name in `fields` that the schema does not have. A misspelt `filterable` would protect nothing. */
export function unmatchedNames({ fields }: Config, sequelize: Sequelize, schema: GraphQLSchema): string[] {
  return Object.entries(fields ?? {}).flatMap(([modelName, entries]) => {
    const known = fieldNamesOf(schema, sequelize.model(modelName));
    const unmatched = Object.keys(entries).filter((name) => !known.has(name) && !implied.has(entries[name] as object));
    const place = `fields.${modelName}`;
    return unmatched.map((name) => `"${place}.${name}" matches no field of the schema.${suggest(name, known)}`);
  });
}

const implied = new WeakSet<object>();

/** An entry of `fields` that we derived ourselves, and that need match nothing. */
export function impliedField(entry: FieldConfig): FieldConfig {
  implied.add(entry);
  return entry;
}

const matched = new WeakMap<object, GraphQLSchema>();

export function reportUnmatchedNames(config: Config, sequelize: Sequelize, schema: GraphQLSchema): void {
  if (!config.fields || matched.get(config.fields) === schema) return;
  const messages = unmatchedNames(config, sequelize, schema);
  for (const message of messages) report({ config, schema }, message);
  if (messages.length === 0) matched.set(config.fields, schema);
}
