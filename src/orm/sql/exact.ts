/** An instant, with the digits that a `Date` cannot hold. */
export class Instant extends Date {
  constructor(
    date: Date,
    readonly microseconds = '',
  ) {
    super(date);
  }
}

/** A number kept as checked digits, because a float would round it. */
export class Digits {
  constructor(readonly text: string) {}
}
