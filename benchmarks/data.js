import { join } from 'node:path';
import { Sequelize } from 'sequelize';

/** Rows of Chinook's shape and size, times `scale`. The same on every run. */
export function seededData(scale = 1) {
  let state = 20240201;
  const random = () => (state = (state * 48271) % 2147483647) / 2147483647;
  const pick = (count) => 1 + Math.floor(random() * count * scale);
  const text = (length) => Array.from({ length }, () => 'etaoin shrdlu'[Math.floor(random() * 13)]).join('');
  const rows = (count, make) => Array.from({ length: count * scale }, (_, n) => ({ id: n + 1, ...make(n) }));
  // As in Chinook, two playlists hold nearly every track, and some hold none.
  const sizes = [3290, 0, 213, 0, 1477, 0, 0, 3290, 1, 213, 39, 75, 25, 25, 25, 15, 26, 1];
  const links = rows(18, (n) => ({ size: sizes[n % 18], from: Math.floor(n / 18) * 3503 })).flatMap(
    ({ id, size, from }) => {
      const start = Math.floor(random() * (3503 - size));
      return Array.from({ length: size }, (_, n) => ({ playlistId: id, trackId: from + start + n + 1 }));
    },
  );
  return {
    Artist: rows(275, () => ({ name: text(20) })),
    Genre: rows(25, () => ({ name: text(9) })),
    Album: rows(347, () => ({ title: text(23), artistId: pick(275) })),
    Track: rows(3503, (n) => ({
      name: text(16),
      composer: text(18),
      milliseconds: Math.floor(random() * 600_000),
      bytes: Math.floor(random() * 1e7),
      albumId: 1 + Math.floor((n * 347) / 3503),
      genreId: pick(25),
    })),
    Playlist: rows(18, () => ({ name: text(12) })),
    PlaylistTrack: links,
    Customer: rows(59, () => ({ firstName: text(6), lastName: text(7), address: text(18), email: text(21) })),
    Invoice: rows(412, () => ({ billingAddress: text(18), billingCountry: text(7), customerId: pick(59) })),
    InvoiceLine: rows(2240, () => ({ quantity: 1, invoiceId: pick(412), trackId: pick(3503) })),
  };
}

/** Chinook's own rows, for the columns that the benchmark's models have. */
export async function chinookData(folder, models) {
  const source = new Sequelize({
    dialect: 'sqlite',
    storage: join(folder, 'chinook.sqlite'),
    dialectOptions: { mode: 1 },
    logging: false,
  });
  const data = {};
  for (const name of Object.keys(seededData(0))) {
    const columns = Object.keys(models[name].getAttributes()).map(
      (key) => `${key === 'id' ? `${name}Id` : key} AS ${key}`,
    );
    data[name] = await source.query(`SELECT ${columns.join(', ')} FROM ${name}`, { type: 'SELECT' });
  }
  await source.close();
  return data;
}
