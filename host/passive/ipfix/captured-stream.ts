// The IPFIX messages of one captured TCP connection, whose segments may be repeated, out of order or missing.
import { MessageStream } from './message-stream';
import { startsAsIpfix } from './wire';

/** How much may wait for a segment that is to be sent again. Past that, the capture is taken to have missed it. */
const MOST_WAITING_BYTES = 1 << 20;
const MOST_WAITING_SEGMENTS = 1024;

export class CapturedStream {
  private stream: MessageStream;
  private waiting: { sequence: number; data: Buffer }[] = [];
  private waitingBytes = 0;

  /** `onBreak` is told why some of the stream could not be read. */
  constructor(
    private next: number,
    private readonly onMessage: (message: Buffer) => void,
    private readonly onBreak: (why: string) => void,
  ) {
    this.stream = new MessageStream(onMessage);
  }

  add(sequence: number, data: Buffer): void {
    if (((sequence - this.next) | 0) <= 0) this.use(sequence, data);
    else {
      const after = this.waiting.findLastIndex((each) => ((each.sequence - sequence) | 0) <= 0);
      this.waiting.splice(after + 1, 0, { sequence, data: Buffer.from(data) });
      this.waitingBytes += data.length;
    }
    this.drain(this.waitingBytes > MOST_WAITING_BYTES || this.waiting.length > MOST_WAITING_SEGMENTS);
  }

  end(): void {
    while (this.waiting.length > 0) this.drain(true);
    if (this.stream.cutOff && !this.stream.broken) this.onBreak('it was cut off');
  }

  private drain(skipHole: boolean): void {
    if (skipHole) {
      if (!this.stream.broken)
        this.onBreak('the capture lacks part of its TCP stream; capture with -s 0 and a larger -B');
      this.stream.broken = true;
      this.next = this.waiting[0]!.sequence;
    }
    for (
      let first = this.waiting[0];
      first && ((first.sequence - this.next) | 0) <= 0;
      first = this.waiting[0]
    ) {
      this.waitingBytes -= this.waiting.shift()!.data.length;
      this.use(first.sequence, first.data);
    }
  }

  /** After a break, it goes on at a segment that starts a message. */
  private use(sequence: number, data: Buffer): void {
    const fresh = data.subarray((this.next - sequence) | 0);
    this.next = (this.next + fresh.length) | 0;
    if (this.stream.broken) {
      if (!startsAsIpfix(fresh)) return;
      this.stream = new MessageStream(this.onMessage);
    }
    this.stream.push(fresh);
    if (this.stream.broken) this.onBreak('it is not IPFIX');
  }
}
