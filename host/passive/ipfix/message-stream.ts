import { RecordSplitter } from '../../base/capture/record-splitter';
import { HEADER_BYTES, HEADER_LENGTH, startsAsIpfix } from './wire';

/** Cuts a TCP stream or a file (RFC 5655) into messages, each valid only during the call. */
export class MessageStream extends RecordSplitter {
  /** Set once the next bytes cannot be a message. Nothing marks where a later one starts, so all else is ignored. */
  broken = false;
  private bytes: Buffer = Buffer.alloc(0);

  constructor(private readonly onMessage: (message: Buffer) => void) {
    super();
  }

  override push(chunk: Buffer): void {
    if (!this.broken) super.push(chunk);
  }

  protected use(bytes: Buffer): void {
    this.bytes = bytes;
  }

  protected sizeAt(at: number, available: number): number {
    if (available < 4) return 4;
    const size = this.bytes.readUInt16BE(at + HEADER_LENGTH);
    this.broken ||= !startsAsIpfix(this.bytes.subarray(at)) || size < HEADER_BYTES;
    return this.broken ? Infinity : size;
  }

  protected take(at: number, size: number): void {
    this.onMessage(this.bytes.subarray(at, at + size));
  }
}
