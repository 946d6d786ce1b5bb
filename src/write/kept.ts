import {
  getNullableType,
  GraphQLError,
  isLeafType,
  isListType,
  isObjectType,
  OperationTypeNode,
  type GraphQLOutputType,
  type GraphQLResolveInfo,
} from 'graphql';
import { operationOf } from '../access/operation.js';
import type { Resolver } from '../common/config.js';
import { placeOf } from '../common/names.js';
import type { Entities } from '../fields/entity.js';
import type { FieldOptions } from '../fields/modelOptions.js';
import { expose, peekValue } from '../orm/model/instances.js';
import type { AnyModel, Row } from '../orm/types.js';
import { fieldNamesBelow } from '../selection/variables.js';

// A client that gets an error takes the mutation for undone, and may send it again. So an error that comes after the
// commit says that the write was kept.

export function rootKeyOf({ path }: GraphQLResolveInfo): string | number {
  while (path.prev) path = path.prev;
  return path.key;
}

/** Whether the field is part of the result of a mutation that has been written. */
export function isKept(info: GraphQLResolveInfo): boolean {
  return info.operation.operation === OperationTypeNode.MUTATION && operationOf(info).written.has(rootKeyOf(info));
}

export function keptError(but: string, cause: unknown): GraphQLError {
  const known = cause instanceof GraphQLError ? cause : undefined;
  const error = new GraphQLError(`The write was kept, but ${but}.${known ? ` ${known.message}` : ''}`, {
    extensions: { ...known?.extensions, writeKept: true },
  });
  return Object.defineProperty(error, 'cause', { value: cause });
}

/** Throws what the executor would throw for the value. */
function checkShowable(type: GraphQLOutputType, value: unknown): void {
  const inner = getNullableType(type);
  if (value === null || value === undefined) {
    if (inner !== type) throw new GraphQLError('It is null.');
  } else if (isListType(inner) && Array.isArray(value)) for (const item of value) checkShowable(inner.ofType, item);
  else if (isLeafType(inner)) inner.serialize(value);
}

/** Whether code of the app's runs for the field. */
export function runsAppCode({ resolve, method, output, middleware, before, after }: FieldOptions): boolean {
  return (resolve ?? method ?? output ?? middleware ?? before ?? after) !== undefined;
}

/** Puts an error in place of each selected value that the executor would refuse. It throws a value that is an error. */
export function markUnshowable(
  schema: Entities,
  info: GraphQLResolveInfo,
  levels: readonly [AnyModel, readonly Row[]][],
): void {
  const selected = fieldNamesBelow(info);
  for (const [model, rows] of levels) {
    const entity = schema.entities.get(model.name);
    const type = entity && info.schema.getType(entity.name);
    if (!entity || !isObjectType(type)) continue;
    for (const { name, source, options } of [...entity.columns, ...entity.computed]) {
      const definition = type.getFields()[name];
      if (!definition || !selected.has(name) || runsAppCode(options)) continue;
      const property = options.sql ? name : source;
      for (const row of rows) {
        try {
          if (peekValue(row, property) !== undefined && typeof row[property] !== 'function')
            checkShowable(definition.type, row[property]);
        } catch (cause) {
          expose(row, property, keptError(`"${entity.name}.${name}" cannot be shown`, cause));
        }
      }
    }
  }
}

/** Does the same for a field whose value the app's code makes. The app's own errors keep their message and class. */
export function sayingKept(resolve: Resolver): Resolver {
  const check = async (info: GraphQLResolveInfo, run: () => unknown): Promise<unknown> => {
    let value: unknown;
    try {
      value = await run();
    } catch (error) {
      if (error instanceof Error && isKept(info))
        Reflect.set(error, 'extensions', { ...(error as GraphQLError).extensions, writeKept: true });
      throw error;
    }
    try {
      if (isKept(info) && !(value instanceof Error)) checkShowable(info.returnType, value);
    } catch (cause) {
      throw keptError(`"${placeOf(info)}" cannot be shown`, cause);
    }
    return value;
  };
  return (source, args, context, info) =>
    info.operation.operation === OperationTypeNode.MUTATION
      ? check(info, () => resolve(source, args, context, info))
      : resolve(source, args, context, info);
}
