const FIRST_CAPACITY = 1024;

/**
 * A queue of fixed-size rows, read as integers or doubles. Rows are numbered as they are added, modulo 2³².
 * It reserves its limit at once but grows into it by doubling, so only what it has needed is ever paged in.
 */
export class Ring {
  readonly ints: Int32Array;
  readonly doubles: Float64Array;
  head = 0;
  length = 0;
  capacity: number;

  /** `rowWords` is even, and `mostRows` a power of two. */
  constructor(
    private readonly rowWords: number,
    private readonly mostRows: number,
  ) {
    this.ints = new Int32Array(rowWords * mostRows);
    this.doubles = new Float64Array(this.ints.buffer);
    this.capacity = Math.min(FIRST_CAPACITY, mostRows);
  }

  get isFull(): boolean {
    return this.length === this.mostRows;
  }

  get room(): number {
    return this.mostRows - this.length;
  }

  /** Where a row starts in `ints`. It is half that in `doubles`. */
  at(row: number): number {
    return (row & (this.capacity - 1)) * this.rowWords;
  }

  /** Returns the new row's number. */
  push(): number {
    if (this.length === this.capacity) this.grow();
    return (this.head + this.length++) | 0;
  }

  shift(count = 1): void {
    this.head = (this.head + count) | 0;
    this.length -= count;
  }

  /** Adds as many of these rows as fit in one piece, and returns how many words that was. */
  append(rows: Int32Array): number {
    const count = Math.min(rows.length / this.rowWords, this.room);
    this.reserve(count);
    const at = this.at(this.head + this.length);
    const words = Math.min(count * this.rowWords, this.capacity * this.rowWords - at);
    this.ints.set(rows.subarray(0, words), at);
    this.length += words / this.rowWords;
    return words;
  }

  /** Grows until it has room for this many more, and returns whether its limit allowed that. */
  reserve(count: number): boolean {
    if (count > this.room) return false;
    while (this.length + count > this.capacity) this.grow();
    return true;
  }

  /** Of the two runs before and after the head, the one whose numbers have the new bit set moves to the new half. */
  private grow(): void {
    const half = this.capacity * this.rowWords;
    const split = this.at(this.head);
    if (this.head & this.capacity) this.ints.copyWithin(half + split, split, half);
    else this.ints.copyWithin(half, 0, split);
    this.capacity *= 2;
  }
}
