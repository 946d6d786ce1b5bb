/** An in-memory reading of the blog's query language, written from its definition. It shares no code with `src/`. */

const by = (target, from, to, many) => ({ target, from, to, many });

export const SHAPE = {
  User: {
    columns: { id: 'int', name: 'text', karma: 'int', active: 'boolean' },
    relations: {
      manager: by('User', 'managerId', 'id', false),
      reports: by('User', 'id', 'managerId', true),
      profile: by('Profile', 'id', 'userId', false),
      posts: by('Post', 'id', 'userId', true),
    },
  },
  Profile: { columns: { id: 'int', bio: 'text' }, relations: {} },
  Post: {
    columns: { id: 'int', title: 'text', rank: 'int', publishedAt: 'date', price: 'decimal', meta: 'json' },
    relations: {
      user: by('User', 'userId', 'id', false),
      comments: by('Comment', 'id', 'postId', true),
      tags: { ...by('Tag', 'postId', 'tagId', true), junction: true },
    },
  },
  Comment: {
    columns: { id: 'int', body: 'text' },
    relations: { post: by('Post', 'postId', 'id', false), user: by('User', 'userId', 'id', false) },
  },
  Tag: {
    columns: { id: 'int', name: 'text', uses: 'int' },
    relations: { posts: { ...by('Post', 'tagId', 'postId', true), junction: true } },
  },
};

// SQL's three-valued logic, with null for unknown.
const every = (values) => (values.includes(false) ? false : values.includes(null) ? null : true);
const some = (values) => (values.includes(true) ? true : values.includes(null) ? null : false);
const negate = (value) => (value === null ? null : !value);

const matchesPattern = (text, pattern) =>
  new RegExp(`^${pattern.replaceAll('%', '.*').replaceAll('_', '.')}$`, 'i').test(text);

const TESTS = {
  eq: (a, b) => a === b,
  ne: (a, b) => a !== b,
  gt: (a, b) => a > b,
  gte: (a, b) => a >= b,
  lt: (a, b) => a < b,
  lte: (a, b) => a <= b,
  in: (a, list) => list.includes(a),
  notIn: (a, list) => !list.includes(a),
  between: (a, [low, high]) => a >= low && a <= high,
  notBetween: (a, [low, high]) => a < low || a > high,
  like: matchesPattern,
  iLike: matchesPattern,
  notLike: (a, pattern) => !matchesPattern(a, pattern),
  notILike: (a, pattern) => !matchesPattern(a, pattern),
  startsWith: (a, text) => a.startsWith(text),
  endsWith: (a, text) => a.endsWith(text),
  substring: (a, text) => a.includes(text),
};

function compare(stored, { path = undefined, ...operators }) {
  const value = path === undefined ? stored : (stored?.[path] ?? null);
  return every(
    Object.entries<any>(operators).map(([operator, operand]) => {
      if (operator === 'isNull') return (value === null) === operand;
      if (operand === null) return (value === null) === (operator === 'eq');
      if (operand.length === 0 && Array.isArray(operand)) return operator === 'notIn';
      return value === null || (path && typeof value !== typeof operand) ? null : TESTS[operator](value, operand);
    }),
  );
}

export function createEvaluator(data, { nullsAreLargest, tenant = undefined }) {
  const rowsOf = (type) =>
    data[type].filter((row) => !row.spam && !row.deletedAt && (tenant === undefined || row.tenant === tenant));

  function related(row, { target, from, to, many, junction }) {
    if (!junction) {
      const rows = rowsOf(target).filter((other) => other[to] !== null && other[to] === row[from]);
      return many ? rows : rows.slice(0, 1);
    }
    const links = rowsOf('PostTag').filter((link) => link[from] === row.id);
    return rowsOf(target).flatMap((other) =>
      links.filter((link) => link[to] === other.id).map((through) => ({ ...other, through })),
    );
  }

  function valueOf(type, row, name) {
    const counted = SHAPE[type]?.relations[name.replace(/Count$/, '')];
    const value = counted ? related(row, counted).length : row[name];
    return value instanceof Date ? value.toISOString() : value;
  }

  function holds(type, row, where) {
    return every(
      Object.entries<any>(where).map(([key, value]) => {
        if (key === 'and') return every(value.map((part) => holds(type, row, part)));
        if (key === 'or') return some(value.map((part) => holds(type, row, part)));
        if (key === 'not') return negate(holds(type, row, value));
        if (key === 'through') return holds('PostTag', row.through, value);
        if (key === 'rankedAbove') return compare(row.rank, { gt: value.rank });
        const relation = SHAPE[type]?.relations[key];
        if (!relation) return compare(valueOf(type, row, key), value);
        const rows = related(row, relation);
        const matching = (inner) => rows.filter((other) => holds(relation.target, other, inner) === true).length;
        if (!relation.many) return value === null ? rows.length === 0 : matching(value) > 0;
        const quantifiers = {
          some: (count) => count > 0,
          none: (count) => count === 0,
          every: (count) => count === rows.length,
        };
        return Object.entries(value).every(([quantifier, inner]) => quantifiers[quantifier](matching(inner)));
      }),
    );
  }

  function sortKey(type, row, term) {
    const [[name, inner]] = Object.entries<any>(term);
    if (inner.word) return { value: row ? valueOf(type, row, name) : null, direction: inner.word };
    if (name === 'through') return sortKey('PostTag', row.through, inner);
    const relation = SHAPE[type].relations[name];
    return sortKey(relation.target, row && related(row, relation)[0], inner);
  }

  function order(a, b, direction) {
    const sign = direction.startsWith('DESC') ? -1 : 1;
    if (a === b) return 0;
    if (a !== null && b !== null) return (a < b ? -1 : 1) * sign;
    const nullsFirst = direction.includes('NULLS') ? direction.endsWith('FIRST') : sign > 0 !== nullsAreLargest;
    return (a === null) === nullsFirst ? -1 : 1;
  }

  function pick(type, rows, { where = {}, orderBy = [] }) {
    const compareRows = (a, b) => {
      const pairs = orderBy.map((term) => [sortKey(type, a, term), sortKey(type, b, term)]);
      return pairs.map(([x, y]) => order(x.value, y.value, x.direction)).find(Boolean) ?? a.id - b.id;
    };
    return rows.filter((row) => holds(type, row, where) === true).sort(compareRows);
  }

  function aggregate(rows, { key, column }) {
    const keys = key ? [...new Set(rows.map((row) => row[key]))].sort((a, b) => order(a, b, 'ASC')) : [undefined];
    return keys.map((value) => {
      const group = rows.filter((row) => !key || row[key] === value);
      const values = group.map((row) => row[column]).filter((each) => each !== null);
      const over = (reduce) => ({ [column]: values.length > 0 ? values.reduce(reduce) : null });
      const functions = {
        sum: over((a, b) => a + b),
        min: over((a, b) => Math.min(a, b)),
        max: over((a, b) => Math.max(a, b)),
      };
      return { ...(key && { keys: { [key]: value } }), count: group.length, ...functions };
    });
  }

  function answer(type, all, field) {
    const { kind, args = {}, fields } = field;
    const rows = pick(type, all, args);
    const { offset = 0, limit = Infinity, first, last } = args;
    const show = (row) => select(type, row, fields);
    if (kind === 'one') return rows.length > 0 ? show(rows[0]) : null;
    if (kind === 'list') return rows.slice(offset, offset + limit).map(show);
    if (kind === 'count') return rows.length;
    if (kind === 'aggregate') return aggregate(rows, field);
    const page = last === undefined ? rows.slice(0, first) : rows.slice(Math.max(rows.length - last, 0));
    const more = rows.length > page.length;
    const pageInfo = { hasNextPage: more && last === undefined, hasPreviousPage: more && last !== undefined };
    const edges = page.map((row) => ({
      node: { id: row.id },
      ...(row.through && { through: { weight: row.through.weight } }),
    }));
    return { totalCount: rows.length, pageInfo, nodes: page.map(show), edges };
  }

  function select(type, row, fields) {
    return Object.fromEntries(
      fields.map((field, index) => {
        const relation = SHAPE[type].relations[field.name];
        const value = relation
          ? answer(relation.target, related(row, relation), field)
          : valueOf(type, row, field.name);
        return [`f${index}`, field.name === 'price' && value !== null ? value.toFixed(2) : value];
      }),
    );
  }

  return (root) => ({ root: answer(root.type, rowsOf(root.type), root) });
}
