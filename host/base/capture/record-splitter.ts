/** Cuts chunks of any size into whole records. Only a record that spans two chunks is copied. */
export abstract class RecordSplitter {
  /** The bytes of all the whole records so far. */
  consumedBytes = 0;
  private partial = Buffer.alloc(0);
  private partialBytes = 0;
  private neededBytes = 0;

  get cutOff(): boolean {
    return this.partialBytes > 0;
  }

  push(chunk: Buffer): void {
    let at = 0;
    while (this.partialBytes > 0) {
      at += this.keep(chunk.subarray(at, at + this.neededBytes - this.partialBytes));
      if (this.partialBytes < this.neededBytes) return;
      if (this.split(this.partial.subarray(0, this.partialBytes), 0) > 0) this.partialBytes = 0;
    }
    this.keep(chunk.subarray(this.split(chunk, at)));
  }

  /** The bytes that the next calls are about. */
  protected abstract use(bytes: Buffer): void;
  /** The size of the record at `at`, or of as much as it takes to tell. It must refuse a size past its limit. */
  protected abstract sizeAt(at: number, available: number): number;
  protected abstract take(at: number, size: number): void;

  /** May take many whole records at once, and then returns where they end. */
  protected takeMany(at: number): number {
    return at;
  }

  private split(bytes: Buffer, start: number): number {
    this.use(bytes);
    for (let at = start; ;) {
      const end = this.takeMany(at);
      this.consumedBytes += end - at;
      at = end;
      const size = (this.neededBytes = this.sizeAt(at, bytes.length - at));
      if (at + size > bytes.length) return at;
      this.take(at, size);
      this.consumedBytes += size;
      at += size;
    }
  }

  private keep(bytes: Buffer): number {
    const length = this.partialBytes + bytes.length;
    if (length > this.partial.length)
      this.partial = Buffer.concat([this.partial], Math.min(2 * length, this.neededBytes));
    this.partial.set(bytes, this.partialBytes);
    this.partialBytes = length;
    return bytes.length;
  }
}
