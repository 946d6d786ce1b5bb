import type { FieldNode, GraphQLResolveInfo } from 'graphql';
import isEqual from 'lodash/isEqual.js';
import once from 'lodash/once.js';
import { operationOf, type Operation } from '../access/operation.js';
import type { Args, Config } from '../common/config.js';
import { SetupError } from '../common/errors.js';
import { isRecord } from '../common/records.js';
import type { Binding } from '../fields/bindings.js';
import { attach, declareIncluded, valueOf } from '../orm/model/instances.js';
import type { Relation } from '../orm/model/relations.js';
import type { AnyModel, Row } from '../orm/types.js';
import { sentArguments } from '../plan/fieldArguments.js';
import type { Choice, Placement } from '../plan/planNode.js';
import type { BoundField, QueryNode } from '../query/queryNode.js';
import { rowsIn, type RowGroups } from './rowGroups.js';

/** What was loaded onto a row, for which fields of which execution. */
interface Contents {
  /** What identifies the execution. */
  readonly memo: Operation['memo'];
  readonly config: Config;
  readonly answers: ReadonlyMap<FieldNode, Answer>;
}

/** Where the value of a field of the document is. */
interface Answer {
  readonly placement: Placement;
  /** Whether it was loaded for these arguments. */
  readonly isFor: (args: Args) => boolean;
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

const isEmptyRecord = (value: unknown): boolean => isRecord(value) && Object.keys(value).length === 0;

/**
 * A test for equality with some arguments. It runs for every parent, so it lists their keys once. It does not look into a
 * variable's value, which is the same object each time.
 */
function equalTo(expected: unknown): (given: unknown) => boolean {
  if (isEmptyRecord(expected)) return isEmptyRecord;
  if (!isRecord(expected) && !Array.isArray(expected)) return (given) => isEqual(given, expected);
  const parts = once(() => Object.entries(expected).map(([key, value]) => ({ key, matches: equalTo(value) })));
  const hasNoOtherKeys = (given: unknown): given is Args =>
    Array.isArray(expected)
      ? Array.isArray(given) && given.length === expected.length
      : isRecord(given) && Object.keys(given).every((key) => key in expected);
  return (given) =>
    given === expected || (hasNoOtherKeys(given) && parts().every(({ key, matches }) => matches(given[key])));
}

/** Whether one of our resolvers may use the rows: only those of its own association, loaded under its own rules. */
function suits({ relation, options }: Binding, placement: Placement, loadedUnder: Config): boolean {
  const { policy, authorize } = options;
  if (relation !== placement.relation) return false;
  return (!policy || policy === loadedUnder.policy) && (!authorize || authorize === loadedUnder.authorize);
}

/** The value that was loaded for exactly this field and these arguments, in this execution. Otherwise undefined. */
export function plannedValue(parent: Row, args: Args, info: GraphQLResolveInfo, asker?: Binding): unknown {
  const contents = LoadRecord.of(parent);
  const { fieldNodes } = info;
  const answer = fieldNodes[0] && contents?.answers.get(fieldNodes[0]);
  if (!answer || contents?.memo !== operationOf(info).memo) return undefined;
  const { placement } = answer;
  if (asker && !suits(asker, placement, contents.config)) return undefined;
  if (!answer.isFor(args)) return undefined;
  if (fieldNodes.length > 1 && !fieldNodes.every((node) => contents.answers.get(node)?.placement === placement))
    return undefined;
  const value = parent[placement.slot];
  return typeof value === 'function' && asker ? undefined : value;
}

/** The settings under which a row was loaded, if this execution loaded it. */
export function configOfRow(parent: Row, info: GraphQLResolveInfo): Config | undefined {
  const contents = LoadRecord.of(parent);
  return contents?.memo === operationOf(info).memo ? contents.config : undefined;
}

/**
 * A function in place of a relation's rows. graphql-js's default resolver calls it. Code that treats it as the rows gets
 * `fail`, while code that copies, prints or hashes the parent takes it for any function.
 */
export function unreadable(
  { target, many }: Relation,
  fail: () => never,
  resolve: (...args: never[]) => unknown = fail,
): unknown {
  const isRead = (key: string | symbol): boolean => {
    if (typeof key === 'symbol') return key === Symbol.iterator;
    // The executor asks for `then` of whatever a resolver returns.
    if (key === 'then') return true;
    const isOfAnyFunction = key in Function.prototype && key !== 'length' && key !== 'name';
    if (key === 'toJSON' || isOfAnyFunction) return false;
    return many ? key in Array.prototype || /^\d+$/.test(key) : key in target.prototype || key in target.associations;
  };
  return new Proxy((...args: never[]) => resolve(...args), {
    get: (inner, key): unknown => (isRead(key) ? fail() : Reflect.get(inner, key)),
  });
}

/** The value of a property that aliases with different arguments share. It serves copies of the row too. */
function dispatcher(row: Row, name: string, relation: Relation): unknown {
  const fail = (): never => {
    throw new SetupError(
      `"${name}" is selected with different arguments, so a resolver cannot read it as a property. Use the default resolver or resolver().`,
    );
  };
  return unreadable(relation, fail, (args: Args, _context: unknown, info: GraphQLResolveInfo) => {
    const value = plannedValue(row, args, info);
    if (typeof value === 'function') return (value as () => never)();
    return value === undefined ? fail() : value;
  });
}

/**
 * Rows that a field's `needs` read from a property whose own field shows other rows. They must not become that field's
 * answer, so they fail when the executor asks for their `then`, as it does with whatever a resolver returns.
 */
export function onlyForNeeds(name: string, value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  const fail = (): never => {
    throw new SetupError(
      `"${name}" holds the rows that a field's "needs" asked for, and not those that are selected with arguments, so a resolver cannot return it. Call bindSchema before the schema is wrapped.`,
    );
  };
  return new Proxy(value, { get: (rows, key): unknown => (key === 'then' ? fail() : Reflect.get(rows, key)) });
}

export function isChosen({ key, values }: Choice, parent: Row): boolean {
  return values.includes(String(valueOf(parent, key)));
}

/** Puts a joined value under the other properties that fields look for it by. */
function placeJoined(rows: readonly Row[], model: AnyModel, { properties, choice, relation }: Placement): void {
  const alias = relation.name;
  const names = choice ? [choice.property] : properties.filter((name) => name !== alias);
  for (const row of names.length > 0 ? rows : []) {
    // The join knows nothing of the choice, and finds a row of each table that happens to have the key.
    if (choice && !isChosen(choice, row)) attach(row, alias, null);
    else for (const name of names) attach(row, name, row[alias]);
  }
  for (const name of names) declareIncluded(rows, name, model, relation.many);
}

/** Gives freshly read rows the properties that their fields are called by, and records what is being loaded onto them. */
export function decorate(groups: RowGroups, { plan, request }: BoundField, includes: readonly QueryNode[]): void {
  const { copies, contested, hasRelations } = plan;
  if (copies.length === 0 && !hasRelations) return;
  const answers = new Map<FieldNode, Answer>();
  for (const { separate, field } of includes) {
    const planned = field?.plan.placement;
    if (!planned) continue;
    const placement = separate ? planned : { ...planned, slot: planned.relation.name };
    for (const answered of placement.answers)
      for (const node of answered.nodes)
        answers.set(node, { placement, isFor: equalTo(sentArguments(field.request, answered)) });
  }
  const contents: Contents = { memo: request.operation.memo, config: request.config, answers };
  // A row that several parents share is listed once for each. If field `a` is "from" `b` and `b` is "from" `a`, copying
  // its values a second time would swap them back.
  const rows = copies.length > 0 ? [...new Set(rowsIn(groups))] : rowsIn(groups);
  if (hasRelations) for (const row of rows) LoadRecord.put(row, contents);
  for (const [name, relation] of contested) for (const row of rows) attach(row, name, dispatcher(row, name, relation));
  for (const row of copies.length > 0 ? rows : []) {
    // All are read before any is written, since two fields may have swapped names.
    const values = copies.map(({ read }) => read(row, request));
    copies.forEach(({ property }, index) => attach(row, property, values[index]));
  }
  for (const { model, separate, field } of includes)
    if (!separate && field?.plan.placement) placeJoined(rows, model, field.plan.placement);
}
