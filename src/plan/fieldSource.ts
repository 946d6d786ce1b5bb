import type { GraphQLArgument, GraphQLObjectType } from 'graphql';
import { fieldConfigOf } from '../fields/members.js';
import type { Relation } from '../orm/model/relations.js';
import { identityKey } from '../orm/sql/cacheKey.js';
import type { AnyModel } from '../orm/types.js';
import { labelOf, type DocumentField, type Selection } from '../selection/walk.js';
import type { PlanRequest } from './request.js';
import { exposedTypeOf, type Shape } from './shapes.js';

/** A field of the document as a plan holds it, without the request that it was walked for. */
export interface PlannedField extends DocumentField {
  /** Equal in every plan of the document. */
  readonly key: string;
  /** The model of its parent, under whose name it is configured. */
  readonly owner: { readonly name: string };
  /** False if the document, the schema's defaults and the option `args` all give it none. */
  readonly hasArguments: boolean;
}

export function toPlannedField({ config }: PlanRequest, owner: { name: string }, field: DocumentField): PlannedField {
  const { parentType, definition, nodes } = field;
  const key = `${identityKey(nodes[0])}${identityKey(definition)}${owner.name}`;
  const isMapped = Boolean(fieldConfigOf(config, owner, definition.name, definition).args);
  const hasArguments = isMapped || Boolean(nodes[0]?.arguments?.length) || definition.args.some(hasDefault);
  return { parentType, definition, nodes, owner, key, hasArguments };
}

/** graphql 17 has a second key for a default. */
const hasDefault = (argument: GraphQLArgument): boolean =>
  argument.defaultValue !== undefined || Reflect.get(argument, 'default') !== undefined;

/** The fields of the document that a node of a plan answers. Each request's arguments are read from them. */
export interface FieldSource {
  /** Equal in every plan of the document. */
  readonly key: string;
  /** The field, as `Type.field`. */
  readonly place: string;
  readonly model: AnyModel;
  readonly via: Relation | undefined;
  readonly shape: Shape;
  /** The type whose fields the arguments may name. */
  readonly type: GraphQLObjectType | undefined;
  /** The fields that show the rows. There are none where only a resolver's `needs` ask for them. */
  readonly fields: readonly PlannedField[];
  /** The fields whose definitions give the arguments' types. With the option `path`, the resolver's own comes first. */
  readonly declaredBy: readonly PlannedField[];
  /** Below the root, the field that gives the arguments' values. The other `fields` have the same ones. */
  readonly argumentsFrom: PlannedField | undefined;
  /** The field is planned by its own resolver. */
  readonly isRoot: boolean;
}

interface SelectedFields extends Pick<FieldSource, 'model' | 'via' | 'shape'> {
  readonly selections: readonly Selection[];
  readonly argumentsFrom?: PlannedField | undefined;
  /** For the root of a plan, the resolver's own field. With a `path`, it is not among `selections`. */
  readonly root?: Selection;
}

export function fieldSourceOf(request: PlanRequest, given: SelectedFields): FieldSource {
  const { model, via, shape, selections, argumentsFrom, root } = given;
  const planned = (field: Selection): PlannedField => toPlannedField(request, via?.source ?? field.parentType, field);
  const fields = selections.map(planned);
  const declaredBy = root && root !== selections[0] ? [planned(root), ...fields] : fields;
  const place = declaredBy[0] ? labelOf(declaredBy[0]) : `${via?.source.name}.${via?.name}`;
  const type = fields[0] && exposedTypeOf(request, fields[0].definition.type, shape, model);
  const key = [identityKey(via), shape, argumentsFrom?.key, ...declaredBy.map((field) => field.key)].join();
  return { key, place, model, via, shape, type, fields, declaredBy, argumentsFrom, isRoot: root !== undefined };
}
