import mapValues from 'lodash/mapValues.js';
import { Utils } from 'sequelize';
import { askPolicy } from '../access/policy.js';
import { timestampsOf } from '../orm/bridge/saving.js';
import { columnsOf } from '../orm/model/columns.js';
import { isComputed } from '../orm/model/definitions.js';
import { bareReferencesOf, type Reference } from '../orm/model/references.js';
import { hasAppHook } from '../orm/model/scopes.js';
import { TRUE, type Condition } from '../orm/sql/condition.js';
import { sqlLiteral } from '../orm/sql/literals.js';
import { selectSql } from '../orm/sql/select.js';
import { columnRef, sql, tableRef, type Expression } from '../orm/sql/sql.js';
import { serverConditionSql } from '../orm/sql/subqueries.js';
import type { Row } from '../orm/types.js';
import { keyOf } from './steps.js';
import { memoized, type Instance, type Step, type Write } from './write.js';

/** A step's row as it is going to be, as far as that is known. */
export interface Prospect {
  readonly values: Row;
  /** What the database will fill in. */
  readonly generated: readonly string[];
  /** What a `before` hook may fill in. */
  readonly unset: readonly string[];
  /** Keys that point at rows which this mutation creates. */
  readonly toNewRows: string[];
}

/** Stands for an auto-incremented key, which no row points at yet. */
const NEW_KEY = 2 ** 31 - 1;

export function hasBeforeHooks({ model, kind }: Step): boolean {
  if (kind !== 'create' && kind !== 'update') return false;
  return hasAppHook(model, ['beforeValidate', 'afterValidate', kind === 'create' ? 'beforeCreate' : 'beforeUpdate']);
}

export function prospectOf({ schema }: Write, step: Step): Prospect {
  const { model, row, kind, ties, given } = step;
  const values: Row = {
    ...(row.dataValues as Row),
    ...mapValues(ties, keyOf),
    ...timestampsOf(model, row, kind === 'restore'),
  };
  const [generated, unset]: [string[], string[]] = [[], []];
  const mayFill = kind === 'create' && hasBeforeHooks(step);
  for (const column of columnsOf(model).values()) {
    const { attribute } = column;
    if (column.virtual) continue;
    const definition = model.getAttributes()[attribute];
    const isMissing = kind === 'create' && (values[attribute] ?? null) === null && !(attribute in ties);
    const isSql = values[attribute] instanceof Utils.SequelizeMethod;
    if (isSql || isComputed(model, column) || (isMissing && definition?.autoIncrement)) {
      generated.push(attribute);
      values[attribute] = definition?.autoIncrement && !(attribute in ties) ? NEW_KEY : null;
    } else if (mayFill && !given.includes(attribute) && !(attribute in ties)) {
      const isClients = schema.entities
        .get(model.name)
        ?.columns.some((field) => field.source === attribute && field.creatable);
      if (isMissing || !isClients) unset.push(attribute);
    }
  }
  const toNewRows = Object.entries(ties).flatMap(([attribute, tie]) =>
    'row' in tie && tie.row.isNewRecord ? attribute : [],
  );
  return { values, generated, unset, toNewRows };
}

/** The conditions that the client's foreign keys point at rows which it may see. It adds those to new rows to the prospect. */
export function referenceTerms(write: Write, step: Step, { values, toNewRows }: Prospect): Condition[] {
  const { model, row, ties } = step;
  const references = memoized(write, ['references', model.name], () => {
    const declared = write.schema.referencesOf(model);
    const isDeclared = ({ attribute, target }: Reference): boolean =>
      declared.some((other) => other.attribute === attribute && other.target.name === target.name);
    return [...declared, ...bareReferencesOf(model).filter((reference) => !isDeclared(reference))];
  });
  const isChanged = (name: string): boolean => name in ties || row.changed(name as keyof Instance);
  return references.flatMap(({ attribute, target, targetKey, when = {} }, index) => {
    const changed = [attribute, ...Object.keys(when)].some(isChanged);
    const applies = Object.entries(when).every(
      ([name, expected]) => typeof expected === 'object' || values[name] === expected,
    );
    if ((values[attribute] ?? null) === null || !changed || !applies || attribute in ties) return [];
    const created = memoized(write, ['created', target.name, targetKey], () => {
      const rows = write.steps
        .filter((other) => other.kind === 'create' && other.model.name === target.name)
        .map((other) => other.row);
      return new Map(rows.map((other) => [String(other.getDataValue(targetKey)), other]));
    });
    const pointedAt = created.get(String(values[attribute]));
    if (pointedAt && pointedAt !== row) toNewRows.push(attribute);
    if (pointedAt) return [];
    return memoized(write, ['reference', model.name, index], (): Condition[] => {
      const policy = askPolicy(write.request, target, 'read');
      if (policy === TRUE) return [];
      const referenced = { table: { model: target, alias: '_referenced' }, depth: 1 };
      const exists: Expression = ({ table }) => {
        const link = sql`${columnRef(referenced.table, targetKey)} = ${columnRef(table, attribute)}`;
        const where = [link, serverConditionSql(policy, referenced)];
        return sql`EXISTS (${selectSql({ columns: [['1']], from: tableRef(referenced.table), where })})`;
      };
      return [{ kind: 'where', where: sqlLiteral(model, exists), keys: 'attributes' }];
    });
  });
}
