// A W5500 at the level of its registers, from the data sheet. It throws on any access that the chip would not
// accept, or would take in a way that no driver means. It uses nothing that Espruino lacks, so it runs there too.

export interface W5500Model {
  isPowered: boolean;
  hasLink: boolean;
  isFullDuplex: boolean;
  /** The link never lets a frame out. */
  isStuck: boolean;
  /** RECV is raised again while data remains, as the W5100 does and the W5500 may. */
  raisesAgain: boolean;
  /** Whether the last frame is still leaving. By default it is, for two looks at TX_RD. */
  isSending: () => boolean;
  onHalfRead: (() => void) | undefined;
  powerCycle: () => void;
  mac(): Uint8Array;
  select(isLow: boolean): void;
  /** One byte each way. */
  exchange(byte: number): number;
  isInterrupting: () => boolean;
  /** A frame from the wire. `claimedLength` spoils the length in front of it. False when it was not taken. */
  receive(frame: ArrayLike<number>, claimedLength?: number): boolean;
}

export function w5500Model(onSent: (frame: number[]) => void): W5500Model {
  const [COMMON, SOCKET, TX, RX] = [0, 1, 2, 3];
  let common: Uint8Array, txMemory: Uint8Array, rxMemory: Uint8Array;
  let sockets: Uint8Array[], first: Uint8Array;
  let busyReads: number, pendingCommand: number, rxWritten: number, rxFreedTo: number, txSentTo: number;
  let sendingReads = 0;
  let head: number[] | undefined;
  let offset = 0;
  const fail = (reason: string): never => {
    throw new Error('W5500: ' + reason);
  };
  const wordAt = (at: number): number => (first[at]! << 8) | first[at + 1]!;
  const putWord = (at: number, value: number): void => {
    first[at] = value >> 8;
    first[at + 1] = value;
  };
  const isOpen = (): boolean => first[0x03] === 0x42;
  const totalKb = (at: number): number => sockets.reduce((sum, socket) => sum + socket[at]!, 0);

  const reset = (): void => {
    common = new Uint8Array(0x3a);
    common[0x39] = 4;
    sockets = [];
    for (let n = 0; n < 8; n++) {
      const socket = new Uint8Array(0x30);
      socket[0x1e] = socket[0x1f] = 2;
      socket[0x2c] = 0xff;
      sockets.push(socket);
    }
    first = sockets[0]!;
    busyReads = pendingCommand = 0;
  };

  const open = (): void => {
    if ((first[0]! & 15) !== 4) fail('only MACRAW is modelled');
    if (totalKb(0x1e) > 16 || totalKb(0x1f) > 16) fail('the buffers add up to more than 16 KB');
    if (common.subarray(9, 15).every((byte) => byte === 0)) fail('OPEN before SHAR was set');
    rxMemory = new Uint8Array(first[0x1e]! * 1024);
    txMemory = new Uint8Array(first[0x1f]! * 1024);
    // The pointers start wherever the chip likes, and these soon wrap.
    rxWritten = rxFreedTo = 0xfe80;
    txSentTo = 0xff10;
    putWord(0x28, rxFreedTo);
    putWord(0x22, txSentTo);
    putWord(0x24, txSentTo);
    first[0x03] = 0x42;
  };

  const send = (): void => {
    const length = (wordAt(0x24) - txSentTo) & 0xffff;
    if (length < 14 || length > 1514) fail(`SEND of ${length} bytes`);
    const frame: number[] = [];
    for (let i = 0; i < length; i++) frame.push(txMemory[(txSentTo + i) % txMemory.length]!);
    txSentTo = wordAt(0x24);
    sendingReads = 2;
    onSent(frame);
  };

  const runCommand = (code: number): void => {
    if (code === 0x01) open();
    else if (!isOpen()) fail('a command on a closed socket');
    else if (code === 0x20) send();
    else if (code === 0x40) free();
    else fail(`command ${code} is not for MACRAW`);
  };

  const free = (): void => {
    if (((wordAt(0x28) - rxFreedTo) & 0xffff) > ((rxWritten - rxFreedTo) & 0xffff))
      fail('RX_RD is past RX_WR');
    rxFreedTo = wordAt(0x28);
    if (model.raisesAgain && rxFreedTo !== rxWritten) first[2]! |= first[0x2c]! & 0x04;
  };

  const writeSocket = (n: number, at: number, value: number): void => {
    const isSize = at === 0x1e || at === 0x1f;
    if (n !== 0 && !isSize) fail('only socket 0 has MACRAW');
    if (isSize && [0, 1, 2, 4, 8, 16].indexOf(value) < 0) fail(`no buffer has ${value} KB`);
    if ((isSize || at === 0) && isOpen()) fail('the socket is open');
    if (!isSize && [0, 1, 2, 0x24, 0x25, 0x28, 0x29, 0x2c].indexOf(at) < 0)
      fail(`socket register ${at} is not writable`);
    if (pendingCommand) fail('a write before the last command was taken');
    if (at === 2) first[2]! &= ~value;
    else sockets[n]![at] = value;
    if (at !== 1) return;
    if (value === 0x20 && model.isSending()) fail('SEND while the last frame is leaving');
    pendingCommand = value;
    busyReads = 1;
    runCommand(value);
  };

  const readSocket = (n: number, at: number): number => {
    if (at >= 0x30) fail(`socket register ${at} is reserved`);
    if (at === 1 && busyReads-- <= 0) sockets[n]![1] = pendingCommand = 0;
    if (at === 0x22 && !model.isSending() && !model.isStuck) putWord(0x22, txSentTo);
    if (at === 0x22) sendingReads--;
    // Each half is read at its own moment, so a frame can come between them.
    if (at === 0x27 && model.onHalfRead) model.onHalfRead();
    if (at === 0x26 || at === 0x27) putWord(0x26, isOpen() ? rxWritten - rxFreedTo : 0);
    return sockets[n]![at]!;
  };

  const access = (block: number, at: number, value: number | undefined): number => {
    const kind = block & 3;
    const isReset = block === COMMON && at === 0;
    if (common[0]! & 0x80) {
      if (!isReset) fail('an access during the reset');
      if (busyReads-- <= 0) common[0] = 0;
    }
    if (block === COMMON) {
      if (at > 0x39) fail(`common register ${at} is reserved`);
      if (value === undefined && at === 0x2e)
        return 0xb8 | (model.hasLink ? 3 : 0) | (model.isFullDuplex ? 4 : 0);
      if (value === undefined) return common[at]!;
      if (!isReset && at !== 0x18 && !(at >= 9 && at < 15)) fail(`common register ${at} is not for MACRAW`);
      if (isReset && value & 0x80) reset();
      if (isReset) busyReads = 1;
      common[at] = value;
    } else if (kind === SOCKET) {
      if (value === undefined) return readSocket(block >> 2, at);
      writeSocket(block >> 2, at, value);
    } else if (block === TX && value !== undefined && isOpen()) {
      if (((at - txSentTo) & 0xffff) >= txMemory.length - 1514) fail('a write over what is being sent');
      txMemory[at % txMemory.length] = value;
    } else if (block === RX && value === undefined && isOpen()) {
      if (((at - rxFreedTo) & 0xffff) >= ((rxWritten - rxFreedTo) & 0xffff))
        fail('a read of what has not arrived');
      return rxMemory[at % rxMemory.length]!;
    } else fail(`block ${block} cannot be used like this`);
    return 0;
  };

  const model: W5500Model = {
    isPowered: true,
    hasLink: true,
    isFullDuplex: true,
    isStuck: false,
    raisesAgain: false,
    isSending: () => sendingReads > 0,
    onHalfRead: undefined,
    powerCycle: reset,
    mac: () => common.subarray(9, 15),
    select(isLow) {
      if (!isLow && head && head.length > 0 && offset === 0) fail('a transaction with no data');
      head = isLow ? [] : undefined;
      offset = 0;
    },
    exchange(byte) {
      if (!head) return fail('clocked while not selected');
      if (!model.isPowered) return (offset += 4) & 0;
      if (head.length < 3) return head.push(byte);
      if (head[2]! & 3) fail('a fixed-length mode, though chip select is in use');
      return access(
        head[2]! >> 3,
        (((head[0]! << 8) | head[1]!) + offset++) & 0xffff,
        head[2]! & 4 ? byte : undefined,
      );
    },
    isInterrupting: () => model.isPowered && (common[0x18]! & 1) !== 0 && first[2] !== 0,
    receive(frame, claimedLength) {
      if (!isOpen()) return false;
      const mode = first[0]!;
      let [isOurs, isBroadcast] = [true, true];
      for (let i = 0; i < 6; i++) {
        isOurs = isOurs && frame[i] === common[9 + i];
        isBroadcast = isBroadcast && frame[i] === 255;
      }
      if (mode & 0x80 && !isOurs && (isBroadcast ? mode & 0x40 : !(frame[0]! & 1) || mode & 0x20))
        return false;
      const size = frame.length + 2;
      if (((rxWritten - rxFreedTo) & 0xffff) + size > rxMemory.length) return false;
      const stated = claimedLength ?? size;
      for (let i = 0; i < size; i++)
        rxMemory[(rxWritten + i) % rxMemory.length] = i < 2 ? stated >> (i ? 0 : 8) : frame[i - 2]!;
      rxWritten = (rxWritten + size) & 0xffff;
      first[2]! |= first[0x2c]! & 0x04;
      return true;
    },
  };
  reset();
  return model;
}
