import { makeExecutableSchema } from '@graphql-tools/schema';
import { TYPE_DEFS } from '../models.js';
import { handWrittenHead, toDocument } from '../workloads.js';
import { compiled, interpreted } from './executors.js';

/** Puts each child, as `shape` makes it, into its parent's list. */
function nest(parents, name, children, shape = (row) => row) {
  const lists = new Map(parents.map((parent) => [parent.id, (parent[name] = [])]));
  for (const child of children) lists.get(child.parent).push(shape(child));
  return parents;
}

/** By workload: the SQL and the assembly that an expert would write for that one query. */
const ANSWERS = {
  async 1({ selectOne }, { id }) {
    const tracks = await selectOne(
      id,
      (
        key,
      ) => `SELECT a.title, r.name AS artist, t.name, t.milliseconds FROM album a LEFT JOIN artist r ON r.id = a.artist_id
      LEFT JOIN track t ON t.album_id = a.id WHERE a.id = ${key} ORDER BY t.id`,
    );
    return {
      title: tracks[0].title,
      artist: { name: tracks[0].artist },
      tracks: tracks[0].name === null ? [] : tracks,
    };
  },
  async 2({ select }) {
    const rows =
      await select(`SELECT t.name, a.title, r.name AS artist, g.name AS genre FROM track t LEFT JOIN album a ON a.id = t.album_id
      LEFT JOIN artist r ON r.id = a.artist_id LEFT JOIN genre g ON g.id = t.genre_id ORDER BY t.id LIMIT 50`);
    return rows.map((row) => ({
      name: row.name,
      album: { title: row.title, artist: { name: row.artist } },
      genre: { name: row.genre },
    }));
  },
  async 3({ select, selectFor }) {
    const artists = await select('SELECT id, name FROM artist ORDER BY id');
    const albums = await selectFor(
      artists,
      (among) => `SELECT id, title, artist_id AS parent FROM album WHERE artist_id ${among} ORDER BY id`,
    );
    const tracks = await selectFor(
      albums,
      (
        among,
      ) => `SELECT t.name, t.album_id AS parent, g.name AS genre FROM track t LEFT JOIN genre g ON g.id = t.genre_id
      WHERE t.album_id ${among} ORDER BY t.id`,
    );
    return nest(
      artists,
      'albums',
      nest(albums, 'tracks', tracks, (row) => ({ name: row.name, genre: { name: row.genre } })),
    );
  },
  async 4({ select, selectFor }) {
    const customers = await select(
      'SELECT id, first_name AS "firstName", last_name AS "lastName" FROM customer ORDER BY id',
    );
    const invoices = await selectFor(
      customers,
      (among) => `SELECT id, billing_country AS "billingCountry", customer_id AS parent FROM invoice
      WHERE customer_id ${among} ORDER BY id`,
    );
    const lines = await selectFor(
      invoices,
      (
        among,
      ) => `SELECT l.quantity, l.invoice_id AS parent, t.name FROM invoice_line l LEFT JOIN track t ON t.id = l.track_id
      WHERE l.invoice_id ${among} ORDER BY l.id`,
    );
    return nest(
      customers,
      'invoices',
      nest(invoices, 'lines', lines, (row) => ({ quantity: row.quantity, track: { name: row.name } })),
    );
  },
  async 5({ select, selectFor }) {
    const tracks = await select('SELECT id, name FROM track ORDER BY id LIMIT 500');
    const [lines, playlists] = await Promise.all([
      selectFor(
        tracks,
        (among) => `SELECT quantity, track_id AS parent FROM invoice_line WHERE track_id ${among} ORDER BY id`,
      ),
      selectFor(
        tracks,
        (among) => `SELECT p.name, x.track_id AS parent FROM playlist_track x JOIN playlist p ON p.id = x.playlist_id
        WHERE x.track_id ${among} ORDER BY p.id`,
      ),
    ]);
    return nest(nest(tracks, 'invoiceLines', lines), 'playlists', playlists);
  },
  async 6({ select, selectFor }) {
    const albums = await select('SELECT id, title FROM album ORDER BY id');
    const tracks = await selectFor(
      albums,
      (among) => `SELECT name, milliseconds, parent FROM (SELECT name, milliseconds, album_id AS parent,
      ROW_NUMBER() OVER (PARTITION BY album_id ORDER BY milliseconds DESC, id) AS place FROM track WHERE album_id ${among}) t
      WHERE place <= 3 ORDER BY place`,
    );
    return nest(albums, 'tracks', tracks);
  },
  async 7({ select, selectFor }) {
    const playlists = await select('SELECT id, name FROM playlist ORDER BY id');
    const tracks = await selectFor(
      playlists,
      (
        among,
      ) => `SELECT t.name, x.playlist_id AS parent, a.title FROM playlist_track x JOIN track t ON t.id = x.track_id
      LEFT JOIN album a ON a.id = t.album_id WHERE x.playlist_id ${among} ORDER BY t.id`,
    );
    return nest(playlists, 'tracks', tracks, (row) => ({ name: row.name, album: { title: row.title } }));
  },
};

export function floor({ select, key, keys }) {
  const withValues = ([sql, ...values], write) => select(write(sql), ...values);
  const driver = {
    select,
    selectOne: (id, write) => withValues(key(id), write),
    selectFor: (parents, write) => withValues(keys(parents.map((row) => row.id)), write),
  };
  const prepareWith = (executor) => (workload) => {
    const resolvers = { Query: { [workload.root.name]: (_, args) => ANSWERS[workload.number](driver, args) } };
    return executor(makeExecutableSchema({ typeDefs: TYPE_DEFS, resolvers }), toDocument(workload, handWrittenHead));
  };
  return [
    { name: 'floor', prepare: prepareWith(interpreted) },
    { name: 'floor, jit', prepare: prepareWith(compiled) },
  ];
}
