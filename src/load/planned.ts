import type { FieldNode, GraphQLResolveInfo } from 'graphql';
import isEqual from 'lodash/isEqual.js';
import { operationOf, type Operation } from '../access/operation.js';
import type { Args, Config } from '../common/config.js';
import { SetupError } from '../common/errors.js';
import { isRecord } from '../common/records.js';
import { attach, expose } from '../orm/bridge/instances.js';
import type { Relation } from '../orm/model/relations.js';
import type { Find, Row } from '../orm/types.js';
import { fieldPlanOf, type FieldPlan, type Placement } from '../plan/fieldPlan.js';
import { rowsIn, type RowGroups } from './rowGroups.js';

/** What was loaded onto a row, for which fields of which execution. */
interface Contents {
  readonly operation: Operation;
  readonly config: Config;
  readonly placements: ReadonlyMap<FieldNode, Placement>;
}

/** A constructor that returns another object makes a subclass put its private fields on that object. */
const Adopting = function (row: object): object {
  return row;
} as unknown as new (row: object) => object;

/** A private field is invisible to users and is not copied with the row, like a WeakMap's entry, but costs far less. */
class LoadRecord extends Adopting {
  #contents: Contents;

  private constructor(row: object, contents: Contents) {
    super(row);
    this.#contents = contents;
  }

  static put(row: object, contents: Contents): void {
    if (#contents in row) row.#contents = contents;
    else new LoadRecord(row, contents);
  }

  static of(row: unknown): Contents | undefined {
    return typeof row === 'object' && row !== null && #contents in row ? row.#contents : undefined;
  }
}

/** Compares arguments. It runs for every parent, and is quickest where both sides hold the same variable or nothing. */
function isSame(a: unknown, b: unknown): boolean {
  if (a === b) return true;
  if (Array.isArray(a) && Array.isArray(b)) return a.length === b.length && a.every((item, at) => isSame(item, b[at]));
  if (!isRecord(a) || !isRecord(b)) return isEqual(a, b);
  for (const key in a) if (!isSame(a[key], b[key])) return false;
  for (const key in b) if (!(key in a)) return false;
  return true;
}

/** One of our resolvers, which must get only rows of its own association, loaded under its own rules. */
export interface Asker {
  readonly relation: Relation;
  readonly config: Config;
}

function suits({ relation, config: { policy, authorize } }: Asker, placement: Placement, loadedUnder: Config): boolean {
  if (relation !== placement.relation) return false;
  return (!policy || policy === loadedUnder.policy) && (!authorize || authorize === loadedUnder.authorize);
}

/** The value that was loaded for exactly this field and these arguments, in this execution. Otherwise undefined. */
export function plannedValue(parent: Row, args: Args, info: GraphQLResolveInfo, asker?: Asker): unknown {
  const contents = LoadRecord.of(parent);
  const { fieldNodes } = info;
  const placement = fieldNodes[0] && contents?.placements.get(fieldNodes[0]);
  if (!placement || contents?.operation !== operationOf(info)) return undefined;
  if (asker && !suits(asker, placement, contents.config)) return undefined;
  for (const node of fieldNodes) if (!isSame(placement.answers.get(node), args)) return undefined;
  return parent[placement.slot];
}

/** The settings under which a row was loaded, if this execution loaded it. */
export function configOfRow(parent: Row, info: GraphQLResolveInfo): Config | undefined {
  const contents = LoadRecord.of(parent);
  return contents?.operation === operationOf(info) ? contents.config : undefined;
}

/**
 * The value of a property that aliases with different arguments share. graphql-js's default resolver calls it, and so
 * gets the alias's own rows. A resolver that treats it as the rows gets an error.
 */
function dispatcher(name: string): unknown {
  const fail = (): never => {
    throw new SetupError(
      `"${name}" is selected with different arguments, so a resolver cannot read it as a property. Use the default resolver or resolver().`,
    );
  };
  function dispatch(this: Row, args: Args, _context: unknown, info: GraphQLResolveInfo): unknown {
    const value = plannedValue(this, args, info);
    return value === undefined ? fail() : value;
  }
  const isInspection = (key: string | symbol): boolean =>
    typeof key === 'symbol' ? key !== Symbol.iterator : ['toJSON', 'constructor', 'call', 'apply'].includes(key);
  return new Proxy(dispatch, {
    get: (target, key): unknown => (isInspection(key) ? Reflect.get(target, key) : fail()),
  });
}

/** Gives freshly read rows the properties that their fields are called by, and records what is being loaded onto them. */
export function decorate(
  groups: RowGroups,
  fieldPlan: FieldPlan,
  includes: readonly Find[],
  operation: Operation,
): void {
  const { copies, contested, hasRelations } = fieldPlan;
  if (copies.length === 0 && !hasRelations) return;
  const placements = new Map<FieldNode, Placement>();
  for (const include of includes) {
    const placement = fieldPlanOf(include)?.placement;
    if (placement) for (const node of placement.answers.keys()) placements.set(node, placement);
  }
  const contents: Contents = { operation, config: fieldPlan.request.config, placements };
  const dispatchers = contested.map((name) => [name, dispatcher(name)] as const);
  // A row that several parents share is listed once for each. If field `a` is "from" `b` and `b` is "from" `a`, copying
  // its values a second time would swap them back.
  for (const row of copies.length > 0 ? new Set(rowsIn(groups)) : rowsIn(groups)) {
    if (hasRelations) LoadRecord.put(row, contents);
    for (const [name, value] of dispatchers) attach(row, name, value);
    if (copies.length === 0) continue;
    // All are read before any is written, since two fields may have swapped names.
    const values = copies.map(({ read }) => read(row));
    copies.forEach(({ property }, index) => expose(row, property, values[index]));
  }
}
