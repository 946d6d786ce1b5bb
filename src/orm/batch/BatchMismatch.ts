/** A batch turned out not to be sure to end as its rows would one by one. It must be undone, and written that way. */
export class BatchMismatch extends Error {}
