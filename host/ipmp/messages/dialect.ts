import { PROTOCOL_IPMP_1998 } from '../../../firmware/wire/ipmp1998';
import { PROTOCOL_IPMP_2003 } from '../../../firmware/wire/ipmp2003';

export const DIALECTS = ['2003', '1998'] as const;
export type Dialect = (typeof DIALECTS)[number];

/** The IP protocol number that selects each dialect. */
export type Protocols = Readonly<Record<Dialect, number>>;
export const DEFAULT_PROTOCOLS: Protocols = { '2003': PROTOCOL_IPMP_2003, '1998': PROTOCOL_IPMP_1998 };

export function dialectOf(protocol: number, protocols: Protocols): Dialect | undefined {
  return DIALECTS.find((dialect) => protocols[dialect] === protocol);
}

/** How many low bits of an NTP timestamp a record's stamp covers. */
export const STAMP_BITS: Readonly<Record<Dialect, number>> = { '2003': 48, '1998': 64 };

// Names for the values of a record's fields, each at the index of its value.
export const LOCATIONS = ['receive', 'transmit', 'internal', 'unspecified'] as const;
export const ADDRESS_TYPES = ['interface', 'unresponsive', 'proxy', 'opaque'] as const;
export const TIMESTAMP_TYPES = [
  'undefined',
  'local',
  'external',
  'reserved',
  'reserved',
  'near-utc',
  'utc',
  'none',
] as const;
export type Location = (typeof LOCATIONS)[number];
export type AddressType = (typeof ADDRESS_TYPES)[number];
export type TimestampType = (typeof TIMESTAMP_TYPES)[number];

/** Whether an Information Request about an address of this type gets an answer. */
export function answersRequests(type: AddressType): boolean {
  return type === 'interface' || type === 'proxy';
}
