import fc from 'fast-check';
import { Op } from 'sequelize';
import { expect, it } from 'vitest';
import { runs, TIMEOUT, toLiteral } from '../../__mocks__/arbitraries.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { execute, query } from '../../__mocks__/execute.js';
import { hook, range, refill, setUpWorkspace } from '../../__mocks__/workspace.js';
import { createSchema, toWhere } from '../../src/index.js';

const DATA = {
  Org: range(3, (id) => ({ id, name: 'ab'[id % 2] })),
  Member: range(6, (id) => ({ id, orgId: 1 + (id % 3), userId: 1 + (id % 2), role: id < 3 ? 'admin' : 'guest' })),
};
const COMMANDS = { read: 'SELECT', create: 'INSERT', update: 'UPDATE', delete: 'DELETE' };
const isAdmin = (org) =>
  `EXISTS (SELECT FROM "Members" m WHERE m."orgId" = ${org} AND m."userId" = 1 AND m.role = 'admin')`;
const admin = { members: { some: { userId: 1, role: 'admin' } } };

/** Each condition as a filter, and as SQL on the row `r`. */
const TERMS = {
  Org: [
    [{ name: 'a' }, "r.name = 'a'"],
    [admin, isAdmin('r.id')],
    [
      { members: { none: { role: 'guest', userId: 2 } } },
      `NOT EXISTS (SELECT FROM "Members" m WHERE m."orgId" = r.id AND m.role = 'guest' AND m."userId" = 2)`,
    ],
  ],
  Member: [
    [{ userId: 1 }, 'r."userId" = 1'],
    [{ role: { ne: 'admin' } }, "r.role <> 'admin'"],
    [{ org: admin }, isAdmin('r."orgId"')],
    [{ org: { name: 'b' } }, `EXISTS (SELECT FROM "Orgs" o WHERE o.id = r."orgId" AND o.name = 'b')`],
  ],
};

function ruleOf(name) {
  const term = fc
    .constantFrom(...TERMS[name])
    .map(([filter, sql]) => ({ where: (model) => toWhere(model, filter), sql }));
  const pair = fc.tuple(fc.constantFrom('and', 'or'), term, term).map(([word, a, b]) => ({
    where: (model) => ({ [Op[word]]: [a.where(model), b.where(model)] }),
    sql: `(${a.sql}) ${word} (${b.sql})`,
  }));
  const constant = fc
    .constantFrom(true, true, true, false)
    .map((answer) => ({ where: () => answer, sql: String(answer) }));
  return fc.oneof(term, pair, constant);
}
const policies = fc.record(
  Object.fromEntries(
    Object.keys(TERMS).map((name) => [
      name,
      fc.record(Object.fromEntries(Object.keys(COMMANDS).map((action) => [action, ruleOf(name)]))),
    ]),
  ),
);

const id = fc.integer({ min: 1, max: 3 });
const person = { userId: fc.constantFrom(1, 2), role: fc.constantFrom('admin', 'guest') };
const member = fc.record({ orgId: id, ...person });
const change = fc.oneof(fc.record({ orgId: id }), fc.record({ role: person.role }), member);
const org = fc.record({ name: fc.constantFrom('a', 'b') });

/** A mutation, with the writes that it stands for: `[action, table, id, values]`. */
const mutation = fc.oneof(
  fc.array(member, { minLength: 1, maxLength: 3 }).map((inputs) => ({
    field: `createMembers(inputs: ${toLiteral(inputs)})`,
    writes: inputs.map((input) => ['create', 'Members', 0, input]),
  })),
  org.map((input) => ({ field: `createOrg(input: ${toLiteral(input)})`, writes: [['create', 'Orgs', 0, input]] })),
  fc.tuple(id, change).map(([key, input]) => ({
    field: `updateMember(id: ${key}, input: ${toLiteral(input)})`,
    writes: [['update', 'Members', key, input]],
  })),
  fc.tuple(id, org).map(([key, input]) => ({
    field: `updateOrg(id: ${key}, input: ${toLiteral(input)})`,
    writes: [['update', 'Orgs', key, input]],
  })),
  id.map((key) => ({ field: `deleteMember(id: ${key})`, writes: [['delete', 'Members', key]] })),
  fc.tuple(id, fc.record(person)).map(([orgId, input]) => ({
    field: `updateOrg(id: ${orgId}, input: { members: { create: ${toLiteral(input)} } })`,
    writes: [['create', 'Members', 0, { ...input, orgId }]],
  })),
  fc.tuple(id, id).map(([orgId, key]) => ({
    field: `updateOrg(id: ${orgId}, input: { members: { connect: { id: ${key} } } })`,
    writes: [['update', 'Members', key, { orgId }]],
  })),
);

onEachDialect(
  'random policies beside PostgreSQL’s row-level security',
  (dialect) => {
    const db = useDatabase(dialect, setUpWorkspace);
    const sql = (text, transaction = undefined) => db.sequelize.query(text, { transaction, type: 'SELECT' });

    // A function of the owner's reads other rows past their own policies, as our relation filters in a policy do.
    async function install(rules) {
      const statements = Object.keys(TERMS).flatMap((name) => [
        `ALTER TABLE "${name}s" ENABLE ROW LEVEL SECURITY`,
        `GRANT ALL ON "${name}s", "${name}s_id_seq" TO pg_monitor`,
        ...Object.entries(COMMANDS).flatMap(([action, command]) => [
          `CREATE OR REPLACE FUNCTION may_${action}(r "${name}s") RETURNS boolean STABLE SECURITY DEFINER RETURN ${rules[name][action].sql}`,
          `DROP POLICY IF EXISTS may_${action} ON "${name}s"`,
          `CREATE POLICY may_${action} ON "${name}s" FOR ${command} ${action === 'create' ? 'WITH CHECK' : 'USING'} (may_${action}("${name}s"))`,
        ]),
      ]);
      await db.sequelize.query(statements.join('; '));
    }

    async function underSecurity(work) {
      const transaction = await db.sequelize.transaction();
      await sql('SET LOCAL ROLE pg_monitor', transaction);
      return work((text) => sql(text, transaction)).finally(() => transaction.rollback());
    }

    const allows = (writes) =>
      underSecurity(async (run) => {
        for (const [action, table, key, values = {}] of writes) {
          const [names, literals] = [
            Object.keys(values).map((name) => `"${name}"`),
            Object.values(values).map((value) => `'${value}'`),
          ];
          if (action === 'create') await run(`INSERT INTO "${table}" (${names}) VALUES (${literals})`);
          else {
            if ((await run(`SELECT id FROM "${table}" WHERE id = ${key}`)).length === 0) return false;
            // Through a cursor, the changed row need not stay readable.
            await run(
              `RESET ROLE; DECLARE target CURSOR FOR SELECT id FROM "${table}" WHERE id = ${key} FOR UPDATE; MOVE target`,
            );
            const [{ allowed }] = await run(`SELECT may_${action}(r) AS allowed FROM "${table}" r WHERE id = ${key}`);
            if (!allowed) return false;
            await run('SET LOCAL ROLE pg_monitor');
            if (action === 'update')
              await run(`UPDATE "${table}" SET (${names}) = ROW(${literals}) WHERE CURRENT OF target`);
          }
        }
        return true;
      }).catch((error) => (error.parent?.code === '42501' ? false : Promise.reject(error)));

    it(
      'allow no read or write that it refuses, and run no hook for a refused write',
      { timeout: TIMEOUT },
      async () => {
        const outcomes = { allowed: 0, refused: 0 };
        let hooks = 0;
        for (const type of ['beforeValidate', 'afterCreate', 'afterUpdate', 'beforeDestroy'])
          hook(db.sequelize, type, () => void hooks++);
        const agrees = async (rules, mutations) => {
          await install(rules);
          const policy = Object.fromEntries(
            Object.keys(TERMS).map((name) => [name, (_, action) => rules[name][action].where(db[name])]),
          );
          const schema = createSchema(db.sequelize, { policy });
          for (const { field, writes } of mutations) {
            await refill(db.sequelize, DATA);
            const isAllowed = await allows(writes);
            hooks = 0;
            const { errors, statements } = await execute(db, schema, `mutation { ${field} { id } }`);
            outcomes[errors ? 'refused' : 'allowed']++;
            if (!errors) expect([field, isAllowed]).toEqual([field, true]);
            else
              expect([field, errors[0].extensions.code]).toEqual([
                field,
                expect.stringMatching(/FORBIDDEN|NOT_FOUND|CONFLICT/),
              ]);
            // Only the check after the last write may come late: the write itself can make its policy false.
            const isLate = statements.some((each) => /^(INSERT|UPDATE)/.test(each));
            if (errors && (!isAllowed || !isLate) && !(isLate && writes.length > 1))
              expect([field, hooks]).toEqual([field, 0]);
          }
          const seen = await underSecurity((run) =>
            run('SELECT m.id, o.name FROM "Members" m LEFT JOIN "Orgs" o ON o.id = m."orgId" ORDER BY m.id'),
          );
          expect(
            (await query(db, schema, '{ members { id org { name } } }')).data.members.map((row) => ({
              id: row.id,
              name: row.org?.name ?? null,
            })),
          ).toEqual(seen);
        };
        await fc.assert(
          fc.asyncProperty(policies, fc.array(mutation, { minLength: 6, maxLength: 6 }), agrees),
          runs(30),
        );
        expect(Math.min(outcomes.allowed, outcomes.refused)).toBeGreaterThan(15);
      },
    );
  },
  ['postgres'],
);
