import { range } from '../workspaceModels.js';

const aliases = (count, field) => range(count, (n) => `a${n}: ${field.replaceAll('#', n)}`).join(' ');
const onTasks = (count, field, schema = undefined) => ({ source: `{ tasks { ${aliases(count, field)} } }`, schema });
const CONNECTION = 'notesConnection(first: #) { totalCount edges { cursor } }';
const LIST = 'notes(limit: #) { id }';

const withText = (fields) => ({
  source: `mutation ($text: String!) { ${fields} }`,
  variables: { text: 'x'.repeat(60_000) },
});
const withJson = (fields) => ({ source: `mutation ($meta: JSON) { ${fields} }`, variables: { meta: range(10_000) } });
const many = (input) => `[${range(5000, () => input)}]`;

/** Each is refused after the one statement that reads the tasks. */
export const READS = {
  'aliases of a connection': onTasks(40, CONNECTION),
  'aliases of a list': onTasks(190, LIST),
  'aliases of one list': onTasks(190, 'notes { id }'),
  'aliases of one connection': onTasks(80, 'notesConnection { pageInfo { hasNextPage } }'),
  'aliases within a connection': {
    source: `{ tasks { notesConnection { ${aliases(120, 'pageInfo { hasNextPage }')} } } }`,
  },
  'aliases of a to-one': onTasks(190, 'owner { id }'),
  'aliases of a count': onTasks(190, 'notesCount(where: { id: { gt: # } })'),
  'aliases of an aggregate': onTasks(45, 'notesAggregate(where: { id: { gt: # } }) { count max { id } }'),
  'aliases of a many-to-many list': onTasks(190, 'labels(limit: #) { id }'),
  'lists under findAll': onTasks(190, LIST, 'findAll'),
  'connections under findAll': onTasks(40, CONNECTION, 'findAll'),
  'lists under findRows': onTasks(190, LIST, 'findRows'),
  'resolvers with a hook': onTasks(40, LIST, 'hooked'),
  'wrapped resolvers with a hook': onTasks(40, LIST, 'wrapped'),
  'resolvers of a model': onTasks(40, 'anyNote { id }', 'modelResolver'),
};

/** Each is refused before its first write. */
export const LONG_WRITES = {
  'a long text in every row': withText('updateTasks(all: true, input: { body: $text }) { id }'),
  'a long text in a bulk create': withText(`createNotes(inputs: ${many('{ body: $text }')}) { id }`),
  'a long text in nested creates': withText(
    `createTask(input: { notes: { create: ${many('{ body: $text }')} } }) { id }`,
  ),
  'a long text in a create under every row': withText(
    'updateTasks(where: { id: { lte: 5000 } }, input: { notes: { create: { body: $text } } }) { id }',
  ),
  'a long text in every link': withText(
    'updateTasks(where: { id: { lte: 5000 } }, input: { labels: { connect: { id: 1, through: { reason: $text } } } }) { id }',
  ),
  'a long text in rows without a key': withText('updateLogs(all: true, input: { line: $text }) { __typename }'),
  'a long key that nested rows repeat': withText(
    `createFolder(input: { path: $text, notes: { create: ${many('{}')} } }) { __typename }`,
  ),
  'JSON in every row': withJson('updateTasks(all: true, input: { meta: $meta }) { id }'),
  'JSON in a bulk create': withJson(`createTasks(inputs: ${many('{ meta: $meta }')}) { id }`),
  'binary in every row': {
    source: `mutation { updateTasks(all: true, input: { file: "${'x'.repeat(80_000)}" }) { id } }`,
  },
};

/** Each must read more long rows than the budget allows. */
export const LONG_LOOKUPS = {
  'an update of long rows': { source: 'mutation { updateReports(all: true, input: { points: 1 }) { id } }' },
  'a delete of long rows': { source: 'mutation { deleteReports(all: true) { id } }' },
  'a disconnect of long rows': { source: 'mutation { updateOwner(id: 1, input: { reports: { set: [] } }) { id } }' },
};

const mutations = (count, field) => ({ source: `mutation { ${aliases(count, field)} }` });

export const REQUESTS = {
  ...READS,
  ...LONG_WRITES,
  ...LONG_LOOKUPS,
  'aliases of the parents': { source: `{ ${aliases(33, `tasks { ${aliases(5, LIST)} }`)} }` },
  'aliases of an update': mutations(300, 'updateTasks(all: true, input: { points: # }) { id }'),
  'aliases of an invalid update': mutations(300, 'updateTasks(all: true, input: { ownerId: 1, owner: null }) { id }'),
  'aliases of a delete of nothing': mutations(1000, 'deleteNotes(where: { id: { eq: -# } }) { id }'),
  'aliases of a create': {
    source: `mutation ($inputs: [NoteCreateInput!]!) { ${aliases(300, 'createNotes(inputs: $inputs) { id }')} }`,
    variables: { inputs: range(6000, () => ({ body: 'a' })) },
  },
  'aliases of a long condition': withText(aliases(2000, 'deleteNotes(where: { body: { eq: $text } }) { id }')),
  'an ordinary read': {
    source: `{ tasks { id owner { id } notes { id } labels { id } notesCount labelsCount notesAggregate { count }
      notesConnection(first: 5) { totalCount edges { cursor node { id } } pageInfo { hasNextPage } } } }`,
  },
  'an ordinary read with hooks': onTasks(5, LIST, 'hooked'),
  'an ordinary update': { source: `mutation { updateTasks(all: true, input: { body: "${'x'.repeat(200)}" }) { id } }` },
  'an ordinary create': {
    source: 'mutation ($inputs: [NoteCreateInput!]!) { createNotes(inputs: $inputs) { id } }',
    variables: { inputs: range(10_000, (taskId) => ({ taskId, body: 'x'.repeat(200) })) },
  },
};
