import { DataTypes } from 'sequelize';

const { INTEGER, STRING } = DataTypes;

/** Chinook's tables, with an index on each foreign key as Chinook has. */
export function defineModels(sequelize) {
  const define = (name, tableName, attributes, ...indexed) =>
    sequelize.define(name, attributes, {
      tableName,
      underscored: true,
      timestamps: false,
      indexes: indexed.map((field) => ({ fields: [field] })),
    });
  const Artist = define('Artist', 'artist', { name: STRING });
  const Genre = define('Genre', 'genre', { name: STRING });
  const Album = define('Album', 'album', { title: STRING }, 'artist_id');
  const trackColumns = { name: STRING, composer: STRING, milliseconds: INTEGER, bytes: INTEGER };
  const Track = define('Track', 'track', trackColumns, 'album_id', 'genre_id');
  const Playlist = define('Playlist', 'playlist', { name: STRING });
  const PlaylistTrack = define('PlaylistTrack', 'playlist_track', {}, 'track_id');
  const Customer = define('Customer', 'customer', {
    firstName: STRING,
    lastName: STRING,
    address: STRING,
    email: STRING,
  });
  const Invoice = define('Invoice', 'invoice', { billingAddress: STRING, billingCountry: STRING }, 'customer_id');
  const InvoiceLine = define('InvoiceLine', 'invoice_line', { quantity: INTEGER }, 'invoice_id', 'track_id');

  for (const [parent, list, child, one] of [
    [Artist, 'albums', Album, 'artist'],
    [Album, 'tracks', Track, 'album'],
    [Genre, 'tracks', Track, 'genre'],
    [Customer, 'invoices', Invoice, 'customer'],
    [Invoice, 'lines', InvoiceLine, 'invoice'],
    [Track, 'invoiceLines', InvoiceLine, 'track'],
  ]) {
    parent.hasMany(child, { as: list, foreignKey: `${one}Id` });
    child.belongsTo(parent, { as: one, foreignKey: `${one}Id` });
  }
  Playlist.belongsToMany(Track, {
    as: 'tracks',
    through: PlaylistTrack,
    foreignKey: 'playlistId',
    otherKey: 'trackId',
  });
  Track.belongsToMany(Playlist, {
    as: 'playlists',
    through: PlaylistTrack,
    foreignKey: 'trackId',
    otherKey: 'playlistId',
  });
  return sequelize.models;
}

/** The schema of the contenders whose types are written by hand. */
export const TYPE_DEFS = `
  type Query {
    album(id: Int!): Album
    albums: [Album!]!
    artists: [Artist!]!
    tracks(limit: Int): [Track!]!
    customers: [Customer!]!
    playlists: [Playlist!]!
  }
  type Artist { id: Int! name: String albums: [Album!]! }
  type Album { id: Int! title: String artist: Artist tracks(order: String, limit: Int): [Track!]! }
  type Genre { id: Int! name: String }
  type Track {
    id: Int! name: String milliseconds: Int album: Album genre: Genre invoiceLines: [InvoiceLine!]! playlists: [Playlist!]!
  }
  type Playlist { id: Int! name: String tracks: [Track!]! }
  type Customer { id: Int! firstName: String lastName: String invoices: [Invoice!]! }
  type Invoice { id: Int! billingCountry: String lines: [InvoiceLine!]! }
  type InvoiceLine { id: Int! quantity: Int track: Track }
`;

export const ROOTS = {
  album: 'Album',
  albums: 'Album',
  artists: 'Artist',
  tracks: 'Track',
  customers: 'Customer',
  playlists: 'Playlist',
};
