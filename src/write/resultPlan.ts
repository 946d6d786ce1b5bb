/** Plans a mutation's result while the database is busy with one of its statements, instead of between two of them. */
import type { Recheck } from '../access/request.js';
import { planReread, type RereadPlan } from '../load/reread.js';
import type { Write } from './write.js';

interface EarlyPlan {
  readonly timer: NodeJS.Immediate;
  readonly rechecks: Recheck[];
  /** Absent until the timer has fired, and if planning failed. */
  plan?: RereadPlan;
  /** What the planning has spent of the operation's budget for arguments. */
  argumentText: number;
}

const earlyPlans = new WeakMap<Write, EarlyPlan>();

/** Plans the result as soon as the mutation next waits for the database. */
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
 * The early plan, unless the app would now answer differently. A hook may have changed the context, and a policy that reads the
 * clock may have been asked before a row got its `createdAt`.
 */
export function resultPlanOf(write: Write): RereadPlan {
  const early = earlyPlans.get(write);
  if (early?.plan && early.rechecks.every((isUnchanged) => isUnchanged())) return early.plan;
  if (early) {
    clearImmediate(early.timer);
    // The client pays for one planning, however many we make.
    write.operation.spent.argumentText -= early.argumentText;
  }
  return planReread(write.call);
}
