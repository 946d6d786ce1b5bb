/** Plans a mutation's result while the database is busy with one of its statements, instead of between two of them. */
import type { Recheck } from '../access/request.js';
import { planReread, type RereadPlan } from '../load/reread.js';
import type { Write } from './write.js';

interface EarlyPlan {
  readonly timer: NodeJS.Immediate;
  readonly rechecks: Recheck[];
  /** Absent until the timer has fired, and if planning failed. */
  plan?: RereadPlan;
  /** How many characters the planning has charged to the operation's limit on the text of arguments. */
  argumentText: number;
}

const earlyPlans = new WeakMap<Write, EarlyPlan>();

/** Plans the result as soon as the mutation next waits, which is usually for the database. Call it at most once. */
export function planResultAtNextWait(write: Write): void {
  const { spent } = write.operation;
  const timer = setImmediate(() => {
    const before = spent.argumentText;
    try {
      early.plan = planReread(write.call, early.rechecks);
    } catch {
      // `resultPlanOf` meets the same error, after any error of the write itself.
    }
    early.argumentText = spent.argumentText - before;
  });
  const early: EarlyPlan = { timer, rechecks: [], argumentText: 0 };
  earlyPlans.set(write, early);
}

/**
 * The early plan, unless the app would now answer differently. A hook may have changed the context. Or a policy says
 * `createdAt <= new Date()`, and its earlier answer would hide the row that has just been created.
 */
export function resultPlanOf(write: Write): RereadPlan {
  const early = earlyPlans.get(write);
  earlyPlans.delete(write);
  if (early?.plan && early.rechecks.every((isUnchanged) => isUnchanged())) return early.plan;
  if (early) {
    clearImmediate(early.timer);
    // The client pays for one planning, however many we make.
    write.operation.spent.argumentText -= early.argumentText;
  }
  return planReread(write.call);
}
