import { Kind, parseType, type TypeNode } from 'graphql';
import mapValues from 'lodash/mapValues.js';
import { authorize } from '../access/authorize.js';
import { checkServerWhere } from '../access/serverWhere.js';
import type { Args, Condition } from '../common/config.js';
import { SetupError, show, suggest } from '../common/errors.js';
import { isRecord, own, toList } from '../common/records.js';
import { not, type Filter } from './filter.js';
import { countValues, refuse, type Reading } from './reading.js';
import { kindOfScalar, readValue, toStored, type Fail } from './values.js';

function readArgument(reading: Reading, type: TypeNode, value: unknown, fail: Fail): unknown {
  if (value === null || value === undefined) {
    if (type.kind === Kind.NON_NULL_TYPE) throw fail('a value is required.');
    return value;
  }
  if (type.kind === Kind.NON_NULL_TYPE) return readArgument(reading, type.type, value, fail);
  if (type.kind === Kind.LIST_TYPE) {
    countValues(reading, toList(value).length);
    return toList(value).map((item) => readArgument(reading, type.type, item, fail));
  }
  const kind = kindOfScalar(type.name.value);
  if (!kind)
    throw new SetupError(
      `A condition of "${reading.model.name}" has an argument of the unknown type "${type.name.value}".`,
    );
  return toStored(readValue(value, { kind }, fail), { kind });
}

function readArguments(reading: Reading, name: string, types: Readonly<Record<string, string>>, value: unknown): Args {
  const names = Object.keys(types);
  if (!isRecord(value)) throw refuse(reading, name, `give its arguments as an object of ${names.join(', ')}.`);
  const unknown = Object.keys(value).find((key) => !names.includes(key));
  if (unknown !== undefined)
    throw refuse(reading, name, `it has no argument ${show(unknown)}.${suggest(unknown, names)}`);
  return mapValues(types, (type, key) => {
    const fail: Fail = (cause) => refuse(reading, name, `for "${key}", ${cause}`);
    return readArgument(reading, parseType(type), own(value, key), fail);
  });
}

/** A condition with arguments takes an object of them. One without takes `true`, or `false` for its opposite. */
export function readCondition(reading: Reading, name: string, condition: Condition, value: unknown): Filter {
  const { request, model, type } = reading;
  authorize(request, type?.name ?? model.name, name);
  const hasArguments = Object.keys(condition.args ?? {}).length > 0;
  const args = hasArguments ? readArguments(reading, name, condition.args ?? {}, value) : {};
  const holds = hasArguments || readValue(value, { kind: 'boolean' }, (cause) => refuse(reading, name, cause));
  const source = `The condition "${model.name}.${name}"`;
  const where = checkServerWhere(model, condition.where(args, request.context), source);
  return holds ? { kind: 'named', where } : not({ kind: 'named', where });
}
