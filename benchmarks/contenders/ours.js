import { makeExecutableSchema } from '@graphql-tools/schema';
import { Op } from 'sequelize';
import { createSchema, getFindOptions } from '../../dist/index.mjs';
import { ROOTS, TYPE_DEFS } from '../models.js';
import { call, handWrittenHead, toDocument } from '../workloads.js';
import { interpreted, underBoth } from './executors.js';

export const generatedHead = (field) =>
  call(
    field.name,
    field.byId && 'id: $id',
    field.longestFirst && 'orderBy: { milliseconds: DESC }',
    field.limit && `limit: ${field.limit}`,
  );

export function ours({ sequelize, models }) {
  const Query = Object.fromEntries(
    Object.entries(ROOTS).map(([field, name]) => {
      const model = models[name];
      return [field, (_, args, __, info) => model[args.id ? 'findOne' : 'findAll'](getFindOptions({ model, info }))];
    }),
  );
  const handWritten = makeExecutableSchema({ typeDefs: TYPE_DEFS, resolvers: { Query } });
  // Every row passes, so that the answers can be compared, but 50 users take turns and each has a condition of its own.
  let requests = 0;
  const policy = Object.fromEntries(
    Object.values(models).map((model) => [
      model.name,
      ({ least }) => ({ [model.primaryKeyAttribute]: { [Op.gt]: least } }),
    ]),
  );
  const guarded = createSchema(sequelize, { policy, authorize: ({ isMember }) => isMember });
  return [
    {
      name: 'ours, findAll',
      isOurs: true,
      prepare: (workload) => interpreted(handWritten, toDocument(workload, handWrittenHead)),
    },
    ...underBoth('ours, generated', createSchema(sequelize), (workload) => toDocument(workload, generatedHead), {
      isOurs: true,
    }),
    {
      name: 'ours, generated, guarded',
      isOurs: true,
      prepare: (workload) =>
        interpreted(guarded, toDocument(workload, generatedHead), () => ({
          least: -(requests++ % 50),
          isMember: true,
        })),
    },
  ];
}
