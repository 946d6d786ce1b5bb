import difference from 'lodash/difference.js';
import groupBy from 'lodash/groupBy.js';
import intersection from 'lodash/intersection.js';
import isEmpty from 'lodash/isEmpty.js';
import isEqual from 'lodash/isEqual.js';
import noop from 'lodash/noop.js';
import partition from 'lodash/partition.js';
import { spendLookup } from '../access/budgets.js';
import { askPolicy } from '../access/policy.js';
import { remember } from '../common/records.js';
import { testRows, type Outcomes } from '../load/testRows.js';
import { timestampsOf } from '../orm/bridge/saving.js';
import { identityKey } from '../orm/sql/cacheKey.js';
import { conditionSql, FALSE, TRUE, type Condition } from '../orm/sql/condition.js';
import { attributesReadBy, hasSubquery, readsTable } from '../orm/sql/questions.js';
import { mainContext, type Sql } from '../orm/sql/sql.js';
import type { AnyModel } from '../orm/types.js';
import { checkAllowed, holdsForAll, type PolicyCheck } from './checks.js';
import { forbidden, referenceConflict } from './errors.js';
import { readsOnlyOwnRow, termsOf, withTermsDecided } from './policyTerms.js';
import { hasBeforeHooks, prospectOf, referenceTerms, type Prospect } from './prospects.js';
import { memoized, type Step, type Write } from './write.js';

/**
 * Holds a mutation to the policy. Each row is judged before anything is written, against the database as it was, so that
 * no row can allow itself and a refusal runs no hook.
 *
 * Some terms of a policy cannot be decided so early. In `createOrg(input: { members: { create: … } })`, "has me as a
 * member" asks about an org that has no key yet. Only such terms are left open: they are tried again just before their
 * row is written, and once more after the last write. The other terms keep the answer that they had at the start.
 */
export interface Judge {
  /** Whether `beforeWrite` has anything to do. */
  watches(step: Step): boolean;
  /** The steps share a model and an action. */
  beforeWrite(steps: readonly [Step, ...Step[]]): Promise<void>;
  /** Whether the step's verdict may depend on the rows of its own table that are written before it. */
  needsOwnTurn(step: Step): boolean;
  /** Returns the means to forget what `beforeWrite` decides from now on. */
  keep(steps: readonly Step[]): () => void;
  /** What must hold after the last write. */
  finalChecks(): PolicyCheck[];
}

const ALLOWS_ALL: Judge = {
  watches: () => false,
  beforeWrite: () => Promise.resolve(),
  needsOwnTurn: () => false,
  keep: () => noop,
  finalChecks: () => [],
};

interface Case {
  readonly step: Step;
  readonly whole: Condition;
  readonly prospect: Prospect;
  /** What is still open of `whole`. */
  open: Condition;
}

function sqlOfTerm(write: Write, model: AnyModel, term: Condition): Sql {
  return memoized(write, ['sql', term], () => conditionSql(term, mainContext(model)));
}

function reads(write: Write, { model }: Step, term: Condition, attributes: readonly string[]): boolean {
  if (attributes.length === 0) return false;
  const named = memoized(write, ['attributes', term], () => attributesReadBy(model, sqlOfTerm(write, model, term)));
  return attributes.some((attribute) => named.includes(attribute));
}

/** Whether a term of the step's policy reads the table of one of the models. */
function readsTableOf(write: Write, step: Step, term: Condition, models: readonly AnyModel[]): boolean {
  const sql = sqlOfTerm(write, step.model, term);
  return models.some((model) => memoized(write, ['table', model.name, term], () => readsTable(sql, model)));
}

/** The models that the rest of the step's input changes. Its own is among them only for the row that it is nested in. */
function changedBeside(write: Write, step: Step): AnyModel[] {
  const changedUnder = memoized(write, ['changed under'], () => {
    const byTop = new Map<object, Set<AnyModel>>();
    for (const { top, model, kind, row, ties } of write.steps)
      if (kind !== 'update' || row.changed() || !isEmpty(ties))
        remember(byTop, top, () => new Set<AnyModel>()).add(model);
    return byTop;
  });
  const owner = step.top;
  const ownerChanges = owner !== step.row && owner.constructor.name === step.model.name && owner.changed() !== false;
  return [...(changedUnder.get(step.top) ?? [])].filter((model) => model.name !== step.model.name || ownerChanges);
}

/** Whether only the last write can decide the term: it reads what the database fills in, or rows yet to be tied. */
function awaitsEnd(write: Write, { step, prospect }: Case, term: Condition, outcomes: Outcomes | undefined): boolean {
  const outcome = outcomes?.get(term);
  const isSubquery = memoized(write, ['subquery', term], () => hasSubquery(sqlOfTerm(write, step.model, term)));
  if (reads(write, step, term, prospect.generated) && (!isSubquery || outcome === null)) return true;
  if (!isSubquery || outcome) return false;
  return reads(write, step, term, [...prospect.toNewRows, ...(write.tiedBy.get(step.row) ?? [])]);
}

/** Tests the terms on the cases' rows as they are going to be. The cases share a model. */
async function test(write: Write, cases: readonly Case[], terms: readonly Condition[]): Promise<Outcomes[]> {
  if (terms.length > 0) spendLookup(write.request);
  const [{ step }] = cases as [Case];
  const rows = cases.map(({ prospect }) => prospect.values);
  return testRows(step.model, rows, [...new Set(terms)], write.shared, write.cancellation);
}

/** Whether the step is an update that changes none of the attributes which the policy names. */
function changesNoPolicyColumn(write: Write, { step, whole, prospect }: Case): boolean {
  const { model, kind, row, ties } = step;
  if (kind !== 'update') return false;
  const changed = [
    ...(row.changed() || []),
    ...Object.keys({ ...ties, ...timestampsOf(model, row, false) }),
    ...prospect.generated,
  ];
  return !termsOf(whole).some((term) => reads(write, step, term, changed));
}

/** Judges the new values of steps that share a model and an action. The mutation's `targets` have passed the policy already. */
async function judgeValues(write: Write, steps: readonly [Step, ...Step[]]): Promise<Case[]> {
  const [{ model, action }] = steps;
  const whole = askPolicy(write.request, model, action);
  if (whole === FALSE) throw forbidden(model, action);
  const cases = steps.map((step): Case => ({ step, whole, prospect: prospectOf(write, step), open: whole }));
  // A row that is allowed and locked stays allowed while nothing changes that the policy reads.
  const staysAllowed =
    readsOnlyOwnRow(whole) &&
    cases.every((judged) => write.targets.has(judged.step.row) && changesNoPolicyColumn(write, judged));
  const toTest = staysAllowed ? TRUE : whole;
  const references = cases.map(({ step, prospect }) => referenceTerms(write, step, prospect));
  const outcomes = await test(write, cases, [...termsOf(toTest), ...references.flat()]);
  for (const [index, judged] of cases.entries()) {
    const { step, prospect } = judged;
    // A key to a row that the policy hides fails exactly as one to no row does, so that it reveals nothing.
    if (references[index]?.some((term) => !outcomes[index]?.get(term))) throw referenceConflict();
    judged.open = withTermsDecided(toTest, (term) => {
      if (awaitsEnd(write, judged, term, outcomes[index])) return undefined;
      if (reads(write, step, term, [...prospect.unset, ...prospect.toNewRows])) return undefined;
      if (outcomes[index]?.get(term)) return true;
      return readsTableOf(write, step, term, changedBeside(write, step)) ? undefined : false;
    });
    if (judged.open === FALSE) throw forbidden(model, action);
  }
  return cases;
}

/** Judges the stored rows that nested writes change or delete. Returns the steps whose turn must come first. */
async function judgeStored(write: Write, steps: readonly [Step, ...Step[]]): Promise<Step[]> {
  const [{ model, action }] = steps;
  const condition = askPolicy(write.request, model, action);
  if (condition === TRUE) return [];
  const [unsaved, stored] = partition(steps, ({ row }) => row.isNewRecord);
  const rows = stored.map(({ row }) => row);
  if (rows.length === 0 || (await holdsForAll(write, { model, action, rows, condition }))) return unsaved;
  if (steps.some((step) => readsTableOf(write, step, condition, changedBeside(write, step)))) return [...steps];
  throw forbidden(model, action);
}

/** The case with its row as it is now. If a hook has changed what the policy reads, all of the policy is open again. */
function refresh(write: Write, { step, whole, prospect, open }: Case): Case {
  const { values, unset, toNewRows } = prospect;
  const now = { ...prospectOf(write, step), toNewRows };
  const edited = Object.keys(now.values).filter((name) => !isEqual(now.values[name], values[name]));
  const byHook = difference(edited, unset, toNewRows, Object.keys(timestampsOf(step.model, step.row, false)));
  const reopens = termsOf(whole).some((term) => reads(write, step, term, byHook));
  return { step, whole, prospect: now, open: reopens ? whole : open };
}

/** Tries the open terms on the rows as they are about to be written. The cases share a model. */
async function judgeAgain(write: Write, cases: readonly Case[], settled: readonly AnyModel[]): Promise<void> {
  const refreshed = cases.map((judged) => refresh(write, judged));
  const terms = refreshed.flatMap(({ open }) => termsOf(open));
  const outcomes = await test(write, refreshed, terms);
  for (const [index, judged] of cases.entries()) {
    const { step } = judged;
    const current = refreshed[index] as Case;
    // A row that was allowed outright may still be written later, and allow this one. This row must not allow itself.
    const helpers = intersection(changedBeside(write, step), settled);
    judged.open = withTermsDecided(current.open, (term) => {
      if (awaitsEnd(write, current, term, outcomes[index])) return undefined;
      if (outcomes[index]?.get(term)) return true;
      const mayBeHelped = readsTableOf(write, step, term, helpers) && !readsTableOf(write, step, term, [step.model]);
      return mayBeHelped ? undefined : false;
    });
    if (judged.open === FALSE) throw forbidden(step.model, step.action);
  }
}

/** The steps in groups of one model and action. */
function groupSteps(steps: readonly Step[]): [Step, ...Step[]][] {
  return Object.values(groupBy(steps, ({ action, model }) => `${action} ${model.name}`)) as [Step, ...Step[]][];
}

/** Judges all of the mutation's steps. The rows that it is about have been checked as they are stored. */
export async function judge(write: Write): Promise<Judge> {
  if (!write.request.config.policy) return ALLOWS_ALL;
  const waiting = new Set<Step>();
  const cases = new Map<Step, Case>();
  const isNested = ({ row, top }: Step): boolean => !(write.targets.has(row) && top === row);
  for (const steps of groupSteps(write.steps.filter((step) => step.kind !== 'create' && isNested(step))))
    for (const step of await judgeStored(write, steps)) waiting.add(step);
  const saved = groupSteps(write.steps.filter(({ kind }) => kind !== 'delete'));
  for (const steps of saved) for (const judged of await judgeValues(write, steps)) cases.set(judged.step, judged);
  const undecided = new Set([...cases.values()].flatMap(({ step, open }) => (open === TRUE ? [] : step.model)));
  const settled = saved.map(([{ model }]) => model).filter((model) => !undecided.has(model));
  const isOpen = (judged: Case | undefined): judged is Case =>
    judged !== undefined && judged.whole !== TRUE && (judged.open !== TRUE || hasBeforeHooks(judged.step));
  return {
    watches: (step) => waiting.has(step) || isOpen(cases.get(step)),
    async beforeWrite(steps) {
      const [{ model, action }] = steps;
      const rows = steps.filter((step) => waiting.has(step)).map(({ row }) => row);
      await checkAllowed(write, model, action, rows);
      const open = steps.map((step) => cases.get(step)).filter(isOpen);
      if (open.length > 0) await judgeAgain(write, open, settled);
    },
    needsOwnTurn(step) {
      if (!waiting.has(step) && (cases.get(step)?.open ?? TRUE) === TRUE) return false;
      const stored = waiting.has(step) ? askPolicy(write.request, step.model, step.action) : TRUE;
      const terms = [...termsOf(cases.get(step)?.open ?? TRUE), ...termsOf(stored)];
      return terms.some((term) => readsTableOf(write, step, term, [step.model]));
    },
    keep(steps) {
      const kept = steps.flatMap((step) => cases.get(step) ?? []).map((judged) => ({ judged, open: judged.open }));
      return () => kept.forEach(({ judged, open }) => (judged.open = open));
    },
    finalChecks: () =>
      saved.flatMap((steps) => {
        const [{ model, action }] = steps;
        const policy = askPolicy(write.request, model, action);
        if (policy === TRUE) return [];
        const openOf = (step: Step | undefined): Condition => (step && cases.get(step)?.open) ?? TRUE;
        const byOpenTerms = groupBy(steps, (step) => termsOf(openOf(step)).map(identityKey).join());
        return Object.values(byOpenTerms).map((some): PolicyCheck => {
          const condition: Condition = { kind: 'and', conditions: [policy, openOf(some[0])] };
          return { model, action, rows: some.map(({ row }) => row), condition };
        });
      }),
  };
}
