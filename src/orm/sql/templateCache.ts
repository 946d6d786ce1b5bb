import { LRUCache } from 'lru-cache';
import { remember } from '../../common/records.js';
import { checkHonoured } from '../bridge/options.js';
import { prepare } from '../bridge/prepare.js';
import { selectsWide } from '../bridge/supervision.js';
import { isBindableType } from '../model/indexes.js';
import { namesTableByOptions, scopeOf } from '../model/scopes.js';
import { FIELD_PLAN, rulesOf, type Find } from '../types.js';
import { cacheKeyOf, fingerprint, isUnchanging } from './fingerprint.js';
import { partitionOf } from './perParent.js';
import { printDraft } from './print.js';
import { asSummary, statementOptions, type Read } from './read.js';
import { checkNestedColumns } from './rules.js';
import { templateOf, type Form, type Template } from './template.js';

// The key holds all that the text depends on, and conditions are filled in for each run, so an entry cannot go stale.
const templates = new LRUCache<string, Template>({
  max: 1000,
  maxSize: 8_000_000,
  sizeCalculation: ({ sql }, key) => key.length + printDraft(sql).length,
});

/** All of a statement that does not depend on its condition and its parents' keys. */
export interface Compiled extends Template {
  /** It selects a column whose values have no small bound. */
  readonly selectsWide: boolean;
  readonly mayBindParentKeys: boolean;
}

function compileTemplate(read: Read, form: Form, hooked: Find | undefined): Compiled {
  const { model, summary, relation } = read;
  const options = statementOptions(read);
  checkHonoured(hooked ?? scopeOf(model), () => `a find hook or the scope of "${model.name}"`);
  const table = namesTableByOptions(model)
    ? (model as any).getTableName(hooked ?? { ...read.shared, ...options })
    : undefined;
  const write = (prepared: Find): Template =>
    templateOf(Object.assign(summary ? asSummary(prepared, options) : prepared, table && { table }), form);
  const withoutValues = { ...options, where: undefined, limit: undefined, offset: undefined };
  const key = hooked
    ? undefined
    : cacheKeyOf([model, { ...form, relation: relation?.association }, table && String(table), summary, withoutValues]);
  const make = (): Template => write(hooked ? { ...hooked } : prepare(model, withoutValues));
  const template = key === undefined ? make() : remember<string, Template>(templates, key, make);
  const partition = relation && partitionOf(relation);
  return {
    ...template,
    selectsWide: !summary && selectsWide(model, options),
    mayBindParentKeys: partition !== undefined && partition.indexed && isBindableType(partition.type),
  };
}

/** The statements of kept plans, by the `attributes` that only one plan has. */
const compiledOnce = new WeakMap<object, Map<string, Compiled>>();

const MOST_FORMS = 32;

export function compiledFor(read: Read, form: Form, hooked: Find | undefined): Compiled {
  const { attributes, include, where, ...rest } = read.find;
  if (hooked || !isUnchanging(attributes) || (include && !isUnchanging(include)))
    return compileTemplate(read, form, hooked);
  const known = remember(compiledOnce, attributes, () => new Map<string, Compiled>());
  // A root's order and range come from its arguments.
  const key = `${form.parents}${form.hasLimit}${form.hasOffset}${form.namedIncludes.join()}${form.hasInlineRows}${form.numbersKeys}${read.summary}${isUnchanging(read.find) ? '' : fingerprint({ ...rest, limit: undefined, offset: undefined, [FIELD_PLAN]: undefined, ownOrder: rulesOf(read.find)?.ownOrder })}`;
  if (known.size > MOST_FORMS) known.clear();
  if (!isUnchanging(read.find)) checkNestedColumns(read.model, where, include ?? []);
  return remember(known, key, () => compileTemplate(read, form, hooked));
}
