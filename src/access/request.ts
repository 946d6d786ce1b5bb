import type { GraphQLSchema } from 'graphql';
import { limitsOf, type Action, type AllLimits, type Config } from '../common/config.js';
import type { Table } from '../orm/sql/expressions.js';
import type { AnyModel } from '../orm/types.js';
import type { Operation } from './operation.js';

/** What planning depended on, beyond the document. It decides whether the plan can be kept. */
export interface Reads {
  readonly models: Set<AnyModel>;
  /** Set by `markVolatile`. */
  isVolatile: boolean;
  /** What `authorize` was asked, and what it said. */
  readonly questions: Map<
    string,
    { readonly type: string; readonly field: string; readonly action: Action; readonly answer: boolean }
  >;
  /** The tables whose policy was asked. A plan holds a numbered slot for each condition, in place of its SQL. */
  readonly policies: { readonly table: Table; readonly action: Action; readonly sql: string | undefined }[];
}

/** Tells whether the app's code still gives an answer that planning has relied on. */
export type Recheck = () => boolean;

/** Who asks, and under which settings. */
export interface Request {
  readonly config: Config;
  readonly limits: AllLimits;
  readonly context: unknown;
  /** Absent when the app translates a filter of its own. */
  readonly schema?: GraphQLSchema;
  readonly reads?: Reads;
  /** Set for a plan that is not run at once. It gets an entry for each call of the app's code. */
  readonly rechecks?: Recheck[] | undefined;
  readonly operation?: Operation;
}

export function requestOf(config: Config, context: unknown, schema?: GraphQLSchema): Request {
  return { config, limits: limitsOf(config), context, schema };
}

/** Says that the plan must not be cached or reused, as when it has called code of the app's that may answer differently next time. */
export function markVolatile({ reads, rechecks }: Request): void {
  if (reads) reads.isVolatile = true;
  rechecks?.push(() => false);
}

/** Says that the SQL being written must pass through `orm/bridge/supervision.ts` as it runs, also where Sequelize runs it. */
export function markSupervised(request: Request): void {
  markVolatile(request);
  if (request.operation) request.operation.isSupervised = true;
}
