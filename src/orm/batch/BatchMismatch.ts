/** The batch may differ from writing its rows one by one. The caller must roll it back, and write each row separately. */
export class BatchMismatch extends Error {}
