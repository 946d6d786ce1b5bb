import { isInputType } from 'graphql';
import upperFirst from 'lodash/upperFirst.js';
import type { ColumnField, Entity, EntityField } from '../../fields/entity.js';
import { nameIn } from '../../fields/modelOptions.js';
import { OPERATORS, type Operator } from '../../filter/operators.js';
import { kindOfScalar } from '../../filter/values.js';
import type { Kind, ValueType } from '../../orm/model/columns.js';
import { fieldOwnerOf, type Build } from '../build.js';
import { BUILT_IN, type FieldSpec } from '../Registry.js';
import { SCALARS } from '../scalars.js';

/** Filters that share a scalar with another kind, but not its operators. */
const FILTER_NAMES: Partial<Record<Kind, string>> = { address: 'NetworkAddress', range: 'Range', other: 'Opaque' };

function defaultType(build: Build, entity: Entity, field: ColumnField, type: ValueType): string {
  if (type.kind === 'array') return `[${defaultType(build, entity, field, type.element ?? { kind: 'text' })}]`;
  if (type.kind !== 'enum') return build.registry.ref(SCALARS[type.kind]);
  const name = `${entity.name}${upperFirst(field.name)}Enum`;
  return build.registry.addEnum(name, fieldOwnerOf(entity, field), type.values ?? []);
}

/** The nullable type of a column's stored value, or of what a computed field's SQL gives. */
export function storedType(build: Build, entity: Entity, field: ColumnField | EntityField): string {
  if (!('column' in field)) return scalarOf(build, kindOf(field));
  const definition = entity.model.getAttributes()[field.source];
  const mapped = definition && build.options.mapType?.(definition, entity.model);
  return mapped ? build.registry.ref(mapped) : defaultType(build, entity, field, field.column.type);
}

/** The nullable type in which a client sends a column's value. */
export function inputType(build: Build, entity: Entity, field: ColumnField): string {
  const { inputType: given, type } = field.options;
  // A name that is not a scalar's may be an object type's, which no input can have.
  const fits = typeof type === 'string' ? kindOfScalar(nameIn(type)) !== undefined : isInputType(type);
  const chosen = given ?? (fits ? type : undefined);
  return chosen ? build.registry.ref(chosen).replace(/!$/, '') : storedType(build, entity, field);
}

/** The kind of a field's value, as the translator will take it. */
export function kindOf(field: ColumnField | EntityField): Kind {
  return 'column' in field ? field.column.type.kind : (kindOfScalar(nameIn(field.options.type ?? 'String')) ?? 'text');
}

export function scalarOf(build: Build, kind: Kind): string {
  return build.registry.ref(kind === 'enum' || kind === 'array' ? SCALARS.text : SCALARS[kind]);
}

/** The input of operators for a kind of value. It is the same on every dialect; what one lacks is refused by name. */
export function filterType(build: Build, kind: Kind, valueType: string): string {
  const base = nameIn(valueType);
  const isOurs = Object.values(SCALARS).some((scalar) => scalar.name === base);
  const isUsual = kind === 'enum' || kind === 'array' || SCALARS[kind].name === base;
  const prefix = isUsual ? (FILTER_NAMES[kind] ?? base) : `${base}${upperFirst(kind)}`;
  const name = `${prefix}${kind === 'array' ? 'Array' : ''}Filter`;
  const single = valueType.replace(/]$/, '!]');
  const applies = ({ kinds }: Operator): boolean => kinds.includes(kind) || (kind === 'json' && kinds.includes('text'));
  const operandType = ({ takes }: Operator): string =>
    takes === 'list' || takes === 'pair' ? `[${base}!]` : takes === 'value' ? single : 'String';
  const fields = (): FieldSpec[] => [
    ...(kind === 'json'
      ? [{ name: 'path', type: base, description: 'Dotted text such as "a.b.0", or a list of keys and indexes.' }]
      : []),
    ...OPERATORS.filter(applies).map((operator) => ({ name: operator.name, type: operandType(operator) })),
    { name: 'isNull', type: 'Boolean' },
  ];
  return build.registry.addInput(name, isOurs ? BUILT_IN : { label: `the filter of "${base}"` }, fields);
}
