// The layout of an IPFIX message (RFC 7011, section 3).
import type { Element } from './elements';

export const IPFIX_VERSION = 10;
export const HEADER_LENGTH = 2;
export const HEADER_EXPORT_TIME = 4;
export const HEADER_SEQUENCE = 8;
export const HEADER_DOMAIN = 12;
export const HEADER_BYTES = 16;
export const MOST_MESSAGE_BYTES = 65_535;

export const SET_HEADER_BYTES = 4;
export const TEMPLATE_SET = 2;
export const OPTIONS_TEMPLATE_SET = 3;
export const FIRST_TEMPLATE_ID = 256;

export const ENTERPRISE_BIT = 0x8000;
export const VARIABLE_LENGTH = 65_535;
/** In place of a variable-length field's one-byte length: two bytes of length follow. */
export const LONG_LENGTH = 255;

export interface Field extends Element {
  length: number;
}

export interface Template {
  id: number;
  /** How many of the first fields are scope; above 0 only in an options template. */
  scopeFields: number;
  fields: Field[];
}

export function startsAsIpfix(bytes: Uint8Array): boolean {
  return bytes[0] === 0 && bytes[1] === IPFIX_VERSION;
}

/** The size of a record whose variable-length fields are empty. */
export function leastBytes({ fields }: Template): number {
  return fields.reduce((sum, { length }) => sum + (length === VARIABLE_LENGTH ? 1 : length), 0);
}
