// Classic BPF programs, which let the kernel sort packets before they take up room in a socket.

/** One instruction: code, jump if true, jump if false, constant. */
export type FilterStep = readonly [number, number, number, number];

const LOAD_BYTE = 0x30;
const AND = 0x54;
const JUMP_IF_EQUAL = 0x15;
const RETURN = 0x06;
const WHOLE_PACKET = 0xffffffff;

/** Not a place in the packet: loading from here gives its kind, which is 0 for a frame sent to this machine. */
export const PACKET_TYPE = 0xfffff004;

export function keepFirst(bytes: number): FilterStep[] {
  return [[RETURN, 0, 0, bytes]];
}

/** Keeps the packets whose byte `at`, under `mask`, is one of `values`; or with `keep` false, all the others. */
export function byteFilter(at: number, mask: number, values: readonly number[], keep = true): FilterStep[] {
  return [
    [LOAD_BYTE, 0, 0, at],
    [AND, 0, 0, mask],
    ...values.map((value, i): FilterStep => [JUMP_IF_EQUAL, values.length - i, 0, value]),
    [RETURN, 0, 0, keep ? 0 : WHOLE_PACKET],
    [RETURN, 0, 0, keep ? WHOLE_PACKET : 0],
  ];
}
