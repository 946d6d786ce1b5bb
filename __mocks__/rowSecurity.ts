/**
 * Asks PostgreSQL what a mutation of the workspace's orgs and members does under row-level security. This file only
 * spells the mutation as SQL. Each verdict is the database's, those on the rules that our manual adds included.
 */

const COMMANDS = { read: 'SELECT', create: 'INSERT', update: 'UPDATE', delete: 'DELETE' };
export const ACTIONS = Object.keys(COMMANDS);

/** A role that every server has, and that owns none of our tables. */
const AS_CLIENT = 'SET LOCAL ROLE pg_monitor';
const AS_OWNER = 'RESET ROLE';

/** The database numbers new rows from here on. The ids that a client chooses are lower. */
export const FIRST_GENERATED_ID = 1000;

/** One row to write. */
interface RowWrite {
  action: 'create' | 'update' | 'delete';
  table: 'Orgs' | 'Members';
  id: number;
  values?: Record<string, unknown>;
  /** The row is a new org or one of its members. The manual lets their policies wait until both exist. */
  waits?: boolean;
}

/** The rule that a query must find a row for. */
type Requirement = [rule: string, query: string];

export interface Verdict {
  /** The first rule that refused. Those of row-level security itself come before the manual's. */
  refusedBy?: string;
  /** Whether the refusal could be known before anything was written. */
  isEarly?: boolean;
  /** What the mutation turned out to do, such as "set deletes" or "connectOrCreate finds". */
  verbs: string[];
  rowCount: number;
  /** The rows afterwards, unless it was refused. */
  tables?: unknown;
}

export const ROW_SECURITY = 'row-level security';
export const RULES = {
  foreignKey: 'a foreign key must point at a readable row',
  parent: 'the parent of a nested write must be readable and updatable',
  judgedAgain: 'a row is judged again after the last write',
  uniqueKey: 'a unique key knows no policy',
  ownRows: 'an owned relation reaches only its parent’s rows',
};
const RULE_OF_ERROR = { 42501: ROW_SECURITY, 23505: RULES.uniqueKey };

const columnsOf = (values) => Object.keys(values).map((name) => `"${name}"`);
const literalsOf = (values) => Object.values(values).map((value) => (value === null ? 'NULL' : `'${value}'`));
const rowSql = (table, id, condition = 'true') => `SELECT id FROM "${table}" r WHERE id = ${id} AND ${condition}`;

/** An update with a `WHERE` would also need the changed row to stay readable. We do not, and nor does a cursor. */
function writeSql({ action, table, id, values }: RowWrite) {
  if (action === 'delete') return `DELETE FROM "${table}" WHERE id = ${id}`;
  if (action === 'update')
    return `UPDATE "${table}" SET (${columnsOf(values)}) = ROW(${literalsOf(values)}) WHERE CURRENT OF "${table} ${id}"`;
  return `INSERT INTO "${table}" (${columnsOf({ ...values, id })}) VALUES (${literalsOf({ ...values, id })})`;
}

/** The rows that a mutation writes, and what it requires of the database before and after. `run` is the client's. */
async function spellOut(run, { name, args }) {
  const writes: RowWrite[] = [];
  const before: Requirement[] = [];
  const after: Requirement[] = [];
  const verbs = new Set<string>();
  let nextId = FIRST_GENERATED_ID;
  const idsOf = async (query) => (await run(query)).map(({ id }) => id);

  function create(table, values, waits = false) {
    const id = values.id ?? nextId++;
    writes.push({ action: 'create', table, id, values, waits });
    return id;
  }
  function change(action, table, id, values = undefined) {
    before.push([ROW_SECURITY, rowSql(table, id)]);
    writes.push({ action, table, id, values });
  }
  function updateMember(id, values) {
    // A key that stays as it is tells the client nothing new.
    if (values.orgId) {
      const isUnchanged = rowSql('Members', id, `"orgId" = ${values.orgId}`);
      before.push([RULES.foreignKey, `${rowSql('Orgs', values.orgId)} UNION ${isUnchanged}`]);
    }
    change('update', 'Members', id, values);
  }

  /** A row that the policy hides is not found, so the client goes on to create it. */
  async function isFound(relation, table, id) {
    const isVisible = (await idsOf(rowSql(table, id))).length > 0;
    const isStored = (await idsOf(`${AS_OWNER}; ${rowSql(table, id)}; ${AS_CLIENT}`)).length > 0;
    verbs.add(`${relation}.connectOrCreate ${isVisible ? 'finds' : isStored ? 'meets a hidden row' : 'creates'}`);
    return isVisible;
  }

  async function createMember({ org, ...values }) {
    if (!org) {
      before.push([RULES.foreignKey, rowSql('Orgs', values.orgId)]);
      return create('Members', values);
    }
    const orgId = org.connectOrCreate.where.id.eq;
    const isNew = !(await isFound('org', 'Orgs', orgId));
    if (isNew && !writes.some(({ table, id }) => table === 'Orgs' && id === orgId))
      create('Orgs', { ...org.connectOrCreate.create, id: orgId }, true);
    return create('Members', { ...values, orgId }, isNew);
  }

  async function writeNested(orgId, relation, input) {
    const parent = rowSql('Orgs', orgId, 'may_update(r)');
    before.push([RULES.parent, parent]);
    after.push([RULES.judgedAgain, parent]);
    const linked = await idsOf(`SELECT id FROM "Members" WHERE "orgId" = ${orgId}`);
    const each = (verb) => {
      if (input[verb]?.length > 0) verbs.add(`${relation}.${verb}`);
      return input[verb] ?? [];
    };
    const link = (id) => {
      if (linked.includes(id)) verbs.add(`${relation} names a linked row`);
      else change('update', 'Members', id, { orgId });
    };
    for (const { id } of [...each('update'), ...each('delete')])
      before.push([RULES.ownRows, rowSql('Members', id, `"orgId" = ${orgId}`)]);
    for (const { id } of each('delete')) change('delete', 'Members', id);
    for (const { id, input: values } of each('update')) updateMember(id, values);
    for (const id of input.set ? linked.filter((key) => !input.set.some((kept) => kept.id === key)) : []) {
      verbs.add(`${relation}.set ${relation === 'ownedMembers' ? 'deletes' : 'unlinks'}`);
      if (relation === 'ownedMembers') change('delete', 'Members', id);
      else change('update', 'Members', id, { orgId: null });
    }
    for (const { id } of [...each('set'), ...each('connect')]) link(id);
    for (const { where, create: values } of input.connectOrCreate ?? []) {
      if (await isFound(relation, 'Members', where.id.eq)) link(where.id.eq);
      else create('Members', { ...values, id: where.id.eq, orgId });
    }
    for (const values of each('create')) create('Members', { ...values, orgId });
  }

  const allowedTargets = (action) =>
    idsOf(`SELECT id FROM "Members" r WHERE id IN (${args.where.id.in}) AND may_${action}(r)`);
  const mutations = {
    createOrg: () => create('Orgs', args.input),
    async createMembers() {
      for (const input of args.inputs) await createMember(input);
    },
    updateOrg() {
      const [[field, value]] = Object.entries(args.input);
      return field === 'name' ? change('update', 'Orgs', args.id, args.input) : writeNested(args.id, field, value);
    },
    updateMember: () => updateMember(args.id, args.input),
    deleteMember: () => change('delete', 'Members', args.id),
    async updateMembers() {
      for (const id of await allowedTargets('update')) updateMember(id, args.input);
    },
    async deleteMembers() {
      for (const id of await allowedTargets('delete')) change('delete', 'Members', id);
    },
  };
  await mutations[name]();
  for (const { action, table, id } of writes)
    if (action !== 'delete') after.push([RULES.judgedAgain, rowSql(table, id, `may_${action}(r)`)]);
  return { writes, before, after, verbs: [name, ...verbs] };
}

/** Whether every row was written. The parts of one statement all see the database as it was, as our policies do. */
async function writeAll(run, writes: RowWrite[]) {
  const cursors = writes
    .filter(({ action }) => action === 'update')
    .map(
      ({ table, id }) => `DECLARE "${table} ${id}" CURSOR FOR ${rowSql(table, id)} FOR UPDATE; MOVE "${table} ${id}"`,
    );
  const checked = writes.filter(({ waits }) => !waits);
  if (checked.length === 0) return true;
  const parts = checked.map((write, index) => `part${index} AS (${writeSql(write)} RETURNING 1)`);
  const written = checked.map((_, index) => `TABLE part${index}`).join(' UNION ALL ');
  const rows = await run([AS_OWNER, ...cursors, AS_CLIENT, `WITH ${parts} ${written}`].join('; '));
  return rows.length === checked.length;
}

async function brokenRules(run, requirements: Requirement[]): Promise<string[]> {
  if (requirements.length === 0) return [];
  const [{ holds }] = await run(`SELECT ARRAY[${requirements.map(([, query]) => `EXISTS (${query})`)}] AS holds`);
  return requirements.filter((_, index) => !holds[index]).map(([rule]) => rule);
}

/** All rows, without the ids that the database chose. */
export async function readTables(run) {
  const rowsOf = (table, columns) => `ARRAY(
    SELECT ROW(CASE WHEN id < ${FIRST_GENERATED_ID} THEN id END, ${columns})::text FROM "${table}" ORDER BY 1)`;
  const [tables] = await run(
    `SELECT ${rowsOf('Orgs', 'name')} AS orgs, ${rowsOf('Members', '"orgId", "userId", role')} AS members`,
  );
  return tables;
}

/** `rules[model][action].sql` is a condition on the row `r`. */
export async function installPolicies(sequelize, rules) {
  const statements = Object.keys(rules).flatMap((name) => [
    `ALTER TABLE "${name}s" ENABLE ROW LEVEL SECURITY`,
    `GRANT ALL ON "${name}s" TO pg_monitor`,
    ...Object.entries(COMMANDS).flatMap(([action, command]) => [
      // A function of the owner's reads other rows past their own policies, as our relation filters in a policy do.
      `CREATE OR REPLACE FUNCTION may_${action}(r "${name}s") RETURNS boolean STABLE SECURITY DEFINER RETURN ${rules[name][action].sql}`,
      `DROP POLICY IF EXISTS may_${action} ON "${name}s"`,
      `CREATE POLICY may_${action} ON "${name}s" FOR ${command} ${action === 'create' ? 'WITH CHECK' : 'USING'} (may_${action}("${name}s"))`,
    ]),
  ]);
  await sequelize.query(statements.join('; '));
}

/** Runs `work` under the policies, and undoes whatever it wrote. */
export async function asClient<T>(sequelize, work: (run) => Promise<T>): Promise<T> {
  const transaction = await sequelize.transaction();
  const run = (sql) => sequelize.query(sql, { transaction, type: 'SELECT' });
  await run(AS_CLIENT);
  return work(run).finally(() => transaction.rollback());
}

export function askPostgres(sequelize, mutation): Promise<Verdict> {
  return asClient(sequelize, async (run) => {
    const { writes, before, after, verbs } = await spellOut(run, mutation);
    const refuse = (refusedBy, isEarly) => ({ refusedBy, isEarly, verbs, rowCount: writes.length });
    const broken = await brokenRules(run, before);
    if (broken.includes(ROW_SECURITY)) return refuse(ROW_SECURITY, true);
    try {
      if (!(await writeAll(run, writes))) return refuse(ROW_SECURITY, true);
      if (broken.length > 0) return refuse(broken[0], true);
      await run([AS_OWNER, ...writes.filter(({ waits }) => waits).map(writeSql)].join('; '));
    } catch (error) {
      const rule = RULE_OF_ERROR[error.parent?.code];
      if (!rule) throw error;
      return refuse(rule, rule === ROW_SECURITY || broken.length > 0);
    }
    const [late] = await brokenRules(run, after);
    return late ? refuse(late, false) : { verbs, rowCount: writes.length, tables: await readTables(run) };
  });
}
