/** Finds the arguments that one request gives to the fields of a plan. */
import { OperationTypeNode } from 'graphql';
import isUndefined from 'lodash/isUndefined.js';
import mapValues from 'lodash/mapValues.js';
import omit from 'lodash/omit.js';
import omitBy from 'lodash/omitBy.js';
import { Utils } from 'sequelize';
import { spendArguments } from '../access/budgets.js';
import type { Args, FieldConfig } from '../common/config.js';
import { badInput, show } from '../common/errors.js';
import { placeOf } from '../common/names.js';
import { isRecord, remember } from '../common/records.js';
import { report } from '../common/report.js';
import { fieldConfigOf, memberOf } from '../fields/members.js';
import { isUnique } from '../orm/model/indexes.js';
import { contentKey } from '../orm/sql/cacheKey.js';
import { whereSql } from '../orm/sql/condition.js';
import { attributesReadBy } from '../orm/sql/questions.js';
import { mainContext } from '../orm/sql/sql.js';
import { Digits } from '../orm/sql/values.js';
import { markOmitted } from '../selection/omitted.js';
import { argumentsOf } from '../selection/walk.js';
import type { FieldSource, PlannedField } from './fieldSource.js';
import type { PlanRequest } from './request.js';

/** The one value for `key` in this call of the compiler. */
export function oncePerCompile<T>({ memo }: PlanRequest, key: string, make: () => T): T {
  return remember(memo, key, make) as T;
}

export function sentArguments(request: PlanRequest, field: PlannedField): Args {
  if (!field.hasArguments) return {};
  return oncePerCompile(request, `sent ${field.key}`, () => argumentsOf(request.info, field));
}

export interface FieldArguments {
  readonly values: Args;
  /** Equal for equal values. Its length is what the arguments cost. */
  readonly key: string;
  /** How many nodes of the plan have been given them. */
  uses: number;
}

function chargeArguments(request: PlanRequest, values: Args, isFree = false): FieldArguments {
  const key = contentKey(values);
  if (!isFree) spendArguments(request, key.length);
  return { values, key, uses: 0 };
}

/** The arguments of a field below the root, after its option `args`. Rows that only `needs` ask for have no field. */
export function fieldArguments(request: PlanRequest, field: PlannedField | undefined): FieldArguments {
  if (!field?.hasArguments) return { values: {}, key: '{}', uses: 0 };
  return oncePerCompile(request, `mapped ${field.key}`, () => {
    const { definition, owner } = field;
    const { args: mapping, sql } = fieldConfigOf(request.config, owner, definition.name, definition);
    const sent = sentArguments(request, field);
    return chargeArguments(request, sql ? sent : mapping === false ? {} : (mapping?.(sent) ?? sent));
  });
}

/** A fragment may put one field of the document into many nodes of a plan, and each writes its arguments out again. */
export function spendFurtherUse(request: PlanRequest, used: FieldArguments): void {
  if (used.uses++ > 0) spendArguments(request, used.key.length);
}

/** A copy in which instances of the app's classes, such as NestJS makes of arguments, are plain objects. */
function toPlain(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(toPlain);
  if (isRecord(value) || Object.prototype.toString.call(value) !== '[object Object]') return value;
  if (value instanceof Digits || value instanceof Utils.SequelizeMethod) return value;
  return mapValues(omitBy({ ...(value as object) }, isUndefined), toPlain);
}

export function plainArguments(args: object): Args {
  return mapValues({ ...args }, toPlain);
}

/** In `setBody(id, body)`, where the server's own condition finds the row, `body` is what to write and not what to look for. */
function withoutMutationInput({ input: { model, where }, info, config }: PlanRequest, args: Args): Args {
  if (where === undefined || info.parentType !== info.schema.getMutationType()) return args;
  const inputs = Object.keys(args).filter(
    (name) => args[name] !== undefined && memberOf(config, model, name).kind === 'column',
  );
  const named = attributesReadBy(model, whereSql(mainContext(model), where));
  if (inputs.length === 0 || isUnique(model, named) || inputs.some((name) => named.includes(name)))
    return omit(args, inputs);
  // Without its arguments, a condition that only names a tenant would pick any of that tenant's rows to write to.
  report(
    { config, schema: info.schema },
    `"${placeOf(info)}" filters by its arguments ${inputs.map(show).join(', ')}, since its "where" names no row. Pass "args" to say which are filters, or {} for none.`,
  );
  return args;
}

/**
 * Marks the objects that are empty only because a variable was omitted, in arguments that have passed through the app's code.
 * An empty object that the server put in must keep its meaning,
 * so one is marked only where it is the client's: in an argument that is still
 * what the client sent, or because it has no prototype, like all that graphql-js makes.
 */
function passedArguments(request: PlanRequest, given: object, field: PlannedField): Args {
  const { info } = request;
  const [node] = field.nodes;
  const args = plainArguments(given);
  const marked = markOmitted(info, node, args);
  if (marked === args) return args;
  const surelyMarked = markOmitted(info, node, args, (object) => Object.getPrototypeOf(object) === null);
  const sent = sentArguments(request, field);
  return mapValues(marked, (value, name) =>
    contentKey(value) === contentKey(sent[name]) ? value : surelyMarked[name],
  );
}

/** The arguments of the resolver's own field, and with a `path` those of the fields at its end. */
function rootValues(request: PlanRequest, { declaredBy, fields }: FieldSource): Args {
  const root = declaredBy[0] as PlannedField;
  const { info, config, input } = request;
  const { path = [] } = input;
  if (input.args) return passedArguments(request, input.args, root);
  const given = input.received ? passedArguments(request, input.received, root) : sentArguments(request, root);
  const mapping =
    (input.binding?.options.args as FieldConfig['args']) ??
    fieldConfigOf(config, root.owner, root.definition.name, root.definition).args;
  const own = mapping === false ? {} : (mapping?.(given) ?? given);
  if (path.length === 0) return mapping === undefined ? withoutMutationInput(request, own) : own;
  const atEnds = fields.map((end) => sentArguments(request, end));
  if (new Set(atEnds.map((args) => contentKey(args))).size > 1)
    throw badInput(`"${path.join('.')}" is selected with different arguments, but is loaded once. Select it once.`);
  // The arguments of a mutation are its input, and say nothing about its payload's rows.
  return { ...(info.operation.operation === OperationTypeNode.QUERY && own), ...atEnds[0] };
}

export function argumentsFor(request: PlanRequest, source: FieldSource): FieldArguments {
  if (!source.isRoot) return fieldArguments(request, source.argumentsFrom);
  const isFree = request.input.via !== undefined;
  return oncePerCompile(request, 'root', () => chargeArguments(request, rootValues(request, source), isFree));
}
