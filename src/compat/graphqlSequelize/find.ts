import DataLoader from 'dataloader';
import { OperationTypeNode } from 'graphql';
import omit from 'lodash/omit.js';
import { literal, Model, type FindOptions } from 'sequelize';
import { spendStatement } from '../../access/budgets.js';
import { stopperOf } from '../../access/deadline.js';
import { speculativeOf } from '../../access/operation.js';
import { once } from '../../load/batch.js';
import { beginLoad } from '../../load/begin.js';
import { loadValues } from '../../load/load.js';
import { eachOnce } from '../../load/rowGroups.js';
import type { Load } from '../../load/run.js';
import { valueOf } from '../../orm/bridge/instances.js';
import { splitOptions } from '../../orm/bridge/options.js';
import type { Relation } from '../../orm/model/relations.js';
import { scopeOf } from '../../orm/model/scopes.js';
import { isRawByDefault } from '../../orm/model/settings.js';
import { nameOfSelected } from '../../orm/sql/expressions.js';
import { fingerprint, shallowPrint } from '../../orm/sql/fingerprint.js';
import { partitionOf } from '../../orm/sql/perParent.js';
import { inSchema } from '../../orm/sql/tables.js';
import type { AnyModel, Find, Row, Selected } from '../../orm/types.js';
import type { PlanRequest } from '../../plan/fieldPlan.js';

/** What one field asks of a model or an association. */
export interface Asked {
  readonly request: PlanRequest;
  readonly model: AnyModel;
  readonly options: Find;
  readonly many: boolean;
}

/** The attribute in which a connection's rows say how many there are in all. */
export const FULL_COUNT = 'full_count';

/** Options whose result only Sequelize's own finder gives. They cost a statement for each parent. */
const UNBATCHED = ['raw', 'nest', 'plain', 'group', 'having', 'rejectOnEmpty', 'subQuery'];

const isUnbatched = (model: AnyModel, options: Find): boolean =>
  UNBATCHED.some((key) => (options[key] ?? scopeOf(model)[key]) !== undefined) || isRawByDefault(model);

/** What is read has budgets of its own, since each field spends the rows that it shows. */
function loadOf({ request, model }: Asked, shared: Find): Load {
  const operation = speculativeOf(request.operation);
  const load = beginLoad(model, undefined, shared, true);
  if (operation.readsPrimary) load.shared.useMaster ??= true;
  return {
    ...load,
    operation,
    limits: request.limits,
    request,
    stopper: stopperOf(operation, request.limits, shared.signal, request),
  };
}

async function bySequelize(
  { request, many }: Asked,
  options: Find,
  find: (options: Find) => Promise<unknown>,
): Promise<unknown> {
  const { operation, limits } = request;
  spendStatement(speculativeOf(operation), limits);
  return find(
    many && (options.limit ?? undefined) === undefined && !options.include
      ? { ...options, limit: limits.rows + 1 }
      : options,
  );
}

export async function findRoot(asked: Asked): Promise<unknown> {
  const { model, options, many } = asked;
  const isOverridden = model.findAll !== Model.findAll || model.findOne !== Model.findOne;
  if (options.include || isOverridden || isUnbatched(model, options))
    return bySequelize(asked, options, (given) => model[many ? 'findAll' : 'findOne'](given as FindOptions));
  const { own, shared } = splitOptions(options);
  const find = many ? own : { ...own, limit: own.limit ?? 1 };
  return (await loadValues(loadOf(asked, shared), { model, find }, undefined, { kind: many ? 'list' : 'one' }))({});
}

/** The model that an association's getter would read, given its options `scope` and `schema`. */
function targetOf({ request, model, options }: Asked): AnyModel {
  if (!('scope' in options)) return inSchema(model, options.schema);
  const scoped = (): AnyModel => (options.scope ? model.scope(options.scope as string) : model.unscoped());
  return inSchema(once(request.operation, `scope ${fingerprint([model, options.scope])}`, scoped), options.schema);
}

function statementOf(relation: Relation, own: Find, { joinTableAttributes }: Find): Find {
  const find = { ...own };
  const junction = relation.junction?.model;
  if (junction)
    find.through = {
      ...own.through,
      attributes: (joinTableAttributes as string[] | undefined) ?? Object.keys(junction.getAttributes()),
    };
  if (!Array.isArray(own.attributes) || !own.attributes.some((entry) => nameOfSelected(entry) === FULL_COUNT))
    return find;
  const total: Selected = [literal(`COUNT(*) OVER (PARTITION BY ${partitionOf(relation).sql})`), FULL_COUNT];
  return {
    ...find,
    attributes: own.attributes.map((entry) => (nameOfSelected(entry) === FULL_COUNT ? total : entry)),
    countsAllRows: true,
  };
}

export type Finder = (parent: Row) => Promise<unknown>;

/** Finds the rows of an association, in one statement with those of all other parents that ask for the same. */
export function finderOf(asked: Asked, relation: Relation): Finder {
  const { options } = asked;
  if (!isUnbatched(asked.model, options)) return batchedFinderOf(asked, relation);
  return (parent) => {
    const getter = parent[(relation.association as unknown as { accessors: { get: string } }).accessors.get];
    if (typeof getter !== 'function') return batchedFinderOf(asked, relation)(parent);
    return bySequelize(asked, options, (given) => getter.call(parent, given) as Promise<unknown>);
  };
}

function batchedFinderOf(asked: Asked, relation: Relation): Finder {
  const { request, options } = asked;
  const model = targetOf(asked);
  const { own, shared } = splitOptions(options);
  // Two associations that point at one model are one question.
  const link = relation.kind === 'BelongsTo' && !relation.scope ? relation.targetKey : shallowPrint(relation);
  let key = `compat ${shallowPrint(model)}${link} ${fingerprint(own)}`;
  for (const name in shared)
    key += name + (name === 'scope' || name === 'joinTableAttributes' ? fingerprint : shallowPrint)(shared[name]);
  const loader = once(request.operation, key, () => {
    const load = loadOf(asked, omit(shared, 'schema'));
    const source = { model, find: statementOf(relation, own, options), relation };
    const loadAll = async (keys: readonly unknown[]): Promise<unknown[]> => {
      const parents = keys.map((each) => ({ [relation.sourceKey]: each }));
      return parents.map(await loadValues(load, source, eachOnce(parents)));
    };
    // A mutation may change the rows between two of its fields.
    const cache = request.info.operation.operation === OperationTypeNode.QUERY;
    return new DataLoader(loadAll, {
      cache,
      cacheKeyFn: (each) => (typeof each === 'object' ? fingerprint(each) : each),
    });
  });
  return (parent) => {
    const value = valueOf(parent, relation.sourceKey) ?? parent[relation.sourceKey] ?? null;
    if (value === null) return Promise.resolve(relation.many ? [] : null);
    // A hook may sort or trim its list, which other parents share.
    return relation.many ? loader.load(value).then((rows) => [...(rows as Row[])]) : loader.load(value);
  };
}
