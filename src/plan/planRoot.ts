import { OperationTypeNode, type GraphQLResolveInfo } from 'graphql';
import mapValues from 'lodash/mapValues.js';
import omit from 'lodash/omit.js';
import { Utils, type WhereOptions } from 'sequelize';
import { authorize } from '../access/authorize.js';
import { spendArguments, spendPlanning } from '../access/budgets.js';
import { operationOf } from '../access/operation.js';
import { requestOf, type Recheck } from '../access/request.js';
import { checkServerWhere } from '../access/serverWhere.js';
import type { Args, Config, FieldConfig } from '../common/config.js';
import { badInput, SetupError, show } from '../common/errors.js';
import { placeOf } from '../common/names.js';
import { toPlain } from '../common/records.js';
import { report } from '../common/report.js';
import { suggest } from '../common/suggest.js';
import type { Binding } from '../fields/bindings.js';
import { checkConfig, reportUnmatchedNames } from '../fields/checkConfig.js';
import { fieldConfigOf, memberOf } from '../fields/members.js';
import { sequelizeOf } from '../orm/dialects/dialectOf.js';
import { isUnique } from '../orm/model/indexes.js';
import type { Relation } from '../orm/model/relations.js';
import { whereSql } from '../orm/sql/condition.js';
import { Digits } from '../orm/sql/exact.js';
import { fingerprint } from '../orm/sql/fingerprint.js';
import { attributesReadBy } from '../orm/sql/questions.js';
import { mainContext } from '../orm/sql/sql.js';
import type { AnyModel } from '../orm/types.js';
import { measureSelection } from '../selection/measure.js';
import { markOmitted } from '../selection/omitted.js';
import { objectTypesOf } from '../selection/types.js';
import { labelOf, walkSelection, type Selection } from '../selection/walk.js';
import type { PlanRequest } from './fieldPlan.js';
import { planField } from './planField.js';
import { readField } from './query.js';
import { named, shapeOf, subfieldsOf, type Shape } from './shapes.js';
import type { Planned } from './tableContext.js';

export interface RootInput {
  readonly model: AnyModel;
  readonly info: GraphQLResolveInfo;
  readonly config: Config;
  readonly context?: unknown;
  /** Replaces the field's arguments. */
  readonly args?: object | undefined;
  /** The field's arguments as the resolver got them, which middleware may have changed. */
  readonly received?: object;
  readonly where?: WhereOptions;
  readonly path?: readonly string[];
  /** Many rows or one, whatever the field's type suggests. */
  readonly list?: boolean;
  /** What the resolver itself reads from the rows. */
  readonly needs?: readonly string[];
  /** `where` names a whole key. */
  readonly single?: boolean;
  /** The field is this association, on parents that were loaded without it. */
  readonly via?: Relation;
  /** The resolver of ours that asks. */
  readonly binding?: Binding;
  /** The findOptions goes straight to our loader, and nobody sees or edits it. */
  readonly isFinal?: boolean;
  /** Collects what must be asked again, for a plan that is not run at once. */
  readonly rechecks?: Recheck[] | undefined;
}

/** The fields at the end of `path`. There are none if the client selected nothing there. */
function follow(request: PlanRequest, root: Selection, path: readonly string[]): Selection[] {
  let selections = [root];
  let types = objectTypesOf(request.info.schema, root.definition.type);
  for (const name of path) {
    const fields = types.flatMap((type) => type.getFields()[name] ?? []);
    if (fields.length === 0) {
      const hint = suggest(
        name,
        types.flatMap((type) => Object.keys(type.getFields())),
      );
      throw new SetupError(`The "path" of "${labelOf(root)}" has "${name}", which is not a field there.${hint}`);
    }
    types = fields.flatMap((field) => objectTypesOf(request.info.schema, field.type));
    selections = named(subfieldsOf(request, selections), name);
  }
  return selections;
}

export function plainArguments(args: object): Args {
  const isValue = (object: object): boolean => object instanceof Digits || object instanceof Utils.SequelizeMethod;
  return mapValues({ ...args }, (value) => toPlain(value, isValue));
}

/** In `setBody(id, body)`, where the server's own condition finds the row, `body` is what to write and not what to look for. */
function withoutMutationInput({ model, info, where, config }: RootInput, args: Args): Args {
  if (where === undefined || info.parentType !== info.schema.getMutationType()) return args;
  const inputs = Object.keys(args).filter(
    (name) => args[name] !== undefined && memberOf(config, model, name).kind === 'column',
  );
  const named = attributesReadBy(
    model,
    whereSql(mainContext(model), checkServerWhere(model, where, `The "where" of "${placeOf(info)}"`)),
  );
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
 * Arguments that have passed through the app's code, marked as the walker marks the document's own. An empty object that
 * the server put in must keep its meaning, so one is marked only where it is the client's: in an argument that is still
 * what the client sent, or because it has no prototype, like all that graphql-js makes.
 */
function passedArguments(info: GraphQLResolveInfo, given: object, { args: sent, nodes: [node] }: Selection): Args {
  const args = plainArguments(given);
  const marked = markOmitted(info, node, args);
  if (marked === args) return args;
  const surelyMarked = markOmitted(info, node, args, (object) => Object.getPrototypeOf(object) === null);
  return mapValues(marked, (value, name) =>
    fingerprint(value) === fingerprint(sent[name]) ? value : surelyMarked[name],
  );
}

function argumentsOf(input: RootInput, root: Selection, ends: readonly Selection[]): Args {
  const { info, config, via, path = [] } = input;
  if (input.args) return passedArguments(info, input.args, root);
  const { args: mapArgs } = fieldConfigOf(
    config,
    via?.source ?? { name: root.parentType.name },
    root.definition.name,
    root.definition,
  );
  const given = input.received ? passedArguments(info, input.received, root) : root.args;
  const mapping = (input.binding?.options.args as FieldConfig['args']) ?? mapArgs;
  const own = mapping === false ? {} : (mapping?.(given) ?? given);
  if (path.length === 0) return mapping === undefined ? withoutMutationInput(input, own) : own;
  if (new Set(ends.map((end) => fingerprint(end.args))).size > 1) {
    throw badInput(`"${path.join('.')}" is selected with different arguments, but is loaded once. Select it once.`);
  }
  // The arguments of a mutation are its input, and say nothing about its payload's rows.
  return { ...(info.operation.operation === OperationTypeNode.QUERY && own), ...ends[0]?.args };
}

function rootShape({ model, list }: RootInput, end: Selection | undefined): Shape {
  const byType = end ? shapeOf(end.definition.type, model) : 'list';
  if (list === undefined || byType === 'connection') return byType;
  return list ? 'list' : 'one';
}

/** Plans the field that `info` describes. */
export function planRoot(input: RootInput): Planned {
  const { model, info, config, context, via, path = [], needs = [], single } = input;
  checkConfig(config, sequelizeOf(model));
  reportUnmatchedNames(config, sequelizeOf(model), info.schema);
  const operation = operationOf(info);
  const request: PlanRequest = {
    ...requestOf(config, context, info.schema),
    info,
    operation,
    isFinal: input.isFinal,
    readPolicies: new Map(),
    rechecks: input.rechecks,
  };
  spendPlanning(operation, request.limits, info.fieldNodes[0], () => measureSelection(info, request.limits));
  const root = walkSelection(info);
  authorize(request, root.parentType.name, root.definition.name);
  const selections = follow(request, root, path);
  const args = argumentsOf(input, root, selections);
  if (!via) spendArguments(operation, request.limits, fingerprint(args).length);
  const shape = rootShape(input, selections[0]);
  const declaredBy = path.length > 0 ? [root, ...selections] : undefined;
  const field = readField(request, {
    model,
    via,
    shape,
    args,
    selections,
    needs,
    declaredBy,
    single,
    binding: input.binding,
    isRoot: true,
  });
  const where =
    input.where === undefined
      ? undefined
      : checkServerWhere(model, input.where, `The "where" of "${field.reading.place}"`);
  return planField({ request, statements: 0 }, field, { where, isRoot: true });
}
