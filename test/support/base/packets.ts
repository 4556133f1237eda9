// Packets laid out from the drafts' figures, with no help from the product's own code.

export const hex = (text: string) => Buffer.from(text.replace(/#.*|\s/g, ''), 'hex');
export const address = (text: string) => Buffer.from(text.split('.').map(Number));
export const words = (...values: number[]) =>
  Buffer.from(values.flatMap((value) => [value >> 8, value & 255]));

export function sum(bytes: Uint8Array) {
  let total = 0;
  for (let i = 0; i < bytes.length; i++) total += i % 2 ? bytes[i] : bytes[i] * 256;
  return total === 0 ? 0 : total % 65535 || 65535;
}

export function sealed(bytes: Buffer, checksumAt: number) {
  const copy = Buffer.from(bytes);
  copy.writeUInt16BE(0, checksumAt);
  copy.writeUInt16BE(65535 - sum(copy), checksumAt);
  return copy;
}

export function ipv4(protocol: number, payload: Buffer, header = {}) {
  const {
    from = '10.0.1.1',
    to = '10.0.2.2',
    ttl = 64,
    tos = 0,
    fragment = 0x4000,
    id = 0,
    options = hex(''),
  } = header;
  const size = 20 + options.length;
  const head = words(
    ((0x40 + size / 4) << 8) | tos,
    size + payload.length,
    id,
    fragment,
    (ttl << 8) | protocol,
    0,
  );
  return Buffer.concat([sealed(Buffer.concat([head, address(from), address(to), options]), 10), payload]);
}

export const udp = (from: number, to: number, data = hex('')) =>
  Buffer.concat([words(from, to, 8 + data.length, 0), data]);
export const ping = (data = hex('abcdef')) => sealed(Buffer.concat([words(0x0800, 0, 7, 9), data]), 2);

export const [R, F, T, D, A] = [0x0800, 0x0400, 0x0200, 0x0100, 0x0080];

export function echo2003(fields = {}) {
  const {
    options = R | T,
    data = hex(''),
    room = 48,
    version = 0,
    faux = [1111, 2222, 17],
    fill = 0,
  } = fields;
  const { pointer = 10 + data.length / 4 } = fields;
  const head = words(
    faux[0],
    faux[1],
    options,
    (64 << 8) | faux[2],
    version << 8,
    pointer,
    0xaaaa,
    0xbbbb,
    0x0102,
    0,
  );
  return sealed(Buffer.concat([head, data, Buffer.alloc(room, fill)]), 18);
}

export function echo1998(fields = {}) {
  const { type = 1, room = 36, version = 0, pointer = 16, queue = 0, length = 16 + room, fill = 0 } = fields;
  return sealed(
    Buffer.concat([
      words((version << 8) | queue, 0, type, 0, length, pointer),
      hex('aaaa0102'),
      Buffer.alloc(room, fill),
    ]),
    2,
  );
}

export const infoRequest1998 = () => sealed(hex('0000 0000 0020 0000'), 2);

export function infoRequest2003(about: string, { flags = 0, rest = hex('') } = {}) {
  const head = words(0, 0, 0x2000, 0, 0, 0, flags, 0, 0x1234, 0x5678, 0x0009, 0, 0xdead, 0xbeef);
  return sealed(Buffer.concat([head, address(about), rest]), 22);
}

export function packetsInPcap(file: Buffer) {
  const packets = [];
  for (let at = 24; at < file.length; at += 16 + file.readUInt32LE(at + 8)) {
    packets.push(file.subarray(at + 16, at + 16 + file.readUInt32LE(at + 8)));
  }
  return packets;
}
