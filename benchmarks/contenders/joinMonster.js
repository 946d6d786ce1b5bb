import { buildSchema, getNamedType } from 'graphql';
import joinMonsterPackage from 'join-monster';
import { ROOTS, TYPE_DEFS } from '../models.js';
import { handWrittenHead, toDocument } from '../workloads.js';
import { underBoth } from './executors.js';

const run = joinMonsterPackage.default;
const configure = (part, joinMonster) => Object.assign(part, { extensions: { joinMonster } });

/** To-ones are joined and lists batched, which its docs advise against the growth of a single join. */
function relationConfig({ associationType, identifierField, foreignIdentifierField, through }) {
  if (associationType === 'BelongsTo')
    return { sqlJoin: (child, parent) => `${child}.${identifierField} = ${parent}.id` };
  const orderBy = ({ order }) => [
    ...(order ? [{ column: 'milliseconds', direction: 'desc' }] : []),
    { column: 'id', direction: 'asc' },
  ];
  const batch = { thisKey: identifierField, parentKey: 'id' };
  if (!through) return { sqlBatch: batch, orderBy };
  // Batched through a junction, it loses rows whose two keys read the same side by side, such as 1, 11 and 11, 1.
  const sqlJoins = [
    (source, link) => `${source}.id = ${link}.${identifierField}`,
    (link, target) => `${link}.${foreignIdentifierField} = ${target}.id`,
  ];
  return { orderBy, junction: { sqlTable: through.model.tableName, sqlJoins } };
}

function schemaFor({ models, select }, { root }) {
  const schema = buildSchema(TYPE_DEFS);
  for (const model of Object.values(models)) {
    const type = schema.getType(model.name);
    if (!type) continue;
    configure(type, { sqlTable: model.tableName, uniqueKey: 'id' });
    for (const field of Object.values(type.getFields())) {
      const association = model.associations[field.name];
      // Its `limit` is a property of the field.
      const limit =
        getNamedType(field.type).name === 'Track' && root.fields.find((each) => each.name === field.name)?.limit;
      configure(
        field,
        association
          ? { ...relationConfig(association), ...(limit && { limit }) }
          : { sqlColumn: model.getAttributes()[field.name].field },
      );
    }
  }
  for (const name of Object.keys(ROOTS)) {
    const field = schema.getQueryType().getFields()[name];
    configure(
      field,
      root.byId
        ? { where: (table, { id }) => `${table}.id = ${Number(id)}` }
        : { orderBy: 'id', ...(root.limit && { limit: root.limit }) },
    );
    field.resolve = (_, __, context, info) => run(info, context, select, { dialect: 'pg' });
  }
  return schema;
}

export function joinMonster(db) {
  const documentOf = (workload) => toDocument(workload, handWrittenHead);
  return ['join-monster', 'join-monster, jit'].map((name, index) => ({
    name,
    prepare: (workload) => underBoth(name, schemaFor(db, workload), documentOf)[index].prepare(workload),
  }));
}
