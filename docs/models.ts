// The models and rows that the examples in these pages run against.
import { DataTypes, Sequelize } from 'sequelize';

const { BOOLEAN, DECIMAL, INTEGER, JSON, STRING } = DataTypes;

export const sequelize = new Sequelize({ dialect: 'sqlite', logging: false, define: { timestamps: false } });

export const Artist = sequelize.define('Artist', { name: STRING, email: STRING, tenantId: INTEGER });
export const Album = sequelize.define('Album', { title: STRING, year: INTEGER, published: BOOLEAN, tenantId: INTEGER });
export const Track = sequelize.define('Track', { name: STRING, seconds: INTEGER, price: DECIMAL(5, 2), meta: JSON });
export const Playlist = sequelize.define('Playlist', { name: { type: STRING, unique: true } });
export const PlaylistTrack = sequelize.define('PlaylistTrack', { position: INTEGER });

Artist.hasMany(Album, { as: 'albums', foreignKey: 'artistId' });
Album.belongsTo(Artist, { as: 'artist', foreignKey: 'artistId' });
Album.hasMany(Track, { as: 'tracks', foreignKey: 'albumId' });
Track.belongsTo(Album, { as: 'album', foreignKey: 'albumId' });
Playlist.belongsToMany(Track, { as: 'tracks', through: PlaylistTrack, foreignKey: 'playlistId', otherKey: 'trackId' });

await sequelize.sync();
await Artist.create({ name: 'Sample Quartet', tenantId: 1 });
await Album.bulkCreate([
  { title: 'Andante', year: 2019, published: true, artistId: 1, tenantId: 1 },
  { title: 'Allegro', year: 2023, published: false, artistId: 1, tenantId: 2 },
]);
await Track.bulkCreate([
  { name: 'Opening', seconds: 95, price: '0.99', albumId: 1, meta: { audio: { codec: 'flac' } } },
  { name: 'Interlude', seconds: 410, price: '1.29', albumId: 1 },
  { name: 'Finale', seconds: 320, price: '0.99', albumId: 2 },
]);
await Playlist.create({ name: 'Morning' });
await PlaylistTrack.bulkCreate([3, 1].map((trackId, position) => ({ playlistId: 1, trackId, position })));

export const typeDefs = `
  type Query { albums(scope: String, order: String, limit: Int): [Album!]! }
  type Artist { id: Int!  name: String }
  type Album { id: Int!  title: String  artist: Artist  tracks(order: String, limit: Int): [Track!]! }
  type Track { id: Int!  name: String  seconds: Int }
`;
