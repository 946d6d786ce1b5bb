/** Asks the database's catalog which tables are ordinary: free of triggers and other rules that can tell a batch from single writes. */
import { QueryTypes } from 'sequelize';
import { movedSchemaOf, withSupervision } from '../bridge/supervision.js';
import { dialectOf } from '../dialects/dialectOf.js';
import type { TableName, StatementKind } from '../dialects/types.js';
import { keyColumnsOf } from '../model/columns.js';
import { bareTableNameOf } from '../model/definitions.js';
import { quoteText } from '../sql/expressions.js';
import { inSchema, tableNameSql } from '../sql/tables.js';
import type { AnyModel, Find, Row } from '../types.js';
import { onOneLine, runStatement } from './runStatement.js';
import type { Savepoint } from './Savepoint.js';

/** The table that a statement with these options writes to. */
export function tableNameOf(model: AnyModel, options: Find): TableName {
  // The find option `schema` moves a model into a tenant's schema.
  const moved: any = inSchema(model, movedSchemaOf(options));
  const schema: string | undefined = moved.sequelize.dialect.supports.schemas ? moved._schema : undefined;
  return {
    name: quoteText(model, bareTableNameOf(moved)),
    schema: schema ? quoteText(model, schema) : undefined,
    quoted: quoteText(model, tableNameSql(moved)),
    keyFields: keyColumnsOf(model)
      .map(({ field }) => quoteText(model, field))
      .join(', '),
  };
}

/** How to ask the catalog. Where one round trip can do both, that also sets the `savepoint`. */
interface Asking {
  readonly savepoint: Savepoint;
  readonly mayPrepare: boolean;
  readonly options: Find;
}

function ask(model: AnyModel, select: string, { savepoint, mayPrepare, options }: Asking): Promise<Row[]> {
  const { takesTwoStatements, preparesOnlyWithParameter } = dialectOf(model).batching;
  if (takesTwoStatements)
    return savepoint.setAlong((name) => {
      const catalogQuery = { sql: `SAVEPOINT ${name}; ${select}`, savepoint: name, select };
      const supervised = mayPrepare ? withSupervision(model, options, { catalogQuery }) : options;
      return runStatement(model, [catalogQuery.sql], QueryTypes.SELECT, supervised);
    });
  const unused = mayPrepare && preparesOnlyWithParameter ? [', ', { value: 1 }, ' AS unused'] : [];
  return runStatement(model, [select, ...unused], QueryTypes.SELECT, options);
}

/**
 * The models whose tables are ordinary for the kinds of statement that will run on them. The answer is never cached, since a
 * migration may add a trigger under a running server.
 */
export async function withOrdinaryTables(
  kindsByModel: ReadonlyMap<AnyModel, ReadonlySet<StatementKind>>,
  asking: Asking,
): Promise<AnyModel[]> {
  const models = [...kindsByModel.keys()];
  const [first] = models;
  if (!first) return [];
  const { isOrdinaryTableSql } = dialectOf(first).batching;
  const tests = [...kindsByModel].map(
    ([model, kinds], index) => `(${isOrdinaryTableSql(tableNameOf(model, asking.options), kinds)}) AS t${index}`,
  );
  const [answers] = await ask(first, onOneLine(`SELECT ${tests.join(', ')}`), asking);
  return models.filter((_, index) => Number(answers?.[`t${index}`]) === 1);
}
