import { connect } from 'node:net';
import type { Driver } from '../types.js';
import { preparing, preparingCatalogScript } from './prepared.js';

const CANCEL_REQUEST = 80877102;

export const postgresDriver: Driver = {
  // The protocol's own request needs no login and no pool, and reaches a replica or passes through a pooler.
  cancel: ({ host, port, processID, secretKey }) =>
    new Promise((resolve, reject) => {
      const message = Buffer.alloc(16);
      [16, CANCEL_REQUEST, processID, secretKey].forEach((word, index) => message.writeInt32BE(word, index * 4));
      const socket = host.startsWith('/') ? connect(`${host}/.s.PGSQL.${port}`) : connect(port, host);
      socket
        .setTimeout(5000, () => socket.destroy())
        .on('error', reject)
        .on('close', () => resolve())
        .resume()
        .write(message);
    }),
  meter: (connection, _sequelize, keeps) => ({
    query(...args: unknown[]) {
      const query = new connection.constructor.Query(...args);
      query.on('row', (row: object, result: { rows: unknown[] }) => {
        if (!Object.values(row).every(keeps)) result.rows.length = 0;
      });
      return connection.query(query);
    },
  }),
  preparing,
  preparingCatalogScript,
  watchCommit({ connection: protocol }) {
    let last = '';
    const record = ({ text }: { text: string }): unknown => (last = text);
    protocol?.on('commandComplete', record);
    return () => {
      protocol?.off('commandComplete', record);
      return last === 'ROLLBACK';
    };
  },
};
