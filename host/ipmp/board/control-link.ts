// The host's end of one control link: one request at a time, each tried until it is answered.
import * as wire from '../../../firmware/wire/control';
import { CONSOLE_INTERRUPT } from '../../../firmware/wire/slip';
import type { ByteStream, Cancel, HostClock } from '../../../hal/host';
import { SlipDecoder, slipEncode } from '../../base/net/slip';
import { openMessage, readHello, sealMessage } from './messages';

/** Besides Ctrl-C: Ctrl-A and Ctrl-D, newlines and ESC, which a REPL on the same port would act on, and DLE, XON and XOFF. */
const CONSOLE_BYTES = [0x01, CONSOLE_INTERRUPT, 0x04, 0x0a, 0x0d, 0x10, 0x11, 0x13, 0x1b];
const MOST_WAITING = 64;
/** Time for an interpreted board to think, and for each byte at 9,600 baud. */
const PATIENCE_US = 500_000;
const PATIENCE_PER_BYTE_US = 1100;
const LONGEST_WAIT_US = 5e6;
const TRIES = 3;
/** How long a piece's acknowledgement is waited for, and the pause between pieces where none comes. */
const ACKNOWLEDGEMENT_US = 400_000;
const PIECE_GAP_US = 30_000;

export interface Reply {
  kind: 'reply';
  body: Buffer;
  sequence: number;
  /** Before the request's first byte was written, and after the reply's last byte was read. */
  sentUs: number;
  receivedUs: number;
  sentBytes: number;
  receivedBytes: number;
}

export type Outcome = Reply | { kind: 'refused'; reason: number } | { kind: 'silence' };

export interface Request {
  type: number;
  body?: Uint8Array;
  /** 3 by default. Every try has the same sequence number, so only a single try gives true times. */
  tries?: number;
  done?: (outcome: Outcome) => void;
}

interface InFlight {
  request: Request;
  frame: Uint8Array;
  triesLeft: number;
  sentUs: number;
  cancel?: Cancel;
  onPieceTaken?: (() => void) | undefined;
}

export class ControlLink {
  readonly stats = { badFrames: 0, retries: 0, unanswered: 0, overflows: 0 };
  onPacket: ((packet: Buffer) => void) | undefined;
  /** The line's bit rate, once the board has told it; 0 where no UART paces it. */
  baud = 0;
  private readonly waiting: Request[] = [];
  private inFlight: InFlight | undefined;
  private sequence = 0;
  private needsPieces = false;
  private closed = false;
  private passedAtUs = -Infinity;

  constructor(
    private readonly stream: ByteStream,
    private readonly clock: HostClock,
  ) {
    let readAtUs = 0;
    const decoder = new SlipDecoder(wire.MESSAGE_BYTES, 'control', (frame, bytes) =>
      this.onFrame(frame, bytes, readAtUs),
    );
    stream.listen((bytes) => {
      readAtUs = clock.nowUs();
      if (!this.closed) decoder.push(bytes);
    });
  }

  /** How long the longest message from the board holds the line. */
  get longestMessageUs(): number {
    return this.baud > 0 ? (wire.REPLY_BYTES * 10e6) / this.baud : 0;
  }

  /** A packet is dropped when too many requests are waiting. The other kinds are few, and always taken. */
  request(request: Request): void {
    if (this.closed) return;
    if (request.type === wire.MESSAGE_SEND_PACKET && this.waiting.length >= MOST_WAITING) {
      this.stats.overflows++;
      request.done?.({ kind: 'silence' });
      return;
    }
    // Clock samples go first, or a queue of packets would leave the clock unwatched.
    if (request.type === wire.MESSAGE_CLOCK) this.waiting.unshift(request);
    else this.waiting.push(request);
    this.sendNext();
  }

  ask(request: Omit<Request, 'done'>): Promise<Outcome> {
    return new Promise((done) => this.request({ ...request, done }));
  }

  /** Gives up on the requests that have not been sent. */
  flush(): void {
    for (const request of this.waiting.splice(0)) request.done?.({ kind: 'silence' });
  }

  close(): void {
    this.closed = true;
    this.inFlight?.cancel?.();
  }

  private sendNext(): void {
    const request = this.inFlight || this.closed ? undefined : this.waiting.shift();
    if (!request) return;
    this.sequence = (this.sequence + 1) & 0xffff;
    const frame = slipEncode(
      sealMessage(request.type, this.sequence, request.body ?? new Uint8Array(0)),
      CONSOLE_BYTES,
    );
    this.inFlight = { request, frame, triesLeft: request.tries ?? TRIES, sentUs: 0 };
    this.transmit(this.inFlight);
  }

  private transmit(flight: InFlight): void {
    // Firmware from before the pieces were acknowledged loses long messages too, so any retry is sent in them.
    const isRetry = flight.triesLeft < (flight.request.tries ?? TRIES);
    flight.triesLeft--;
    flight.sentUs = this.clock.nowUs();
    if (this.needsPieces) this.writeFrom(flight, 0, ACKNOWLEDGEMENT_US);
    else this.writeFrom(flight, 0, isRetry ? PIECE_GAP_US : undefined);
  }

  /** Writes the next piece, and the one after it when that is acknowledged or `gapUs` has passed. */
  private writeFrom(flight: InFlight, at: number, gapUs: number | undefined): void {
    const { frame } = flight;
    const end = gapUs === undefined ? frame.length : at + wire.PIECE_BYTES;
    flight.onPieceTaken = undefined;
    if (end < frame.length) {
      flight.cancel = this.clock.after(gapUs!, () => this.writeFrom(flight, end, PIECE_GAP_US));
      flight.onPieceTaken = (): void => {
        flight.cancel?.();
        this.writeFrom(flight, end, ACKNOWLEDGEMENT_US);
      };
    } else {
      const ownUs = Math.max(PATIENCE_PER_BYTE_US, this.longestMessageUs / wire.REPLY_BYTES) * frame.length;
      this.waitFor(flight, PATIENCE_US + ownUs + this.longestMessageUs);
    }
    this.stream.write(frame.subarray(at, end));
  }

  private waitFor(flight: InFlight, patienceUs: number): void {
    flight.cancel = this.clock.after(patienceUs, () => {
      // On a slow line the reply may be queued behind the packets that the board is passing on.
      const busyUs = this.passedAtUs + 2 * this.longestMessageUs - this.clock.nowUs();
      if (busyUs > 1 && this.clock.nowUs() - flight.sentUs < LONGEST_WAIT_US) {
        this.waitFor(flight, busyUs);
        return;
      }
      this.stats[flight.triesLeft > 0 ? 'retries' : 'unanswered']++;
      if (flight.triesLeft > 0) this.transmit(flight);
      else this.finish(flight, { kind: 'silence' });
    });
  }

  private finish(flight: InFlight, outcome: Outcome): void {
    flight.cancel?.();
    this.inFlight = undefined;
    flight.request.done?.(outcome);
    this.sendNext();
  }

  private onFrame(frame: Buffer, receivedBytes: number, receivedUs: number): void {
    const flight = this.inFlight;
    if (frame.length === 1 && frame[0] === wire.PIECE_TAKEN) {
      flight?.onPieceTaken?.();
      return;
    }
    const message = openMessage(frame);
    if (!message) this.stats.badFrames++;
    if (!message || message.type < wire.FROM_BOARD) return;
    const { version, type, sequence, body } = message;
    if (type === wire.MESSAGE_PASSED_PACKET) {
      this.passedAtUs = receivedUs;
      if (version === wire.CONTROL_VERSION) this.onPacket?.(body);
    } else if (flight && sequence === this.sequence) {
      if (version !== wire.CONTROL_VERSION)
        this.finish(flight, { kind: 'refused', reason: wire.REFUSED_VERSION });
      else if (type === wire.MESSAGE_REFUSED) this.finish(flight, { kind: 'refused', reason: body[0] ?? 0 });
      else if (type === (flight.request.type | wire.FROM_BOARD)) {
        if (flight.request.type === wire.MESSAGE_HELLO)
          this.needsPieces = ((readHello(body)?.capabilities ?? 0) & wire.NEEDS_PIECES) !== 0;
        const times = { sentUs: flight.sentUs, receivedUs, sentBytes: flight.frame.length, receivedBytes };
        this.finish(flight, { kind: 'reply', body, sequence, ...times });
      }
    }
  }
}
