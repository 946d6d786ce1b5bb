import fc from 'fast-check';
import mapValues from 'lodash/mapValues.js';
import { Op } from 'sequelize';
import { expect, it } from 'vitest';
import { runs, TIMEOUT, toLiteral } from '../../__mocks__/arbitraries.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { execute, query } from '../../__mocks__/execute.js';
import {
  ACTIONS,
  asClient,
  askPostgres,
  FIRST_GENERATED_ID,
  installPolicies,
  readTables,
  ROW_SECURITY,
  RULES,
} from '../../__mocks__/rowSecurity.js';
import { range, setUpWorkspace } from '../../__mocks__/workspace.js';
import { createSchema, toWhere } from '../../src/index.js';

// The client is user 1, and an admin of orgs 1 and 2. Each org has four members, which is enough for a batch.
const RESET = `
  DELETE FROM "Members"; DELETE FROM "Orgs";
  INSERT INTO "Orgs" (id, name) VALUES (1, 'b'), (2, 'a'), (3, 'b');
  INSERT INTO "Members" (id, "orgId", "userId", role) VALUES
    (1, 1, 1, 'admin'), (2, 1, 1, 'guest'), (3, 1, 2, 'admin'), (4, 1, 2, 'guest'),
    (5, 2, 1, 'admin'), (6, 2, 1, 'guest'), (7, 2, 1, 'guest'), (8, 2, 2, 'admin'),
    (9, 3, 1, 'guest'), (10, 3, 1, 'guest'), (11, 3, 2, 'guest'), (12, 3, 2, 'admin');
  SELECT setval('"Orgs_id_seq"', ${FIRST_GENERATED_ID}), setval('"Members_id_seq"', ${FIRST_GENERATED_ID})`;
const MEMBER_IDS = range(12);
const membersOf = (orgId) => MEMBER_IDS.slice(4 * (orgId - 1), 4 * orgId);

// A client may choose ids, so that `connectOrCreate` has a unique key to look for.
const MODELS = {
  Org: {
    fields: {
      id: { writable: true },
      members: { connectOrCreate: true },
      ownedMembers: { owned: true },
    },
  },
  Member: { fields: { id: { writable: true }, org: { connectOrCreate: true } } },
};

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

const termRule = ([filter, sql]: any[]) => ({ where: (model) => toWhere(model, filter), sql });
const constantRule = (answer) => ({ where: () => answer, sql: String(answer) });

/** A nested write must pass up to six rules, so half of them are open. */
function ruleOf(name) {
  const term = fc.constantFrom(...TERMS[name]).map(termRule);
  const pair = fc.tuple(fc.constantFrom('and', 'or'), term, term).map(([word, a, b]) => ({
    where: (model) => ({ [Op[word]]: [a.where(model), b.where(model)] }),
    sql: `(${a.sql}) ${word} (${b.sql})`,
  }));
  return fc.oneof(
    { arbitrary: fc.constant(constantRule(true)), weight: 10 },
    { arbitrary: term, weight: 5 },
    { arbitrary: pair, weight: 4 },
    { arbitrary: fc.constant(constantRule(false)), weight: 1 },
  );
}
const byAction = (make) => Object.fromEntries(ACTIONS.map((action) => [action, make(action)]));
const policies = fc.record(mapValues(TERMS, (_, name) => fc.record(byAction(() => ruleOf(name)))));

const orgId = fc.constantFrom(1, 2, 3);
const memberId = fc.constantFrom(...MEMBER_IDS);
const person = { userId: fc.constantFrom(1, 2), role: fc.constantFrom('admin', 'guest') };
const member = fc.record({ orgId, ...person });
const change = fc.oneof(fc.record({ orgId }), fc.record({ role: person.role }), member);
const org = fc.record({ name: fc.constantFrom('a', 'b') });
const few = (item) => fc.array(item, { minLength: 1, maxLength: 4 });
const someOf = (ids, minLength = 1) =>
  fc.shuffledSubarray<number>(ids, { minLength, maxLength: Math.min(4, ids.length) });
const keys = (ids) => ids.map((id) => ({ id }));
const whereId = (id) => ({ id: { eq: id } });
const withEach = (ids, make) => ids.chain((chosen) => fc.tuple(...chosen.map(make)));
const call = (name, args) => fc.record({ name: fc.constant(name), args: fc.record(args) });

/** An `updateOrg` that writes a relation. `verbsFor` is given the ids of that org's members, and of all others. */
const nested = (relation, verbsFor) =>
  orgId.chain((id) => {
    const own = membersOf(id);
    const others = MEMBER_IDS.filter((each) => !own.includes(each));
    return call('updateOrg', { id: fc.constant(id), input: fc.record({ [relation]: verbsFor(own, others) }) });
  });
const mostlyOwn = (own, others) =>
  fc.oneof({ arbitrary: someOf(own), weight: 5 }, { arbitrary: someOf([...own, others[0]]), weight: 1 });
const newOrg = fc.record({
  connectOrCreate: fc.record({ where: fc.constantFrom(1, 2, 3, 4, 4).map(whereId), create: org }),
});

/** Each policy meets one mutation of every kind. */
const mutations = fc.tuple(
  call('createOrg', { input: org }),
  call('createMembers', { inputs: few(member) }),
  call('createMembers', { inputs: few(fc.record({ ...person, org: newOrg })) }),
  call('updateOrg', { id: orgId, input: org }),
  call('updateMember', { id: memberId, input: change }),
  call('deleteMember', { id: memberId }),
  fc.oneof(
    call('updateMembers', { where: someOf(MEMBER_IDS, 3).map((ids) => ({ id: { in: ids } })), input: change }),
    call('deleteMembers', { where: someOf(MEMBER_IDS, 3).map((ids) => ({ id: { in: ids } })) }),
  ),
  nested('members', (own, others) =>
    fc.oneof(
      fc.record({ create: few(fc.record(person)) }),
      fc.record({ connect: someOf([...own.slice(0, 2), ...others]).map(keys) }),
      fc.record({ set: someOf([...own, ...others.slice(0, 3)], 0).map(keys) }),
    ),
  ),
  nested('members', (own, others) =>
    fc.record({
      connectOrCreate: withEach(someOf([own[0], ...others.slice(2, 6), 21, 22, 23]), (id) =>
        fc.record({ where: fc.constant(whereId(id)), create: fc.record(person) }),
      ),
    }),
  ),
  nested('ownedMembers', (own, others) =>
    fc.record({ update: withEach(mostlyOwn(own, others), (id) => fc.record({ id: fc.constant(id), input: change })) }),
  ),
  nested('ownedMembers', (own, others) => fc.record({ delete: mostlyOwn(own, others).map(keys) })),
  nested('ownedMembers', (own, others) => fc.record({ set: someOf([...own, others[0]], 0).map(keys) })),
  nested('ownedMembers', (own, others) =>
    fc.tuple(someOf(own, 2), change, fc.record(person)).map(([[deleted, updated], input, created]) => ({
      delete: keys([deleted]),
      update: [{ id: updated, input }],
      connect: keys([others[0]]),
      create: [created],
    })),
  ),
);

const guest = { userId: 2, role: 'guest' };
const inOrg = (id, input) => ({ name: 'updateOrg', args: { id, input } });
const seek = (id, create) => ({ where: whereId(id), create });
const joinOrg = (id) => ({
  name: 'createMembers',
  args: { inputs: [{ ...guest, org: { connectOrCreate: seek(id, { name: 'a' }) } }] },
});

/** Random cases seldom reach some verdicts. Under the two policies below, these reach each one whatever the seed. */
const CHOSEN_MUTATIONS = [
  { name: 'createMembers', args: { inputs: range(3, () => ({ ...guest, orgId: 1 })) } },
  { name: 'createMembers', args: { inputs: [{ ...guest, orgId: 3 }] } },
  ...[1, 3, 4].map(joinOrg),
  inOrg(1, { members: { connect: keys([6, 7, 8]) } }),
  inOrg(1, { members: { set: keys([5]) } }),
  // These name only rows that are linked already, so they need no right to update a member.
  inOrg(1, { members: { connect: keys([2]) } }),
  inOrg(1, { members: { set: keys(membersOf(1)) } }),
  inOrg(1, { members: { connectOrCreate: [seek(2, guest)] } }),
  inOrg(1, { members: { connectOrCreate: [seek(6, guest), seek(21, guest)] } }),
  inOrg(1, { members: { connectOrCreate: [seek(9, guest)] } }),
  inOrg(3, { members: { create: [guest] } }),
  inOrg(1, { ownedMembers: { update: [{ id: 2, input: guest }] } }),
  inOrg(1, { ownedMembers: { delete: keys([2]) } }),
  inOrg(1, { ownedMembers: { delete: keys([1]) } }),
  inOrg(1, { ownedMembers: { delete: keys([5]) } }),
  inOrg(1, { ownedMembers: { set: keys([1]) } }),
];
const openExcept = (rules) => byAction((action) => rules[action] ?? constantRule(true));
const [ownOrgs, ownOrgsMembers] = [TERMS.Org[1], TERMS.Member[2]].map(termRule);
const ADMINS_ONLY = {
  Org: openExcept({ read: ownOrgs, update: ownOrgs }),
  Member: openExcept({ read: ownOrgsMembers }),
};
const READ_ONLY_MEMBERS = {
  Org: openExcept({}),
  Member: byAction((action) => constantRule(action === 'read')),
};

const VERBS = [
  'members.connect',
  'members.set unlinks',
  'members.connectOrCreate finds',
  'members.connectOrCreate creates',
  'org.connectOrCreate finds',
  'org.connectOrCreate creates',
  'ownedMembers.update',
  'ownedMembers.delete',
  'ownedMembers.set deletes',
  'three rows or more',
];
const REQUIRED_OUTCOMES = [
  ...VERBS.flatMap((verb) => [`${verb}: allowed`, `${verb}: refused`]),
  ...['members', 'org'].map((relation) => `${relation}.connectOrCreate meets a hidden row: refused`),
  ...[ROW_SECURITY, ...Object.values(RULES)].map((rule) => `refused by ${rule}`),
  ...['INSERT', 'UPDATE', 'DELETE'].map((command) => `one ${command} for a batch`),
  'members names a linked row: allowed',
  'hooks ran',
];

const HOOKS = ['beforeValidate', 'afterCreate', 'afterUpdate', 'beforeDestroy'];

async function setUp(sequelize) {
  const models = await setUpWorkspace(sequelize);
  models.Org.hasMany(models.Member, { as: 'ownedMembers', foreignKey: 'orgId' });
  return models;
}

onEachDialect(
  'random policies beside PostgreSQL’s row-level security',
  (dialect) => {
    const db = useDatabase(dialect, setUp);
    const asOwner = (sql) => db.sequelize.query(sql, { type: 'SELECT' });

    async function expectSameReads(schema) {
      const { data } = await query(db, schema, '{ members { id org { name } } }');
      const visible = await asClient(db.sequelize, (run) =>
        run('SELECT m.id, o.name FROM "Members" m LEFT JOIN "Orgs" o ON o.id = m."orgId" ORDER BY m.id'),
      );
      expect(data.members.map((row) => ({ id: row.id, name: row.org?.name ?? null }))).toEqual(visible);
    }

    /** Runs a mutation, and counts the hooks that it runs if it `hasHooks`. Only models without any are written in batches. */
    async function mutate(schema, field, hasHooks) {
      let hooksRun = 0;
      for (const type of hasHooks ? HOOKS : []) db.sequelize.addHook(type, 'count', () => void hooksRun++);
      const result = await execute(db, schema, `mutation { ${field} { id } }`);
      for (const type of HOOKS) db.sequelize.removeHook(type, 'count');
      return { ...result, hooksRun };
    }

    it('allow the same reads and writes, and run no hook for a refused write', { timeout: TIMEOUT }, async () => {
      const seen = new Set<string>();
      const totals = { allowed: 0, refused: 0 };
      await asOwner(RESET);
      const untouched = await readTables(asOwner);

      async function agrees(rules, calls, hasHooks) {
        await installPolicies(db.sequelize, rules);
        const policy = mapValues(rules, (actions, name) => (_, action) => actions[action].where(db[name]));
        const schema = createSchema(db.sequelize, { policy, models: MODELS });
        for (const mutation of calls) {
          await asOwner(RESET);
          const field = `${mutation.name}(${toLiteral(mutation.args).slice(1, -1)})`;
          const { refusedBy, isEarly, verbs, rowCount, tables } = await askPostgres(db.sequelize, mutation);
          const { errors, code, statements, hooksRun } = await mutate(schema, field, hasHooks);
          if (refusedBy) {
            expect(code, `${field}, refused by "${refusedBy}"`).toBeOneOf(['FORBIDDEN', 'NOT_FOUND', 'CONFLICT']);
            seen.add(`refused by ${refusedBy}`);
          } else expect(errors, `${field}, which PostgreSQL allows`).toBeUndefined();
          expect(await readTables(asOwner), `the rows after ${field}`).toEqual(tables ?? untouched);

          const written = statements.filter((sql) => /^(INSERT|UPDATE|DELETE)/.test(sql));
          if (isEarly) {
            expect(written, `the writes of the refused ${field}`).toEqual([]);
            expect(hooksRun, `the hooks run by the refused ${field}`).toBe(0);
          }
          const outcome = refusedBy ? 'refused' : 'allowed';
          totals[outcome]++;
          for (const verb of verbs) seen.add(`${verb}: ${outcome}`);
          if (rowCount >= 3) seen.add(`three rows or more: ${outcome}`);
          if (!refusedBy && rowCount >= 3 && written.length === 1)
            seen.add(`one ${written[0].split(' ')[0]} for a batch`);
          if (hooksRun > 0) seen.add('hooks ran');
        }
        await expectSameReads(schema);
      }

      await fc.assert(fc.asyncProperty<[any, any[], boolean]>(policies, mutations, fc.boolean(), agrees), {
        ...runs(26),
        examples: [
          [ADMINS_ONLY, CHOSEN_MUTATIONS, false],
          [READ_ONLY_MEMBERS, CHOSEN_MUTATIONS, true],
        ],
      });
      expect(
        REQUIRED_OUTCOMES.filter((outcome) => !seen.has(outcome)),
        'the outcomes that never occurred',
      ).toEqual([]);
      expect(totals.allowed, 'allowed mutations').toBeGreaterThan(40);
      expect(totals.refused, 'refused mutations').toBeGreaterThan(40);
    });
  },
  ['postgres'],
);
