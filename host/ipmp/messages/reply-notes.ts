// The two entries that hopstamp adds to a reply's VarBindList: the device's name, and its clock notes.
// Every reply to a probe has them, and a general BER library made them most of the cost of answering.

const SEQUENCE = 0x30;
const OCTET_STRING = 0x04;
/** 1.3.6.1.2.1.1.5.0, sysName, with its tag and length. */
const SYS_NAME = Buffer.from('06082b06010201010500', 'hex');
/** 1.3.6.1.4.1.32473.1.0, under the enterprise number that RFC 5612 keeps for examples. */
const CLOCK_NOTES = Buffer.from('060a2b0601040181fd590100', 'hex');

function element(tag: number, ...parts: Uint8Array[]): Buffer {
  const length = parts.reduce((sum, part) => sum + part.length, 0);
  const head =
    length < 0x80 ? [length] : length < 0x100 ? [0x81, length] : [0x82, length >> 8, length & 0xff];
  return Buffer.concat([Uint8Array.of(tag, ...head), ...parts]);
}

/** The content of the element at the start of `bytes`, and what follows it. Only definite lengths are read. */
function open(bytes: Buffer, tag: number): { content: Buffer; rest: Buffer } | undefined {
  const first = bytes[1] ?? 0x80;
  const digits = first < 0x80 ? 0 : first - 0x80;
  if (bytes[0] !== tag || first === 0x80 || digits > 2 || bytes.length < 2 + digits) return undefined;
  const end = 2 + digits + (digits === 0 ? first : bytes.readUIntBE(2, digits));
  return end <= bytes.length
    ? { content: bytes.subarray(2 + digits, end), rest: bytes.subarray(end) }
    : undefined;
}

/** `list` may be empty. */
export function addNotes(list: Uint8Array, name: string, notes: Uint8Array | undefined): Uint8Array {
  const binding = (oid: Buffer, value: Uint8Array): Buffer =>
    element(SEQUENCE, oid, element(OCTET_STRING, value));
  const others = open(Buffer.from(list), SEQUENCE)?.content ?? Buffer.alloc(0);
  return element(
    SEQUENCE,
    others,
    binding(SYS_NAME, Buffer.from(name)),
    ...(notes ? [binding(CLOCK_NOTES, notes)] : []),
  );
}

/** A name comes from the network, so anything but a plain one is passed over. */
export function readNotes(list: Uint8Array): { name?: string; notes?: Buffer } {
  const found: ReturnType<typeof readNotes> = {};
  const items = open(Buffer.from(list), SEQUENCE)?.content ?? Buffer.alloc(0);
  for (let item = open(items, SEQUENCE); item; item = open(item.rest, SEQUENCE)) {
    const { content } = item;
    const valueOf = (oid: Buffer): Buffer | undefined =>
      oid.equals(content.subarray(0, oid.length))
        ? open(content.subarray(oid.length), OCTET_STRING)?.content
        : undefined;
    const [name, notes] = [valueOf(SYS_NAME)?.toString('latin1'), valueOf(CLOCK_NOTES)];
    if (name !== undefined && /^[\w.-]{1,32}$/.test(name)) found.name = name;
    if (notes) found.notes = notes;
  }
  return found;
}
