import { col, DataTypes, fn, literal, Op, where } from 'sequelize';
import { expect, it } from 'vitest';
import { onEachDialect } from '../../__mocks__/databases.js';
import { execute, query } from '../../__mocks__/execute.js';
import { countOf, SIX, withItems } from '../../__mocks__/items.js';

const { INTEGER, STRING } = DataTypes;
const UNCHANGED = SIX.map(() => 'old');

/** Six items of team 1, under a policy that gives `condition` for updates. */
async function withPolicy(dialect, condition, attributes = {}, modelOptions = {}) {
  const db = await withItems(dialect, { name: STRING, team: INTEGER, ...attributes }, modelOptions);
  await db.Item.sync();
  await db.Item.bulkCreate(SIX.map(() => ({ name: 'old', team: 1, updatedAt: new Date(0) })));
  const schema = db.schemaOf({ policy: { Item: (_, action) => action !== 'update' || condition } });
  return { ...db, schema };
}

const updateAll = (input) => `mutation { updateItems(all: true, input: { ${input} }) { id } }`;
const updateOne = (input) => `mutation { updateItem(id: 1, input: { ${input} }) { id } }`;

/** These try a policy on values that are not stored yet, in a derived table with the column `__ordinal`. */
const countChecksBeforeWrite = (statements) => statements.filter((sql) => sql.includes('__ordinal')).length;

for (const [title, update] of Object.entries({ 'a bulk update': updateAll, 'an update of one row': updateOne }))
  onEachDialect(title, (dialect) => {
    async function expectRefusedUnwritten(db, input) {
      const { code, statements } = await execute(db, db.schema, update(input));
      expect(code).toBe('FORBIDDEN');
      expect(countOf('UPDATE', statements)).toBe(0);
      expect(await db.column('name')).toEqual(UNCHANGED);
    }

    it('is not checked before the write where it changes no column that the policy compares', async () => {
      const db = await withPolicy(dialect, { [Op.or]: [{ team: [1, 2] }, { id: { [Op.lt]: 0 } }] });
      const { statements } = await query(db, db.schema, update('name: "new", team: 1'));
      expect(countChecksBeforeWrite(statements)).toBe(0);
      expect(await db.column('name')).toContain('new');
    });

    it.each([
      ['raw SQL', literal('team = 1')],
      ['a function', { [Op.and]: [where(fn('abs', col('team')), 1)] }],
      ['raw SQL that reads no column', literal('2 > 1')],
      ['raw SQL as a value', { team: { [Op.in]: [literal('(SELECT 1)')] } }],
    ])('is checked before the write where the policy holds %s', async (_, condition) => {
      const db = await withPolicy(dialect, condition);
      const { statements } = await query(db, db.schema, update('name: "new"'));
      expect(countChecksBeforeWrite(statements)).toBe(1);
      expect(await db.column('name')).toContain('new');
    });

    it('is checked on just the columns that the policy reads', async () => {
      const db = await withPolicy(dialect, { team: [1, 2] });
      const { statements } = await query(db, db.schema, update('name: "new", team: 2'));
      const check = statements.find((sql) => sql.includes('__ordinal'));
      expect(check).toMatch(/\bteam\b/);
      expect(check).not.toMatch(/\bname\b/);
      expect(await db.column('team')).toContain(2);
    });

    if (dialect === 'postgres')
      it.each(['"Item"', '"Item".*'])('is checked on every column where the policy reads %s', async (wholeRow) => {
        const db = await withPolicy(dialect, literal(`to_jsonb(${wholeRow}) ->> 'team' = '1'`));
        await expectRefusedUnwritten(db, 'name: "new", team: 2');
        await query(db, db.schema, update('name: "new"'));
        expect(await db.column('name')).toContain('new');
      });

    it('is refused before it writes a column that the policy compares', async () => {
      await expectRefusedUnwritten(await withPolicy(dialect, { team: 1 }), 'name: "new", team: 2');
    });

    it('is refused before it writes a compared column through a setter', async () => {
      function set(this: any, name) {
        this.setDataValue('name', name);
        if (name === 'new') this.setDataValue('team', 2);
      }
      await expectRefusedUnwritten(
        await withPolicy(dialect, { team: 1 }, { name: { type: STRING, set } }),
        'name: "new"',
      );
    });

    it('is refused before it writes a compared column through a hook', async () => {
      const hooks = { beforeUpdate: (item) => void (item.team = 2) };
      await expectRefusedUnwritten(await withPolicy(dialect, { team: 1 }, {}, { hooks }), 'name: "new"');
    });

    it('is refused before it writes a compared column as a timestamp', async () => {
      const db = await withPolicy(dialect, { updatedAt: { [Op.lt]: new Date(1000) } }, {}, { timestamps: true });
      await expectRefusedUnwritten(db, 'name: "new"');
    });

    it('is refused before it writes a compared column through a relation', async () => {
      const db = await withItems(dialect, { name: STRING });
      const Team = db.sequelize.define('Team', { name: STRING });
      db.Item.belongsTo(Team, { as: 'team', foreignKey: 'teamId' });
      await db.sequelize.sync();
      await Team.bulkCreate([{ id: 1 }, { id: 2 }]);
      await db.Item.bulkCreate(SIX.map(() => ({ name: 'old', teamId: 1 })));
      const schema = db.schemaOf({ policy: { Item: () => ({ teamId: 1 }) } });
      await expectRefusedUnwritten({ ...db, schema }, 'name: "new", team: { connect: { id: 2 } }');
    });
  });
