import type { GraphQLResolveInfo } from 'graphql';
import type { WhereOptions } from 'sequelize';
import { spendPlanning } from '../access/budgets.js';
import type { Operation } from '../access/operation.js';
import { fieldRequestOf, type FieldRequest } from '../access/request.js';
import type { Config } from '../common/config.js';
import type { Binding } from '../fields/bindings.js';
import { checkConfig, reportUnmatchedNames } from '../fields/checkConfig.js';
import { sequelizeOf } from '../orm/dialects/dialectOf.js';
import type { Relation } from '../orm/model/relations.js';
import type { AnyModel } from '../orm/types.js';

export interface RootInput {
  readonly model: AnyModel;
  readonly info: GraphQLResolveInfo;
  readonly config: Config;
  readonly context?: unknown;
  /** Replaces the field's arguments. */
  readonly args?: object | undefined;
  /** The field's arguments as the resolver got them, which middleware may have changed. */
  readonly received?: object;
  /** The server's own condition. One that the app gives has passed `checkServerWhere`. */
  readonly where?: WhereOptions | undefined;
  /** The names that raw SQL in that condition gives without a table. */
  readonly bareNames?: readonly string[];
  readonly path?: readonly string[];
  /** Many rows or one, whatever the field's type suggests. */
  readonly list?: boolean;
  /** What the resolver itself reads from the rows. */
  readonly needs?: readonly string[];
  /** `where` names a whole key. */
  readonly single?: boolean;
  /** The field is this association, on parents that were loaded without it. */
  readonly via?: Relation;
  /** The resolver of ours that asks. Without one, the app's own resolver does. */
  readonly binding?: Binding;
}

/** A request, for one call of the compiler. An operation has one for each field that our resolvers or `getFindOptions` serve. */
export interface PlanRequest extends FieldRequest {
  readonly input: RootInput;
  /** The arguments that have been read, so that the app's code is called once for each field, however many plans are tried. */
  readonly memo: Map<string, unknown>;
}

/** Makes the checks that hold for every request, whether or not it finds a plan. */
export function beginRequest(input: RootInput, operation?: Operation): PlanRequest {
  const { model, info, config } = input;
  checkConfig(config, sequelizeOf(model));
  reportUnmatchedNames(config, sequelizeOf(model), info.schema);
  const request = fieldRequestOf(input, operation);
  spendPlanning(request, info);
  return Object.assign(request, { input, readPolicies: new Map(), memo: new Map() });
}
