import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { CHINOOK_DIR, openChinook } from '../../__mocks__/chinook.js';
import { onEachDialect } from '../../__mocks__/databases.js';
import { expectInEveryMode, query } from '../../__mocks__/execute.js';
import { createSchema, introspect } from '../../src/index.js';

const SDL = `type Query { artists: [Artist] playlists: [Playlist] } type Artist { name: String albums: [Album] }
  type Album { title: String tracks: [Track] } type Track { name: String milliseconds: Int genre: Genre } type Genre { name: String }
  type Playlist { tracks(order: String, limit: Int): [Track] }`;

const QUERIES = [
  '{ invoices(where: { invoiceDate: { between: ["2021-01-02", "2021-01-11"] } }, orderBy: { invoiceDate: DESC }) { invoiceDate total customer { supportRep { lastName hireDate reportsToEmployee { title } } } } }',
  '{ invoicesAggregate(groupBy: customerId, where: { total: { gt: "15.5" } }) { keys { customerId } count sum { total } max { invoiceDate } } }',
  '{ playlists(orderBy: { tracksCount: DESC }, limit: 4) { playlistId tracksCount tracks(limit: 2, orderBy: { milliseconds: DESC }) { unitPrice bytes } } }',
  '{ genresCount(where: { tracks: { every: { invoiceLines: { none: {} } } } }) customersConnection(last: 2) { totalCount nodes { email } } }',
];

async function openIntrospected(dialect) {
  const db = await openChinook(dialect);
  const warnings = [];
  const models = await introspect(db.sequelize, { onWarning: (warning) => warnings.push(warning) });
  return { ...db, ...models, warnings, schema: createSchema(db.sequelize) };
}

const namesIn = (schema) =>
  Object.values<any>(schema.getTypeMap())
    .flatMap((type) => Object.keys(type.getFields?.() ?? {}).map((field) => `${type.name}.${field}`))
    .sort();

if (CHINOOK_DIR)
  describe('Chinook', () => {
    let reference;
    beforeAll(async () => void (reference = await openIntrospected('sqlite')));
    afterAll(() => reference.drop());

    onEachDialect('introspected', (dialect) => {
      let db;
      beforeAll(async () => void (db = await openIntrospected(dialect)));
      afterAll(() => db.drop());
      const each = (rows, show) => Promise.all(rows.map(show));

      it('gives the lazy-loading answer in 3 statements, or in 1 when joined', async () => {
        const track = async (row) => ({ name: row.name, genre: { name: (await row.getGenre()).name } });
        const album = async (row) => ({
          title: row.title,
          tracks: await each(await row.getTracks({ order: ['trackId'] }), track),
        });
        const artists = [];
        for (const row of await db.Artist.findAll({ order: ['artistId'] }))
          artists.push({ name: row.name, albums: await each(await row.getAlbums({ order: ['albumId'] }), album) });
        expect(artists.flatMap(({ albums }) => albums.flatMap(({ tracks }) => tracks))).toHaveLength(3503);
        const counts = await expectInEveryMode(
          db,
          SDL,
          { artists: db.Artist },
          '{ artists { name albums { title tracks { name genre { name } } } } }',
          { artists },
        );
        expect(counts).toEqual({ separate: 3, joined: 1 });
      });

      it('gives the 3 longest tracks of every playlist in 2 statements', async () => {
        const longest = async (row) => ({
          tracks: (await row.getTracks({ order: [['milliseconds', 'DESC'], 'trackId'], limit: 3 })).map(({ name }) => ({
            name,
          })),
        });
        const playlists = await each(await db.Playlist.findAll({ order: ['playlistId'] }), longest);
        const counts = await expectInEveryMode(
          db,
          SDL,
          { playlists: db.Playlist },
          '{ playlists { tracks(order: "reverse:milliseconds", limit: 3) { name } } }',
          { playlists },
        );
        expect(counts).toEqual({ separate: 2, joined: 2 });
      });

      it('has the same names and answers in every database', async () => {
        expect(db.warnings).toEqual([]);
        expect(namesIn(db.schema)).toEqual(namesIn(reference.schema));
        for (const source of QUERIES)
          expect((await query(db, db.schema, source)).data).toEqual(
            (await query(reference, reference.schema, source)).data,
          );
        expect((await query(db, db.schema, QUERIES[0])).data.invoices.map(({ total }) => total)).toEqual([
          '13.86',
          '8.91',
          '5.94',
          '3.96',
        ]);
      });

      if (dialect !== 'postgres') return;
      it('reads a late cursor page from an index', async () => {
        await db.sequelize.query('ANALYZE');
        const page = (args) =>
          query(
            db,
            db.schema,
            `{ page: invoiceLinesConnection(orderBy: { trackId: ASC }, first: 10, ${args}) { nodes { quantity } pageInfo { endCursor } } }`,
          );
        const { statements } = await page(`after: "${(await page('offset: 2000')).data.page.pageInfo.endCursor}"`);
        const plan = JSON.stringify(await db.sequelize.query(`EXPLAIN ${statements[0]}`, { type: 'SELECT' }));
        expect(plan).toMatch(/Index Scan (using|on) invoice_line_track_id_idx.*Index Cond: \(track_id >= /);
        expect(plan).not.toContain('Seq Scan');
      });
    });
  });
