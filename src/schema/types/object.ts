import { defaultFieldResolver, OperationTypeNode } from 'graphql';
import { authorize } from '../../access/authorize.js';
import { requestOf } from '../../access/request.js';
import { createResolver } from '../../api/resolver.js';
import type { FieldConfig, Resolver } from '../../common/config.js';
import { decimalText } from '../../common/decimals.js';
import { isLegalName } from '../../common/names.js';
import { own, toList } from '../../common/records.js';
import { bindingOfResolver, isOurResolver, markOurs, setBinding } from '../../fields/bindings.js';
import type { ColumnField, Entity, EntityField, RelationField } from '../../fields/entity.js';
import { dialectOf } from '../../orm/dialects/dialectOf.js';
import { dateTextReader } from '../../orm/dialects/settings.js';
import { columnOf } from '../../orm/model/columns.js';
import { isEnforced } from '../../orm/model/references.js';
import { findHookOf, scopeOf, softDeleteColumnOf } from '../../orm/model/scopes.js';
import type { Row } from '../../orm/types.js';
import { fieldOwnerOf, ownerOf, type Build } from '../build.js';
import { customise, mergeOptions } from '../customise.js';
import type { FieldSpec } from '../Registry.js';
import { LIST_FIELDS, type ListSuffix } from './listFields.js';
import { countNameOf, relationListing } from './listing.js';
import { polymorphicField } from './polymorphic.js';
import { storedType } from './values.js';

/** Undefined where the default resolver will do, which is much faster. */
function columnResolver({ model }: Entity, { source, name, column, options }: ColumnField): Resolver | undefined {
  const { kind, scale } = column.type;
  if (options.output) return (row, _args, context) => options.output?.((row as Row)[source], context);
  if (kind === 'decimal' && scale !== undefined && dialectOf(model).floatDecimals)
    return (row) => decimalText((row as Row)[source], scale);
  const readDate = kind === 'datetime' && !column.hasGetter && dateTextReader(model);
  if (readDate) return (row) => readDate((row as Row)[source]);
  return name === source ? undefined : (row) => (row as Row)[source];
}

/** A resolver of the user's that declares no needs gets whole instances. */
function lookaheadOf({ options, filterable }: EntityField, from?: string): FieldConfig {
  const { sql, method, instances = method === undefined ? undefined : true } = options;
  const isOpaque = (options.resolve ?? method) !== undefined && sql === undefined;
  const needs = options.needs ?? (isOpaque ? [''] : undefined);
  // Unless the options say so, `'*'` in the shared `fields` may still switch filtering off.
  return { from, sql, filterable: filterable ? options.filterable : false, instances, needs };
}

function columnField(build: Build, entity: Entity, field: ColumnField): FieldSpec {
  const { column, name, source, options } = field;
  const isNullable = column.nullable || column.hasGetter;
  return {
    name,
    type: options.type ? '' : `${storedType(build, entity, field)}${isNullable ? '' : '!'}`,
    description: entity.model.getAttributes()[source]?.comment ?? (isLegalName(source) ? undefined : column.field),
    resolve: markOurs(columnResolver(entity, field)),
    lookahead: lookaheadOf(field, source),
  };
}

function computedField(field: EntityField): FieldSpec {
  const { sql, args } = field.options;
  // Under aliases with different arguments the value is a function, which graphql-jit would not call.
  const resolve = sql && args ? markOurs<Resolver>((...all) => defaultFieldResolver(...all)) : undefined;
  return { name: field.name, type: '', resolve, lookahead: lookaheadOf(field) };
}

/** Whether a to-one always finds its row, which no scope, policy or hook can hide. */
function isAlwaysThere({ options }: Build, { relation }: RelationField): boolean {
  const { kind, source, target, sourceKey, scope, association } = relation;
  const isFiltered =
    scope ?? scopeOf(target).where ?? scopeOf(target).include ?? softDeleteColumnOf(target) ?? findHookOf(target);
  return (
    kind === 'BelongsTo' &&
    !columnOf(source, sourceKey).nullable &&
    isEnforced(association) &&
    !isFiltered &&
    !own(options.policy, target.name)
  );
}

/** The relation's own field first, then those that sum it up. */
function relationFields(build: Build, entity: Entity, field: RelationField): FieldSpec[] {
  const { relation, target, name, source, options } = field;
  const resolve = createResolver(relation, build.config, false);
  const isReplaced = (options.resolve ?? options.method) !== undefined;
  const lookahead: FieldConfig = isReplaced ? { ...lookaheadOf(field), args: false } : lookaheadOf(field, source);
  if (!relation.many)
    return [{ name, type: `${target.name}${isAlwaysThere(build, field) ? '!' : ''}`, resolve, lookahead }];
  const listing = relationListing(entity, field);
  const list = { name, ...LIST_FIELDS[''](build, listing), resolve, lookahead };
  if (isReplaced) return [list];
  const derived = (suffix: ListSuffix): FieldSpec => ({
    name: name + suffix,
    ...LIST_FIELDS[suffix](build, listing),
    resolve,
    lookahead: { from: source + suffix, filterable: lookahead.filterable },
  });
  return [
    list,
    ...(countNameOf(entity, field) ? [derived('Count')] : []),
    ...(target.keys.length > 0 ? [derived('Connection')] : []),
    derived('Aggregate'),
  ];
}

/** The planner asks `authorize` too, but not for a row that a resolver of the user's returned. */
export function withAuthorize({ config }: Build, typeName: string, field: FieldSpec): FieldSpec {
  const key = field.subscribe ? 'subscribe' : 'resolve';
  const next = field[key] ?? ((row) => (row as Row)[field.name]);
  if (!config.authorize) return field;
  // The field is asked about once for each query, and not for each of its rows.
  let allowedIn: object | undefined;
  const check: Resolver = (source, args, context, info) => {
    if (allowedIn !== info.variableValues) {
      authorize(requestOf(config, context), typeName, field.name);
      if (info.operation.operation === OperationTypeNode.QUERY) allowedIn = info.variableValues;
    }
    return next(source, args, context, info);
  };
  const binding = bindingOfResolver(next);
  if (binding?.relation) setBinding(check, () => binding);
  if (!field[key] || isOurResolver(next)) markOurs(check);
  return { ...field, [key]: check };
}

function fieldsOf(build: Build, entity: Entity): FieldSpec[] {
  const finish = (field: EntityField, spec: FieldSpec, options = field.options): FieldSpec => {
    const custom = customise(build, entity, spec, [options], { name: field.source, isRoot: false });
    return withAuthorize(build, entity.name, { ...custom, owner: fieldOwnerOf(entity, field) });
  };
  return [
    ...entity.columns.map((field) => finish(field, columnField(build, entity, field))),
    ...entity.computed.map((field) => finish(field, computedField(field))),
    ...entity.polymorphic.flatMap((field) =>
      toList(polymorphicField(build, entity, field)).map((spec) => finish(field, spec)),
    ),
    ...entity.relations.flatMap((field) => {
      // What guards a list must guard its count, connection and aggregate too.
      const { middleware, before, directives } = field.options;
      return relationFields(build, entity, field).map((spec, index) =>
        finish(field, spec, index === 0 ? undefined : { middleware, before, directives }),
      );
    }),
  ];
}

export function objectType(build: Build, entity: Entity, extraDirectives: readonly string[]): string {
  const { model, name, layers } = entity;
  return build.registry.add({
    kind: 'type',
    name,
    owner: ownerOf(entity),
    model: model.name,
    description: mergeOptions(layers).description ?? model.options.comment,
    directives: [...extraDirectives, ...layers.flatMap((layer) => layer.directives ?? [])],
    fields: () => fieldsOf(build, entity),
  });
}
