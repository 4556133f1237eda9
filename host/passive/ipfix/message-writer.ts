// Packs templates and records into the messages of one transport session and observation domain.
import { viewOf } from '../../base/net/bytes';
import { NTP_UNIX_SECONDS } from '../../base/clocks/ntp';
import * as wire from './wire';
import type { Template } from './wire';

export class MessageWriter {
  /** Unix seconds, for the header of the message being built. */
  exportTime = 0;
  private readonly bytes: Buffer;
  private readonly view: DataView;
  private at = wire.HEADER_BYTES;
  private setId = 0;
  private setAt = 0;
  private sequence = 0;
  private records = 0;

  constructor(
    private readonly domain: number,
    mostBytes: number,
    private readonly send: (message: Buffer) => void,
  ) {
    this.bytes = Buffer.alloc(mostBytes);
    this.view = viewOf(this.bytes);
  }

  /** Writes a set that holds this one template, padded to 32 bits. */
  template({ id, scopeFields, fields }: Template): void {
    const words = [
      id,
      fields.length,
      ...(scopeFields > 0 ? [scopeFields] : []),
      ...fields.flatMap(({ id, length, enterprise }) =>
        enterprise === 0
          ? [id, length]
          : [id | wire.ENTERPRISE_BIT, length, enterprise >>> 16, enterprise & 0xffff],
      ),
      ...(scopeFields > 0 ? [0] : []),
    ];
    this.makeRoom(scopeFields > 0 ? wire.OPTIONS_TEMPLATE_SET : wire.TEMPLATE_SET, 2 * words.length);
    for (const word of words) this.u16(word);
    this.closeSet();
  }

  /** Starts a data record. The caller then writes exactly `bytes` of fields. */
  record(templateId: number, bytes: number): this {
    this.makeRoom(templateId, bytes);
    this.records++;
    return this;
  }

  u8(value: number): this {
    this.bytes[this.at++] = value;
    return this;
  }

  u16(value: number): this {
    this.view.setUint16(this.at, value);
    this.at += 2;
    return this;
  }

  u32(value: number): this {
    this.view.setUint32(this.at, value);
    this.at += 4;
    return this;
  }

  /** A whole number of either sign, within ±2⁵³. */
  i64(value: number): this {
    return this.u32(Math.floor(value / 2 ** 32)).u32(value);
  }

  f64(value: number): this {
    this.at = this.bytes.writeDoubleBE(value, this.at);
    return this;
  }

  /** NTP format. The fraction is rounded up, so that a reader which truncates gets the same nanosecond. */
  time(unixSeconds: number, nanoseconds: number): this {
    return this.u32(unixSeconds + NTP_UNIX_SECONDS).u32(Math.ceil((nanoseconds * 2 ** 32) / 1e9));
  }

  /** A variable-length field of under 255 bytes, which takes one more for its length. */
  octets(value: Uint8Array): this {
    this.u8(value.length);
    this.bytes.set(value, this.at);
    this.at += value.length;
    return this;
  }

  flush(): void {
    if (this.at === wire.HEADER_BYTES) return;
    this.closeSet();
    const length = this.at;
    this.at = 0;
    this.u16(wire.IPFIX_VERSION).u16(length).u32(this.exportTime).u32(this.sequence).u32(this.domain);
    this.sequence = (this.sequence + this.records) >>> 0;
    this.records = 0;
    this.send(Buffer.from(this.bytes.subarray(0, length)));
  }

  private makeRoom(setId: number, bytes: number): void {
    const needed = bytes + (setId === this.setId ? 0 : wire.SET_HEADER_BYTES);
    if (this.at + needed > this.bytes.length) this.flush();
    if (setId === this.setId) return;
    this.closeSet();
    this.setId = setId;
    this.setAt = this.at;
    this.u16(setId).u16(0);
  }

  private closeSet(): void {
    if (this.setId !== 0) this.view.setUint16(this.setAt + 2, this.at - this.setAt);
    this.setId = 0;
  }
}
