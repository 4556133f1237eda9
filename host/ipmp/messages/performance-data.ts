// An Information Reply's performance data: a BER VarBindList of sysUpTime and IF-MIB counters.
import { Integer, ObjectIdentifier, OctetString, Primitive, Sequence, fromBER } from 'asn1js';
import type { AsnType } from 'asn1js';

const APPLICATION_CLASS = 2;
const COUNTER_32 = 1;
const TIME_TICKS = 3;
const SYS_UP_TIME = '1.3.6.1.2.1.1.3.0';
const SYS_NAME = '1.3.6.1.2.1.1.5.0';
/** Under the enterprise number that RFC 5612 keeps for examples, since hopstamp has none of its own. */
const CLOCK_NOTES = '1.3.6.1.4.1.32473.1.0';
const IF_ENTRY = '1.3.6.1.2.1.2.2.1';
const IF_COLUMNS = { ifInOctets: 10, ifInUcastPkts: 11, ifOutOctets: 16, ifOutUcastPkts: 17 } as const;

export type InterfaceCounters = Record<keyof typeof IF_COLUMNS, number>;

function binding(oid: string, tagNumber: number, value: number): Sequence {
  const valueHex = Integer.fromBigInt(value % 2 ** 32).valueBlock.valueHexView;
  const unsigned = new Primitive({ idBlock: { tagClass: APPLICATION_CLASS, tagNumber }, valueHex });
  return new Sequence({ value: [new ObjectIdentifier({ value: oid }), unsigned] });
}

export function writePerformanceData(
  upSeconds: number,
  ifIndex: number,
  counters: InterfaceCounters,
): Uint8Array {
  const columns = Object.entries(IF_COLUMNS).map(([name, column]) =>
    binding(`${IF_ENTRY}.${column}.${ifIndex}`, COUNTER_32, counters[name as keyof InterfaceCounters]),
  );
  const upTime = binding(SYS_UP_TIME, TIME_TICKS, Math.max(0, Math.floor(upSeconds * 100)));
  return new Uint8Array(new Sequence({ value: [upTime, ...columns] }).toBER());
}

function nameOf(oid: string): string {
  if (oid === SYS_UP_TIME) return 'sysUpTime';
  return (
    Object.entries(IF_COLUMNS).find(([, column]) => oid.startsWith(`${IF_ENTRY}.${column}.`))?.[0] ?? oid
  );
}

function itemsOf(bytes: Uint8Array): AsnType[] {
  const { result } = fromBER(bytes);
  return result instanceof Sequence ? result.valueBlock.value : [];
}

/** Adds a device's name and its clock notes to a VarBindList, which may be empty. */
export function addNotes(list: Uint8Array, name: string, notes: Uint8Array | undefined): Uint8Array {
  const text = (oid: string, valueHex: Uint8Array): Sequence =>
    new Sequence({ value: [new ObjectIdentifier({ value: oid }), new OctetString({ valueHex })] });
  const added = [text(SYS_NAME, Buffer.from(name)), ...(notes ? [text(CLOCK_NOTES, notes)] : [])];
  return new Uint8Array(
    new Sequence({ value: [...(list.length > 0 ? itemsOf(list) : []), ...added] }).toBER(),
  );
}

function eachBinding(bytes: Uint8Array, take: (oid: string, value: AsnType | undefined) => void): void {
  try {
    for (const item of itemsOf(bytes)) {
      const [oid, value] = item instanceof Sequence ? item.valueBlock.value : [];
      if (oid instanceof ObjectIdentifier) take(oid.getValue(), value);
    }
  } catch {
    // asn1js throws on some malformed strings and times. What was read before them stands.
  }
}

/** What `addNotes` added. A name comes from the network, so anything but a plain one is passed over. */
export function readNotes(bytes: Uint8Array): { name?: string; notes?: Buffer } {
  const found: ReturnType<typeof readNotes> = {};
  eachBinding(bytes, (oid, value) => {
    if (!(value instanceof OctetString)) return;
    const octets = Buffer.from(value.valueBlock.valueHexView);
    if (oid === CLOCK_NOTES) found.notes = octets;
    if (oid === SYS_NAME && /^[\w.-]{1,32}$/.test(octets.toString('latin1'))) found.name = octets.toString();
  });
  return found;
}

/** The counters, gauges and time ticks in a VarBindList, by name or else by OID. Other values are passed over. */
export function readPerformanceData(bytes: Uint8Array): Record<string, number> {
  const values: Record<string, number> = {};
  eachBinding(bytes, (oid, value) => {
    if (!(value instanceof Primitive)) return;
    const { tagClass, tagNumber } = value.idBlock;
    const digits = value.valueBlock.valueHexView;
    if (
      tagClass === APPLICATION_CLASS &&
      tagNumber >= COUNTER_32 &&
      tagNumber <= TIME_TICKS &&
      digits.length <= 5
    )
      values[nameOf(oid)] = digits.reduce((sum, byte) => sum * 256 + byte, 0);
  });
  return values;
}
