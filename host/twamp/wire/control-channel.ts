// One end of a control connection: whole messages from a byte stream, encrypted and signed once `secure` is called.
import type { Duplex } from 'node:stream';
import type { Cancel, HostClock } from '../../../hal/host';
import { HopstampError } from '../../base/errors';
import { HMAC_BYTES, decryptor, encryptor, hmacHolds, hmacOf } from './crypto';
import type { CbcStream, Keys } from './crypto';

/** A peer that lets this much go unread is not listening. */
const MOST_UNSENT_BYTES = 16_384;
const FAREWELL_MS = 2000;

type Ending = 'closed' | 'silent' | 'notReading' | 'badHmac';

export class ChannelEnded extends HopstampError {
  constructor(readonly ending: Ending) {
    super(
      {
        closed: 'closed the connection',
        silent: 'did not send in time',
        notReading: 'does not read its replies',
        badHmac: 'sent a message with a wrong HMAC',
      }[ending],
    );
  }
}

export class ControlChannel {
  private security: { hmacKey: Buffer; encrypt: CbcStream; decrypt: CbcStream } | undefined;
  // An HMAC covers all that went its way since the last one.
  private sentSinceHmac: Buffer[] = [];
  private receivedSinceHmac: Buffer[] = [];
  private ended: ChannelEnded | undefined;
  private wake: (() => void) | undefined;
  private cancelDeadline: Cancel | undefined;

  constructor(
    private readonly stream: Duplex,
    private readonly clock: HostClock,
  ) {
    stream.on('readable', () => this.wake?.());
    for (const event of ['end', 'close', 'error']) stream.on(event, () => this.end('closed'));
  }

  secure(keys: Keys, sendIv: Buffer, receiveIv: Buffer): void {
    this.security = {
      hmacKey: keys.hmac,
      encrypt: encryptor(keys.aes, sendIv),
      decrypt: decryptor(keys.aes, receiveIv),
    };
  }

  /** Reading fails from `seconds` on, however the bytes trickle in. Replaces the last deadline. */
  allow(seconds: number): void {
    this.cancelDeadline?.();
    if (seconds !== Infinity && !this.ended)
      this.cancelDeadline = this.clock.after(seconds * 1e6, () => this.end('silent'));
  }

  /** Waits for the first byte of a message. */
  async arrival(): Promise<void> {
    this.stream.unshift(await this.take(1));
  }

  /** Bytes that no HMAC has vouched for yet. */
  async read(length: number): Promise<Buffer> {
    const bytes = await this.take(length);
    if (!this.security) return bytes;
    const clear = this.security.decrypt(bytes);
    this.receivedSinceHmac.push(clear);
    return clear;
  }

  async checkHmac(): Promise<void> {
    const field = await this.take(HMAC_BYTES);
    if (!this.security) return;
    const covered = Buffer.concat(this.receivedSinceHmac.splice(0));
    if (!hmacHolds(this.security.hmacKey, covered, this.security.decrypt(field))) throw this.end('badHmac');
  }

  async readSigned(length: number): Promise<Buffer> {
    const bytes = await this.read(length);
    await this.checkHmac();
    return bytes;
  }

  write(bytes: Buffer): void {
    if (this.security) this.sentSinceHmac.push(bytes);
    this.put(bytes);
  }

  writeSigned(bytes: Buffer): void {
    const covered = Buffer.concat([...this.sentSinceHmac.splice(0), bytes]);
    const hmac = this.security ? hmacOf(this.security.hmacKey, covered) : Buffer.alloc(HMAC_BYTES);
    this.put(Buffer.concat([bytes, hmac]));
  }

  /** Sends all that `writes` writes in one segment: some peers expect a message from a single read. */
  together(writes: () => void): void {
    this.stream.cork();
    writes();
    this.stream.uncork();
  }

  /** Closing on unread bytes would reset the connection and lose our last message, so they are read off first. */
  close(): void {
    this.end('closed');
    if (this.stream.destroyed) return;
    const timer = setTimeout(() => this.stream.destroy(), FAREWELL_MS);
    this.stream.once('close', () => clearTimeout(timer));
    this.stream.removeAllListeners('readable').end().resume();
  }

  private put(bytes: Buffer): void {
    if (this.stream.writableLength > MOST_UNSENT_BYTES) this.end('notReading');
    else if (this.stream.writable) this.stream.write(this.security?.encrypt(bytes) ?? bytes);
  }

  private async take(length: number): Promise<Buffer> {
    for (;;) {
      // What came before the peer closed, such as Stop-Sessions, still counts.
      if (this.ended && this.ended.ending !== 'closed') throw this.ended;
      const bytes = this.stream.read(length) as Buffer | null;
      if (bytes?.length === length) return bytes;
      if (bytes || this.ended) throw this.end('closed');
      await new Promise<void>((resolve) => (this.wake = resolve));
    }
  }

  private end(ending: Ending): ChannelEnded {
    this.cancelDeadline?.();
    if (ending === 'badHmac' || !this.ended) this.ended = new ChannelEnded(ending);
    this.wake?.();
    return this.ended;
  }
}
