import type { Store } from '../board';

/** Flash memory that outlives a mock board's restarts. */
export class MockStore implements Store {
  writes = 0;

  constructor(public record: Uint8Array = new Uint8Array(0)) {}

  load(into: Uint8Array): number {
    if (this.record.length > into.length) return 0;
    into.set(this.record);
    return this.record.length;
  }

  save(bytes: Uint8Array, length: number): void {
    this.record = bytes.slice(0, length);
    this.writes++;
  }
}
