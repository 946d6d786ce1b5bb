import fc from 'fast-check';
import { Op } from 'sequelize';
import { SHAPE } from './evaluator.js';

/** `TEST_SCALE` multiplies the number of cases, and `TEST_SEED` gives other ones. */
export const runs = (count) => ({
  seed: Number(process.env.TEST_SEED ?? 20240201),
  numRuns: count * Number(process.env.TEST_SCALE ?? 1),
});
export const TIMEOUT = 120_000 * Number(process.env.TEST_SCALE ?? 1);

// Lower-case ASCII, so that no collation matters.
const WORDS = ['a', 'ab', 'b', 'ba', 'abc', 'c'];
const DAYS = ['2024-01-01T00:00:00.000Z', '2024-01-01T00:00:00.500Z', '2024-06-30T23:59:59.000Z'];
const VALUES = {
  int: fc.integer({ min: -1, max: 6 }),
  text: fc.constantFrom(...WORDS),
  boolean: fc.boolean(),
  date: fc.constantFrom(...DAYS),
  decimal: fc.constantFrom(0.1, 1.5, 2, 10.25),
};

export const CONDITIONS = {
  Post: { rankedAbove: { args: { rank: 'Int!' }, where: ({ rank }: any) => ({ rank: { [Op.gt]: rank } }) } },
};

/** Rows with ties, nulls, hidden rows and links between tenants. `ids` are the keys, and `others` those they may also point at. */
export function randomData(seed, { ids = [1, 2, 3, 4, 5, 6, 7, 8, 9], others = [], tenant = 1 } = {}) {
  const maybe = (arbitrary) => fc.option(arbitrary, { freq: 4 });
  const key = fc.constantFrom(...ids.slice(0, 5), ...others);
  const table = (shape) =>
    fc.tuple(...ids.map((id) => fc.record({ id: fc.constant(id), tenant: fc.constant(tenant), ...shape(id) })));
  const rare = (value) => fc.constantFrom(value, null, null, null, null);
  const tables = fc.record({
    User: table((id) => ({
      name: VALUES.text,
      karma: maybe(VALUES.int),
      active: VALUES.boolean,
      managerId: maybe(key).map((boss) => (boss < id ? boss : null)),
    })),
    Profile: table(() => ({ bio: maybe(VALUES.text), userId: maybe(key) })),
    Post: table(() => ({
      title: VALUES.text,
      rank: maybe(VALUES.int),
      price: maybe(VALUES.decimal),
      publishedAt: maybe(VALUES.date.map((text) => new Date(text))),
      meta: maybe(fc.record({ k: fc.oneof(VALUES.int, VALUES.text, VALUES.boolean, fc.constant(null)) })),
      userId: maybe(key),
      deletedAt: rare(new Date(DAYS[0])),
    })),
    Comment: table(() => ({
      body: maybe(VALUES.text),
      spam: rare(true).map(Boolean),
      postId: maybe(key),
      userId: maybe(key),
    })),
    Tag: table((id) => ({ name: VALUES.text.map((word) => `${word}${id}`), uses: maybe(VALUES.int) })),
    PostTag: fc.uniqueArray(
      fc.record({
        tenant: fc.constant(tenant),
        postId: fc.constantFrom(...ids.slice(0, 6)),
        tagId: key,
        weight: maybe(VALUES.int),
      }),
      {
        minLength: 14,
        maxLength: 16,
        selector: (link) => `${link.postId} ${link.tagId}`,
      },
    ),
  });
  return structuredClone(fc.sample(tables, { seed, numRuns: 1, unbiased: true })[0]);
}

const entry = (name, value) => value.map((inner) => ({ [name]: inner }));
const few = (item, minLength = 0) => fc.array(item, { minLength, maxLength: 3 });
const word = (...words) => fc.constantFrom(...words).map((each) => ({ word: each }));
const DIRECTION = word('ASC', 'DESC', 'ASC_NULLS_FIRST', 'ASC_NULLS_LAST', 'DESC_NULLS_FIRST', 'DESC_NULLS_LAST');

function comparison(kind) {
  if (kind === 'json') {
    const value = fc.oneof(VALUES.int, VALUES.text, VALUES.boolean, fc.constant(null));
    return fc
      .oneof(entry('eq', value), entry('ne', value), entry('gt', VALUES.int))
      .map((test) => ({ path: 'k', ...test }));
  }
  const value = VALUES[kind];
  const options = [...['eq', 'ne'].map((name) => entry(name, fc.option(value))), entry('isNull', fc.boolean())];
  options.push(...['in', 'notIn'].map((name) => entry(name, few(value))));
  if (kind !== 'boolean') {
    options.push(...['gt', 'gte', 'lt', 'lte'].map((name) => entry(name, value)));
    options.push(...['between', 'notBetween'].map((name) => entry(name, fc.tuple(value, value))));
  }
  if (kind === 'text') {
    options.push(
      ...['startsWith', 'endsWith', 'substring'].map((name) => entry(name, fc.constantFrom('a', 'b', '%', '_'))),
    );
    options.push(...['like', 'notLike'].map((name) => entry(name, fc.constantFrom('a%', '%b%', '_', '_b%'))));
    options.push(...['iLike', 'notILike'].map((name) => entry(name, fc.constantFrom('A%', '%B', '_'))));
  }
  return fc.array(fc.oneof(...options), { minLength: 1, maxLength: 2 }).map((parts) => Object.assign({}, ...parts));
}

const cache = new Map();
const memo =
  (make) =>
  (...args) => {
    const key = make.name + JSON.stringify(args);
    if (!cache.has(key)) cache.set(key, make(...args));
    return cache.get(key);
  };

export const whereOf = memo(function where(type, depth, junction = false) {
  const { columns, relations } = SHAPE[type];
  const leaves = Object.entries(columns).map(([name, kind]) => entry(name, comparison(kind)));
  if (junction) leaves.push(entry('through', entry('weight', comparison('int'))));
  if (type === 'Post') leaves.push(entry('rankedAbove', fc.record({ rank: VALUES.int })));
  if (depth === 0) return fc.oneof(...leaves);
  const inner = whereOf(type, depth - 1, junction);
  const across = Object.entries<any>(relations).flatMap(([name, relation]) => {
    const related = fc.oneof(
      { arbitrary: whereOf(relation.target, depth - 1, relation.junction), weight: 5 },
      fc.constant({}),
    );
    if (!relation.many) return [entry(name, fc.option(related))];
    return [
      entry(name, fc.oneof(...['some', 'none', 'every'].map((each) => entry(each, related)))),
      entry(`${name}Count`, comparison('int')),
    ];
  });
  const logic = fc.oneof(entry('and', few(inner)), entry('or', few(inner)), entry('not', inner), fc.constant({}));
  return fc.oneof(fc.oneof(...leaves), logic, ...(across.length > 0 ? [fc.oneof(...across)] : []));
});

export const termOf = memo(function term(type, depth, junction = false) {
  const { columns, relations } = SHAPE[type];
  const terms = Object.keys(columns).flatMap((name) => (name === 'meta' ? [] : entry(name, DIRECTION)));
  if (junction) terms.push(entry('through', entry('weight', DIRECTION)));
  for (const [name, relation] of Object.entries<any>(depth > 0 ? relations : {})) {
    terms.push(relation.many ? entry(`${name}Count`, DIRECTION) : entry(name, termOf(relation.target, depth - 1)));
  }
  return fc.oneof(...terms);
});

const some = (shape) => fc.record(shape, { requiredKeys: [] });
const size = fc.integer({ min: 0, max: 4 });

function listFields(name, type, depth, junction) {
  const where = whereOf(type, 2, junction);
  const orderBy = few(termOf(type, 2, junction));
  const fields = fieldsOf(type, depth);
  const numbers = Object.keys(SHAPE[type].columns).filter((column) => SHAPE[type].columns[column] === 'int');
  const field = (kind, rest) =>
    fc.record({
      kind: fc.constant(kind),
      name: fc.constant(name),
      type: fc.constant(type),
      junction: fc.constant(junction),
      ...rest,
    });
  const page = fc.oneof(some({ first: size }), fc.record({ last: size }));
  return {
    list: field('list', {
      args: fc.oneof(fc.constant({}), some({ where, orderBy }), some({ where, orderBy, limit: size, offset: size })),
      fields,
    }),
    count: field('count', { args: some({ where }) }),
    aggregate: field('aggregate', {
      args: some({ where }),
      key: fc.constantFrom(undefined, ...numbers),
      column: fc.constantFrom(...numbers),
    }),
    connection: field('connection', {
      args: fc.tuple(some({ where, orderBy }), page).map(([a, b]) => ({ ...a, ...b })),
      fields,
    }),
  };
}

const fieldsOf = memo(function fields(type, depth) {
  const { columns, relations } = SHAPE[type];
  const options = [fc.constantFrom(...Object.keys(columns)).map((name) => ({ kind: 'column', name }))];
  for (const [name, relation] of Object.entries<any>(depth > 0 ? relations : {})) {
    if (!relation.many)
      options.push(
        fieldsOf(relation.target, depth - 1).map((inner) => ({
          kind: 'one',
          name,
          type: relation.target,
          fields: inner,
        })),
      );
    else {
      const { list, ...others } = listFields(name, relation.target, depth - 1, relation.junction);
      options.push(fc.oneof({ arbitrary: list, weight: 5 }, ...Object.values(others)));
    }
  }
  return few(fc.oneof(...options), 1);
});

/** A root field, of the given kinds, with a random selection. */
export function rootField(...kinds) {
  const ofType = (type) => listFields(`${type.toLowerCase()}s`, type, 3, false);
  return fc.oneof(...['User', 'Post', 'Comment', 'Tag'].flatMap((type) => kinds.map((kind) => ofType(type)[kind])));
}

export function toLiteral(value) {
  if (Array.isArray(value)) return `[${value.map(toLiteral).join(', ')}]`;
  if (typeof value !== 'object' || value === null) return JSON.stringify(value);
  return (
    value.word ??
    `{${Object.entries(value)
      .map(([key, inner]) => `${key}: ${toLiteral(inner)}`)
      .join(', ')}}`
  );
}

function printField({
  kind,
  name,
  type,
  args = {},
  fields = [],
  key = undefined,
  column = undefined,
  junction = false,
}) {
  const list = toLiteral({ ...args, ...(key && { groupBy: { word: key } }) }).slice(1, -1);
  const call = (suffix) => `${name}${suffix}${list && `(${list})`}`;
  const inner = fields
    .map((field, index) =>
      index === 1 ? `... on ${type} { f1: ${printField(field)} }` : `f${index}: ${printField(field)}`,
    )
    .join(' ');
  if (kind === 'column') return name;
  if (kind === 'count') return call('Count');
  if (kind === 'aggregate')
    return `${call('Aggregate')} { ${key ? `keys { ${key} }` : ''} count sum { ${column} } min { ${column} } max { ${column} } }`;
  if (kind !== 'connection') return `${call('')} { ${inner} }`;
  const edges = `edges { node { id } ${junction ? 'through { weight }' : ''} }`;
  return `${call('Connection')} { totalCount pageInfo { hasNextPage hasPreviousPage } nodes { ${inner} } ${edges} }`;
}

export const toDocument = (root) => `{ root: ${printField(root)} }`;

/** The most statements that a field may take: one for each list, count and aggregate, and two for a connection. */
export function mostStatements({ kind, fields = [] }) {
  return (
    { column: 0, one: 0, list: 1, count: 1, aggregate: 1, connection: 2 }[kind] +
    fields.reduce((sum, field) => sum + mostStatements(field), 0)
  );
}
