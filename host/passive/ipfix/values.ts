// Field values as JSON (RFC 7011, section 6).
import { addressText } from '../../base/net/address-text';
import { isoTime } from '../../base/clocks/iso-time';
import { NTP_UNIX_SECONDS } from '../../base/clocks/ntp';
import type { ValueType } from './elements';
import type { RecordCursor } from './message-reader';

export type Value = number | string | boolean;
/** An element that a template repeats has its values in an array. */
export type Fields = Record<string, Value | Value[]>;

/** The last second of the year 9999. */
const LATEST_SECONDS = 253_402_300_799;

/** NTP seconds wrap in 2036. They are read as a time from 1970 to 2106, which is what a header can hold. */
export function unixSecondsAt(bytes: Buffer, at: number): number {
  return (bytes.readUInt32BE(at) - NTP_UNIX_SECONDS) >>> 0;
}

export function nanosecondsAt(bytes: Buffer, at: number): number {
  return Math.min(999_999_999, Math.round((bytes.readUInt32BE(at + 4) * 1e9) / 2 ** 32));
}

export function microsecondsAt(bytes: Buffer, at: number): number {
  return Math.min(999_999, Math.round((((bytes.readUInt32BE(at + 4) & ~0x7ff) >>> 0) * 1e6) / 2 ** 32));
}

function integer(bytes: Buffer, signed: boolean): Value | undefined {
  if (bytes.length < 1 || bytes.length > 8) return undefined;
  if (bytes.length <= 6) return signed ? bytes.readIntBE(0, bytes.length) : bytes.readUIntBE(0, bytes.length);
  const bits = BigInt(`0x${bytes.toString('hex')}`);
  const value = signed ? BigInt.asIntN(8 * bytes.length, bits) : bits;
  return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
}

function float(bytes: Buffer): Value | undefined {
  if (bytes.length !== 4 && bytes.length !== 8) return undefined;
  const value = bytes.length === 4 ? bytes.readFloatBE() : bytes.readDoubleBE();
  return Number.isFinite(value) ? value : String(value);
}

function millisecondTime(bytes: Buffer): Value | undefined {
  const ms = Number(bytes.readBigUInt64BE());
  return ms / 1000 > LATEST_SECONDS ? undefined : new Date(ms).toISOString();
}

function sized(length: number, read: (bytes: Buffer) => Value | undefined): typeof read {
  return (bytes) => (bytes.length === length ? read(bytes) : undefined);
}

/** Each gives undefined for bytes that its type cannot have. */
const READERS: Record<ValueType, (bytes: Buffer) => Value | undefined> = {
  unsigned: (bytes) => integer(bytes, false),
  signed: (bytes) => integer(bytes, true),
  float,
  boolean: sized(1, ([byte]) => [undefined, true, false][byte!]),
  mac: sized(6, (bytes) => bytes.toString('hex').replace(/..\B/g, '$&:')),
  ipv4: sized(4, addressText),
  ipv6: sized(16, addressText),
  // Exporters fill a fixed-length string with zeros.
  string: (bytes) => bytes.toString('utf8', 0, bytes.findLastIndex((byte) => byte !== 0) + 1),
  seconds: sized(4, (bytes) => isoTime(bytes.readUInt32BE(), 0, 0)),
  milliseconds: sized(8, millisecondTime),
  microseconds: sized(8, (bytes) => isoTime(unixSecondsAt(bytes, 0), microsecondsAt(bytes, 0) * 1000, 6)),
  nanoseconds: sized(8, (bytes) => isoTime(unixSecondsAt(bytes, 0), nanosecondsAt(bytes, 0))),
  octets: () => undefined,
};

/** The cursor's current record. What cannot be read as its type is given in hex. */
export function fieldsOf(record: RecordCursor): Fields {
  const fields: Fields = {};
  record.template.fields.forEach(({ name, type }, i) => {
    if (name === 'paddingOctets') return;
    const bytes = record.octets(i);
    const value = READERS[type](bytes) ?? `0x${bytes.toString('hex')}`;
    const earlier = fields[name];
    if (Array.isArray(earlier)) earlier.push(value);
    else fields[name] = earlier === undefined ? value : [earlier, value];
  });
  return fields;
}
