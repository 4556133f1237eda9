import * as wire from './wire';

/** Cuts a TCP stream or a file (RFC 5655) into messages. It holds at most one unfinished message. */
export class MessageStream {
  /** Set once the next bytes cannot be a message. Nothing marks where a later one starts, so all else is ignored. */
  broken = false;
  consumedBytes = 0;
  private pending: Buffer[] = [];
  private pendingBytes = 0;
  private neededBytes = 0;

  constructor(private readonly onMessage: (message: Buffer) => void) {}

  get cutOff(): boolean {
    return this.pendingBytes > 0;
  }

  push(chunk: Buffer): void {
    if (this.broken) return;
    this.pending.push(chunk);
    this.pendingBytes += chunk.length;
    if (this.pendingBytes < this.neededBytes) return;
    let bytes = this.pending.length === 1 ? chunk : Buffer.concat(this.pending);
    for (this.neededBytes = 4; bytes.length >= 4; this.neededBytes = 4) {
      this.neededBytes = bytes.readUInt16BE(wire.HEADER_LENGTH);
      this.broken = !wire.startsAsIpfix(bytes) || this.neededBytes < wire.HEADER_BYTES;
      if (this.broken || bytes.length < this.neededBytes) break;
      this.onMessage(bytes.subarray(0, this.neededBytes));
      this.consumedBytes += this.neededBytes;
      bytes = bytes.subarray(this.neededBytes);
    }
    this.pending = bytes.length > 0 ? [bytes] : [];
    this.pendingBytes = bytes.length;
  }
}
