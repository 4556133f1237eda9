// An Information Reply's performance data: a BER VarBindList of sysUpTime and IF-MIB counters.
import { Integer, ObjectIdentifier, Primitive, Sequence, fromBER } from 'asn1js';

const APPLICATION_CLASS = 2;
const COUNTER_32 = 1;
const TIME_TICKS = 3;
const SYS_UP_TIME = '1.3.6.1.2.1.1.3.0';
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

/** The counters, gauges and time ticks in a VarBindList, by name or else by OID. Other values are passed over. */
export function readPerformanceData(bytes: Uint8Array): Record<string, number> {
  const values: Record<string, number> = {};
  try {
    const { result } = fromBER(bytes);
    for (const item of result instanceof Sequence ? result.valueBlock.value : []) {
      const [oid, value] = item instanceof Sequence ? item.valueBlock.value : [];
      if (!(oid instanceof ObjectIdentifier) || !(value instanceof Primitive)) continue;
      const { tagClass, tagNumber } = value.idBlock;
      const digits = value.valueBlock.valueHexView;
      if (
        tagClass !== APPLICATION_CLASS ||
        tagNumber < COUNTER_32 ||
        tagNumber > TIME_TICKS ||
        digits.length > 5
      )
        continue;
      values[nameOf(oid.getValue())] = digits.reduce((sum, byte) => sum * 256 + byte, 0);
    }
  } catch {
    // asn1js throws on some malformed strings and times. What was read before them stands.
  }
  return values;
}
