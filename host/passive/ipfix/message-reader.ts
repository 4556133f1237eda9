// Takes one message apart. Nothing here keeps state, so a malformed message can be discarded whole.
import { elementNumbered } from './elements';
import * as wire from './wire';
import type { Field, Template } from './wire';

export class MalformedMessage extends Error {}

const MOST_TEMPLATE_FIELDS = 1024;

export interface IpfixSet {
  id: number;
  body: Buffer;
}

export interface Message {
  exportTime: number;
  sequence: number;
  domain: number;
  sets: IpfixSet[];
}

export function readMessage(bytes: Buffer): Message {
  if (bytes.length < wire.HEADER_BYTES) throw new MalformedMessage('it is shorter than a header');
  const version = bytes.readUInt16BE(0);
  if (version !== wire.IPFIX_VERSION) {
    const name = version === 9 || version === 5 ? `, NetFlow ${version}, which hopstamp does not read` : '';
    throw new MalformedMessage(`its version is ${version}${name}; set the exporter to IPFIX (10)`);
  }
  const end = bytes.readUInt16BE(wire.HEADER_LENGTH);
  if (end < wire.HEADER_BYTES || end > bytes.length)
    throw new MalformedMessage(`it claims ${end} bytes and has ${bytes.length}`);
  const sets: IpfixSet[] = [];
  for (let at = wire.HEADER_BYTES; at < end;) {
    const length = at + wire.SET_HEADER_BYTES <= end ? bytes.readUInt16BE(at + 2) : 0;
    if (length < wire.SET_HEADER_BYTES || at + length > end)
      throw new MalformedMessage('a set does not fit in it');
    sets.push({ id: bytes.readUInt16BE(at), body: bytes.subarray(at + wire.SET_HEADER_BYTES, at + length) });
    at += length;
  }
  return {
    exportTime: bytes.readUInt32BE(wire.HEADER_EXPORT_TIME),
    sequence: bytes.readUInt32BE(wire.HEADER_SEQUENCE),
    domain: bytes.readUInt32BE(wire.HEADER_DOMAIN),
    sets,
  };
}

/** The records of a template or options template set. One with no fields is a withdrawal. */
export function readTemplates({ id: setId, body }: IpfixSet, draftEnterprise: number): Template[] {
  let at = 0;
  const word = (): number => {
    if (at + 2 > body.length) throw new MalformedMessage('a template runs past its set');
    return body.readUInt16BE((at += 2) - 2);
  };
  const field = (): Field => {
    const [id, length] = [word(), word()];
    const enterprise = id & wire.ENTERPRISE_BIT ? word() * 65536 + word() : 0;
    return { ...elementNumbered(enterprise, id & ~wire.ENTERPRISE_BIT, draftEnterprise), length };
  };
  const templates: Template[] = [];
  while (at + 4 <= body.length) {
    const [id, count] = [word(), word()];
    if (id === 0 && count === 0) continue; // Padding.
    if (id < wire.FIRST_TEMPLATE_ID && !(id === setId && count === 0))
      throw new MalformedMessage(`template ID ${id} is reserved`);
    if (count > MOST_TEMPLATE_FIELDS)
      throw new MalformedMessage(`template ${id} has over ${MOST_TEMPLATE_FIELDS} fields`);
    const isOptions = setId === wire.OPTIONS_TEMPLATE_SET && count > 0;
    const scopeFields = isOptions ? word() : 0;
    if (isOptions && (scopeFields === 0 || scopeFields > count))
      throw new MalformedMessage(`options template ${id} has ${scopeFields} scope fields`);
    const template = { id, scopeFields, fields: Array.from({ length: count }, field) };
    // Fields of no length would let a few bytes stand for any number of values.
    if (wire.leastBytes(template) < count)
      throw new MalformedMessage(`template ${id} has more fields than bytes`);
    templates.push(template);
  }
  return templates;
}

/** Steps through the records of a data set, without copying them. */
export class RecordCursor {
  /** Where each field of the current record starts and ends in `bytes`. */
  readonly starts: number[];
  readonly ends: number[];
  private readonly least: number;
  private at = 0;

  constructor(
    readonly template: Template,
    readonly bytes: Buffer,
  ) {
    this.starts = template.fields.map(() => 0);
    this.ends = [...this.starts];
    this.least = wire.leastBytes(template);
  }

  /** Whatever is too short for a record is padding. */
  next(): boolean {
    const { bytes, starts, ends } = this;
    const { fields } = this.template;
    let { at } = this;
    if (at + this.least > bytes.length) return false;
    for (let i = 0; i < fields.length; i++) {
      let { length } = fields[i]!;
      if (length === wire.VARIABLE_LENGTH) {
        length = bytes[at++] ?? 0;
        if (length === wire.LONG_LENGTH) length = ((bytes[at++] ?? 0) << 8) | (bytes[at++] ?? 0);
      }
      starts[i] = at;
      ends[i] = at += length;
    }
    if (at > bytes.length) throw new MalformedMessage('a variable-length field runs past its set');
    this.at = at;
    return true;
  }

  /** Checks every record, and counts them. */
  count(): number {
    if (this.template.fields.every(({ length }) => length !== wire.VARIABLE_LENGTH))
      return Math.floor(this.bytes.length / this.least);
    let count = 0;
    while (this.next()) count++;
    this.at = 0;
    return count;
  }

  /** Of any reduced size. Exact up to 2⁵³. */
  unsigned(field: number): number {
    let value = 0;
    for (let at = this.starts[field]!; at < this.ends[field]!; at++) value = value * 256 + this.bytes[at]!;
    return value;
  }

  octets(field: number): Buffer {
    return this.bytes.subarray(this.starts[field], this.ends[field]);
  }
}
