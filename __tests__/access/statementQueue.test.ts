import { DataTypes } from 'sequelize';
import { expect, it } from 'vitest';
import { MYSQL_FAMILY, onEachDialect } from '../../__mocks__/databases.js';
import { execute } from '../../__mocks__/execute.js';
import { PLAIN, withItems } from '../../__mocks__/items.js';

onEachDialect(
  'a statement whose transaction has ended',
  (dialect) => {
    it('is not blamed on an earlier failure that the transaction survived', async () => {
      const db = await withItems(dialect, { name: DataTypes.STRING });
      const Owner = db.sequelize.define('Owner', {}, PLAIN);
      Owner.hasMany(db.Item, { as: 'items', foreignKey: 'ownerId' });
      db.Item.belongsTo(Owner, { as: 'owner', foreignKey: 'ownerId' });
      await db.sequelize.sync();
      await Owner.create({ id: 1 });
      await db.Item.create({ name: 'a', ownerId: 1 });
      const transaction = await db.sequelize.transaction();
      const hasFailed = new Promise((resolve) =>
        db.sequelize.addHook('afterQuery', (_, { sql }) => void (sql.includes('REGEXP') && setImmediate(resolve))),
      );
      // This runs between the statements for `item` and for its owner's `items`.
      db.Item.addHook('afterFind', () => hasFailed.then(() => transaction.rollback()));
      const schema = db.schemaOf({ contextToOptions: { transaction: 'transaction' } });
      const source = `{
        owner(id: 1) { items(where: { name: { regexp: "[[:nothing:]]" } }) { id } }
        item(id: 1) { owner { items { id } } }
      }`;
      const { errors } = await execute(db, schema, source, { context: { transaction } });
      expect(errors.map(({ path, message }) => [path[0], message])).toEqual([
        ['owner', expect.stringContaining('regular expression')],
        ['item', expect.stringContaining('could not answer')],
      ]);
    });
  },
  MYSQL_FAMILY,
);
