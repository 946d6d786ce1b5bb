import type { GraphQLResolveInfo } from 'graphql';
import lowerFirst from 'lodash/lowerFirst.js';
import upperFirst from 'lodash/upperFirst.js';
import { requestOf } from '../access/request.js';
import type { Args, Resolver } from '../common/config.js';
import { badInput } from '../common/errors.js';
import { placeOf } from '../common/names.js';
import { watch, type Change } from '../events/publish.js';
import { subscribe, type Delivery } from '../events/subscribe.js';
import { markOurs } from '../fields/bindings.js';
import type { Entity } from '../fields/entity.js';
import { OPERATION_KINDS, type OperationKind, type OperationName } from '../fields/modelOptions.js';
import { keyConditions } from '../filter/entityKeys.js';
import { readSelection, type Call } from '../load/reread.js';
import { optionsFromContext, withoutSql } from '../load/resolving.js';
import { isFinished, transactionOf } from '../orm/bridge/transactions.js';
import { allOf } from '../orm/model/scopes.js';
import { isRetryable } from '../write/errors.js';
import * as mutations from '../write/mutations.js';
import type { WriteAction } from '../write/writable.js';
import { runWrite } from '../write/write.js';
import { ownerOf, type Build } from './build.js';
import { customise, mergeOptions } from './customise.js';
import { visibilityOf } from './entities.js';
import type { FieldSpec, TypesByName } from './Registry.js';
import { keyArguments, writeInputType } from './types/inputs.js';
import { LIST_FIELDS, whereAndOrderArguments, type ListSuffix } from './types/listFields.js';
import { listingOf } from './types/listing.js';
import { withAuthorize } from './types/object.js';
import { whereType } from './types/where.js';

export const ROOT_NAMES = { query: 'Query', mutation: 'Mutation', subscription: 'Subscription' } as const;

const UPSERT_ATTEMPTS = 5;

/** What the fields of one operation are made from. */
interface Root {
  readonly build: Build;
  readonly entity: Entity;
  readonly operation: OperationName;
  callOf(context: unknown, info: GraphQLResolveInfo): Call;
}

function reading({ build: { config }, entity, callOf }: Root, byKey = false): Resolver {
  const known = byKey
    ? ['where', 'orderBy'].filter((name) => !entity.keys.some((key) => key.name === name))
    : ['where', 'scope', 'orderBy', 'groupBy', 'limit', 'offset', 'first', 'after', 'last', 'before'];
  return async (_source, given, context, info) => {
    const call = callOf(context, info);
    const keys = byKey ? keyConditions(requestOf(config, context), entity, given) : [];
    const args: Args = {};
    for (const name of known) if (given[name] !== undefined && given[name] !== null) args[name] = given[name];
    if (byKey && keys.length + Object.keys(args).length === 0) {
      throw badInput(`"${placeOf(info)}" must be told which row. Give its key, "where" or "orderBy".`);
    }
    try {
      const single = byKey && keys.length === entity.keys.length;
      return await readSelection(call, { args, where: allOf(keys), single });
    } catch (error) {
      throw withoutSql(entity.model, info, error);
    }
  };
}

function writing({ build, entity, callOf }: Root, mutation: mutations.Mutation, many: boolean): Resolver {
  return async (_source, args, context, info) => {
    // The loser of two concurrent upserts fails on the unique key, and finds the winner's row when it tries again.
    for (let attempts = mutation === mutations.upsert ? UPSERT_ATTEMPTS : 1; ; attempts--) {
      try {
        const byKey = mutations.locksByKey(mutation, entity, args);
        const rows = await runWrite(build, callOf(context, info), byKey, (write) =>
          mutations.runMutation(mutation, write, entity, args),
        );
        return many ? rows : (rows[0] ?? null);
      } catch (error) {
        const caller = transactionOf(entity.model, optionsFromContext(build.config, context));
        if (attempts === 1 || !isRetryable(error) || isFinished(caller)) throw error;
      }
    }
  };
}

/** Gives undefined if the entity cannot have the field. */
type MakeField = (root: Root) => FieldSpec | undefined;

function getField(root: Root): FieldSpec {
  const { build, entity } = root;
  const args = { ...whereAndOrderArguments(build, listingOf(entity)), ...keyArguments(build, entity, '') };
  return { name: lowerFirst(entity.name), type: entity.name, args, resolve: reading(root, true) };
}

function listField(root: Root, suffix: ListSuffix): FieldSpec {
  const { build, entity } = root;
  const name = lowerFirst(entity.plural) + suffix;
  return { name, ...LIST_FIELDS[suffix](build, listingOf(entity)), resolve: reading(root) };
}

/** A mutation's type is nullable, so that its failure does not hide the results of those committed before it. */
function mutationField(root: Root, mutation: mutations.Mutation, args: TypesByName): FieldSpec {
  const { entity, operation } = root;
  const many = operation.endsWith('Many');
  const name = many ? operation.replace('Many', '') + entity.plural : operation + upperFirst(entity.name);
  return { name, type: many ? `[${entity.name}!]` : entity.name, args, resolve: writing(root, mutation, many) };
}

/** A mutation that exists only if the entity has an input for the action. */
function withInput(
  action: WriteAction,
  mutation: mutations.Mutation,
  argsOf: (root: Root, input: string) => TypesByName,
): MakeField {
  return (root) => {
    const input = writeInputType(root.build, root.entity, action);
    return input === undefined ? undefined : mutationField(root, mutation, argsOf(root, `${input}!`));
  };
}

function subscriptionField(root: Root, change: Change): FieldSpec {
  const { build, entity, callOf } = root;
  build.onReady(() => watch(entity.model, change, build.bus));
  return {
    name: lowerFirst(entity.name) + upperFirst(change),
    type: `${entity.name}!`,
    args: { where: where(root) },
    subscribe: (_source, args, context, info) =>
      subscribe(callOf(context, info), { where: args.where }, change, build.bus, build.options.signal),
    resolve(delivery) {
      const { row, error } = delivery as Delivery;
      if (!row) throw error;
      return row;
    },
  };
}

const key = ({ build, entity }: Root): TypesByName => keyArguments(build, entity, '!');
const where = ({ build, entity }: Root): string => whereType(build, listingOf(entity));

const FIELDS: Readonly<Record<OperationName, MakeField>> = {
  get: getField,
  list: (r) => listField(r, ''),
  count: (r) => listField(r, 'Count'),
  connection: (r) => listField(r, 'Connection'),
  aggregate: (r) => listField(r, 'Aggregate'),
  create: (r) => {
    const input = writeInputType(r.build, r.entity, 'create');
    return mutationField(r, mutations.create, { input: input && `${input}!` });
  },
  createMany: withInput('create', mutations.createMany, (_, input) => ({ inputs: `[${input}]!` })),
  update: withInput('update', mutations.update, (r, input) => ({ ...key(r), input })),
  updateMany: withInput('update', mutations.updateMany, (r, input) => ({ where: where(r), input, all: 'Boolean' })),
  upsert: withInput('update', mutations.upsert, (r, input) => ({ where: `${where(r)}!`, input })),
  delete: (r) => mutationField(r, mutations.remove, { ...key(r), force: 'Boolean' }),
  deleteMany: (r) => mutationField(r, mutations.removeMany, { where: where(r), force: 'Boolean', all: 'Boolean' }),
  restore: (r) => mutationField(r, mutations.restore, key(r)),
  created: (r) => subscriptionField(r, 'created'),
  updated: (r) => subscriptionField(r, 'updated'),
  deleted: (r) => subscriptionField(r, 'deleted'),
};

function generatedField(build: Build, entity: Entity, name: OperationName): FieldSpec | undefined {
  const { model } = entity;
  const layers = entity.operations.get(name) ?? [];
  // An `after` hook that declares no needs gets whole instances.
  const needs = mergeOptions(layers).needs ?? (layers.some((layer) => layer.after) ? [''] : undefined);
  const callOf: Root['callOf'] = (context, info) => ({ config: build.config, model, context, info, needs });
  const field = FIELDS[name]({ build, entity, operation: name, callOf });
  const option = `models.${model.name}.operations.${name}.name`;
  const owner = { ...ownerOf(entity, `the "${name}" operation`), option };
  markOurs(field?.resolve);
  return field && customise(build, entity, { ...field, owner, model: model.name }, layers, { name, isRoot: true });
}

function addedFields(build: Build, entity: Entity, group: 'queries' | 'mutations'): FieldSpec[] {
  const { model, layers } = entity;
  const hooks = layers.map(({ middleware, before, after }) => ({ middleware, before, after }));
  return Object.entries(mergeOptions(layers.map((layer) => layer[group] ?? {})))
    .filter(([name]) => visibilityOf(build.options, model)('method', name))
    .map(([name, options]) => {
      const owner = { label: `"${name}" of the model "${model.name}"`, option: `models.${model.name}.${group}` };
      return customise(build, entity, { name, type: '', owner }, [...hooks, options], { name, isRoot: true });
    });
}

/** One entity's fields of `Query`, `Mutation` or `Subscription`. */
export function rootFields(build: Build, entity: Entity, kind: OperationKind): FieldSpec[] {
  const names = [...entity.operations.keys()].filter((name) => OPERATION_KINDS[name] === kind);
  const generated = names.flatMap((name) => generatedField(build, entity, name) ?? []);
  const added = kind === 'subscription' ? [] : addedFields(build, entity, kind === 'query' ? 'queries' : 'mutations');
  return [...generated, ...added].map((field) => withAuthorize(build, ROOT_NAMES[kind], field));
}
