const leaf = (...names) => names.map((name) => ({ name }));
const one = (name, ...fields) => ({ name, fields: fields.flat() });
const list = (name, args, ...fields) => ({ name, isList: true, ...args, fields: fields.flat() });

/**
 * Each workload is a tree, from which every contender writes the query in its own dialect.
 * `statements` is what we must take, and `rounds` how often it is timed.
 */
export const WORKLOADS = [
  {
    title: 'one album with its artist and tracks',
    root: {
      ...one('album', leaf('title'), one('artist', leaf('name')), list('tracks', {}, leaf('name', 'milliseconds'))),
      byId: true,
    },
    statements: 2,
    rounds: 400,
  },
  {
    title: '50 tracks with album, artist and genre',
    root: list(
      'tracks',
      { limit: 50 },
      leaf('name'),
      one('album', leaf('title'), one('artist', leaf('name'))),
      one('genre', leaf('name')),
    ),
    statements: 1,
    rounds: 200,
  },
  {
    title: 'artists → albums → tracks → genre',
    root: list(
      'artists',
      {},
      leaf('name'),
      list('albums', {}, leaf('title'), list('tracks', {}, leaf('name'), one('genre', leaf('name')))),
    ),
    statements: 3,
    rounds: 25,
  },
  {
    title: 'customers → invoices → lines → track',
    root: list(
      'customers',
      {},
      leaf('firstName', 'lastName'),
      list('invoices', {}, leaf('billingCountry'), list('lines', {}, leaf('quantity'), one('track', leaf('name')))),
    ),
    statements: 3,
    rounds: 25,
  },
  {
    title: '500 tracks with invoice lines and playlists',
    root: list(
      'tracks',
      { limit: 500 },
      leaf('name'),
      list('invoiceLines', {}, leaf('quantity')),
      list('playlists', { viaJunction: true }, leaf('name')),
    ),
    statements: 3,
    rounds: 40,
  },
  {
    title: "every album's 3 longest tracks",
    root: list(
      'albums',
      {},
      leaf('title'),
      list('tracks', { limit: 3, longestFirst: true }, leaf('name', 'milliseconds')),
    ),
    statements: 2,
    rounds: 40,
  },
  {
    title: 'playlists → tracks → album',
    root: list(
      'playlists',
      {},
      leaf('name'),
      list('tracks', { viaJunction: true }, leaf('name'), one('album', leaf('title'))),
    ),
    statements: 2,
    rounds: 15,
  },
].map((workload, index) => ({ number: index + 1, ...workload }));

export const call = (name, ...args) => (args.some(Boolean) ? `${name}(${args.filter(Boolean).join(', ')})` : name);

/** Writes a workload's document. `head(field, parent)` gives a relation's name and arguments, or wraps its selection. */
export function toDocument({ root }, head) {
  const print = (field, parent) => {
    if (!field.fields) return field.name;
    const selection = `{ ${field.fields.map((inner) => print(inner, field)).join(' ')} }`;
    const written = head(field, parent, selection);
    return written.endsWith('}') ? written : `${written} ${selection}`;
  };
  return `query ${root.byId ? '($id: Int!)' : ''} { ${print(root)} }`;
}

export const handWrittenHead = (field) =>
  call(
    field.name,
    field.byId && 'id: $id',
    field.longestFirst && 'order: "reverse:milliseconds"',
    field.limit && `limit: ${field.limit}`,
  );
