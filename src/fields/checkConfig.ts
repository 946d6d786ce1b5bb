import type { Sequelize } from 'sequelize';
import type { Config } from '../common/config.js';
import { checkKeys } from '../common/suggest.js';
import { checkSettings } from '../orm/model/settings.js';

export const FIELD_KEYS = ['from', 'needs', 'instances', 'args', 'sql', 'filterable'] as const;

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
        for (const [name, entry] of Object.entries(entries)) {
          checkKeys(
            entry,
            option === 'fields' ? FIELD_KEYS : ['args', 'where'],
            'option',
            `"${option}.${model}.${name}"`,
          );
        }
      }
    }
    checked.add(byModel);
  }
}
