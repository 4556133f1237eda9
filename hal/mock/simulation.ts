import type { Cancel, HostClock } from '../host';
import { Random } from './random';

interface Event {
  atUs: number;
  order: number;
  action: (() => void) | undefined;
}

function isBefore(a: Event, b: Event): boolean {
  return a.atUs < b.atUs || (a.atUs === b.atUs && a.order < b.order);
}

export interface SimulationOptions {
  seed?: number;
  /** The wall clock's reading at the start. */
  startsAt?: Date;
}

/** Simulated time. Nothing happens until `run` is called, and then events happen in order, without waiting. */
export class Simulation implements HostClock {
  readonly random: Random;
  readonly wallErrorUs = 0;
  private currentUs = 0;
  private offsetNs: bigint;
  private scheduled = 0;
  private readonly heap: Event[] = [];

  constructor({ seed = 1, startsAt = new Date('2026-01-01T00:00:00Z') }: SimulationOptions = {}) {
    this.random = new Random(seed);
    this.offsetNs = BigInt(startsAt.getTime()) * 1_000_000n;
  }

  nowUs(): number {
    return this.currentUs;
  }

  wallOffsetNs(): bigint {
    return this.offsetNs;
  }

  syncState(): { synchronised: boolean; errorUs: number } {
    return { synchronised: true, errorUs: 0 };
  }

  /** Steps the host's wall clock, as NTP or an operator would. */
  stepWallClock(seconds: number): void {
    this.offsetNs += BigInt(Math.round(seconds * 1e9));
  }

  after(delayUs: number, action: () => void): Cancel {
    const event: Event = { atUs: this.currentUs + Math.max(0, delayUs), order: this.scheduled++, action };
    let at = this.heap.length;
    while (at > 0 && isBefore(event, this.heap[(at - 1) >> 1]!)) {
      this.heap[at] = this.heap[(at - 1) >> 1]!;
      at = (at - 1) >> 1;
    }
    this.heap[at] = event;
    return () => {
      event.action = undefined;
    };
  }

  run(seconds: number): void {
    this.runUntil(() => false, seconds);
  }

  /** Runs until `done`, for at most `seconds`. Returns whether `done` came true. */
  runUntil(done: () => boolean, seconds: number): boolean {
    const endUs = this.currentUs + seconds * 1e6;
    while (!done()) {
      if (!this.heap[0] || this.heap[0].atUs > endUs) {
        // An event may itself have run the simulation, and past this end.
        this.currentUs = Math.max(this.currentUs, endUs);
        return false;
      }
      const event = this.takeFirst();
      this.currentUs = event.atUs;
      event.action?.();
    }
    return true;
  }

  private takeFirst(): Event {
    const { heap } = this;
    const first = heap[0]!;
    const last = heap.pop()!;
    if (heap.length === 0) return first;
    let at = 0;
    for (let child = 1; child < heap.length; child = 2 * at + 1) {
      if (child + 1 < heap.length && isBefore(heap[child + 1]!, heap[child]!)) child++;
      if (!isBefore(heap[child]!, last)) break;
      heap[at] = heap[child]!;
      at = child;
    }
    heap[at] = last;
    return first;
  }
}
