/** A plan holds a parameter for each policy. The policies are still asked as it is made, so that a refusal comes first. */
import type { Request } from '../access/request.js';
import { planPolicy } from '../access/policy.js';
import { conditionLiteral, mapLiterals, sourceOf } from '../orm/sql/literals.js';
import { policySql } from '../orm/sql/requestValues.js';
import { parametersOf, type SqlContext } from '../orm/sql/sql.js';
import type { AnyModel, Literal } from '../orm/types.js';

/** Undefined where the policy hides no rows. */
export function policyParameter(request: Request, model: AnyModel): Literal | undefined {
  return planPolicy(request, model) ? conditionLiteral(model, policySql) : undefined;
}

/** Asks the policy of each model that a subquery in these parts of a findOptions reads. */
export function planSubqueries(request: Request, context: SqlContext, options: unknown): void {
  mapLiterals(options, (literal) => {
    for (const parameter of parametersOf(sourceOf(literal)?.expression(context) ?? []))
      if (parameter.source === 'policy') planPolicy(request, parameter.context.table.model);
    return literal;
  });
}
