import sumBy from 'lodash/sumBy.js';
import { LRUCache } from 'lru-cache';
import { remember } from '../../common/records.js';
import { checkHonoured } from '../bridge/options.js';
import { prepare } from '../bridge/prepare.js';
import { boundColumnsOf, HARMLESS_ROWS, isBoundType, selectsWide } from '../bridge/supervision.js';
import { namesTableByOptions, scopeOf } from '../model/scopes.js';
import { FIELD_PLAN, rulesOf, type Find } from '../types.js';
import { cacheKeyOf, fingerprint, isUnchanging } from './fingerprint.js';
import { partitionOf } from './perParent.js';
import { asSummary, statementOptions, type Read } from './read.js';
import { checkNestedColumns } from './rules.js';
import { templateOf, type Form, type Template } from './template.js';

// The key holds all that the text depends on, and conditions are filled in for each run, so an entry cannot go stale.
const templates = new LRUCache<string, Template>({
  max: 1000,
  maxSize: 8_000_000,
  sizeCalculation: ({ parts }, key) => key.length + sumBy(parts, 'length'),
});

/** All of a statement that does not depend on its condition and its parents' keys. */
export interface Compiled extends Template {
  readonly isBulky: boolean;
  /** The columns to bind, for few parents and for many. */
  readonly bound: readonly [few: string[] | undefined, many: string[] | undefined];
}

function compileTemplate(read: Read, form: Form, hooked: Find | undefined): Compiled {
  const { model, summary, relation, inlineRows } = read;
  const options = statementOptions(read);
  checkHonoured(hooked ?? scopeOf(model), () => `a find hook or the scope of "${model.name}"`);
  const table = namesTableByOptions(model)
    ? (model as any).getTableName(hooked ?? { ...read.shared, ...options })
    : undefined;
  const write = (prepared: Find): Template =>
    templateOf(Object.assign(summary ? asSummary(prepared, options) : prepared, table && { table }), form);
  const key = hooked
    ? undefined
    : cacheKeyOf([
        model,
        { ...form, relation: relation?.association },
        table && String(table),
        summary,
        { ...options, where: undefined },
      ]);
  const make = (): Template => write(hooked ? { ...hooked } : prepare(model, { ...options, where: undefined }));
  const template = key === undefined ? make() : remember<string, Template>(templates, key, make);
  const unique = inlineRows ? undefined : boundColumnsOf(model);
  // Under a limit, the best plan depends on how many rows the parent has.
  const partition = unique && relation && template.limit === Infinity && !template.cutsEach && partitionOf(relation);
  return {
    ...template,
    isBulky: !summary && (template.limit > HARMLESS_ROWS || template.layout.repeats) && selectsWide(model, options),
    bound: relation
      ? [
          partition && partition.indexed && isBoundType(partition.type) ? [...unique, partition.sql] : undefined,
          undefined,
        ]
      : [unique, unique],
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
  const key = `${form.parents}${form.hasWhere}${form.hasInlineRows}${form.numbersKeys}${read.summary}${isUnchanging(read.find) ? '' : fingerprint({ ...rest, [FIELD_PLAN]: undefined, ownOrder: rulesOf(read.find)?.ownOrder })}`;
  if (known.size > MOST_FORMS) known.clear();
  if (!isUnchanging(read.find)) checkNestedColumns(read.model, where, include ?? []);
  return remember(known, key, () => compileTemplate(read, form, hooked));
}
