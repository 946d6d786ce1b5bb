import { limitExceeded } from '../common/errors.js';
import { placeOf } from '../common/names.js';
import type { SqlContext } from '../orm/sql/sql.js';
import type { Find } from '../orm/types.js';
import type { FieldPlan, PlanRequest } from './fieldPlan.js';
import type { JoinState } from './joins.js';

/** The state of planning one root field. */
export interface Planning {
  readonly request: PlanRequest;
  statements: number;
}

export interface Planned {
  readonly find: Find;
  readonly fieldPlan: FieldPlan;
}

/** A table in a statement. `joined` is false for the statement's own model. */
export interface TableContext {
  readonly planning: Planning;
  readonly statement: JoinState;
  readonly sqlContext: SqlContext;
  readonly joined: boolean;
}

export function countStatement(planning: Planning): void {
  const { limits, info } = planning.request;
  if (++planning.statements <= limits.statements) return;
  throw limitExceeded(`"${placeOf(info)}" needs more than ${limits.statements} statements. Select fewer lists.`);
}
