// Espruino's event loop and input queue on a clock that the test controls, so that true times are known.
import { compileFunction } from 'node:vm';
import { crc32 } from 'node:zlib';

const BYTE_SECONDS = 10 / 115_200;
const QUEUE_BYTES = 1024;
const EDGES_IN_A_BYTE = 6;

/** `rate` is the board's seconds in a true one, and `workSeconds` what each event costs. */
export function espruinoModel(
  source: string,
  stored: Buffer,
  { rate = 1, hasEdges = true, workSeconds = () => 0.0004, ring = undefined } = {},
) {
  let now = 0;
  let [timers, errorFlags, queue] = [[], [], []];
  const [wire, watches, listeners] = [[], new Map(), {}];
  const model = {
    sent: [],
    control: [],
    watchdogSeconds: undefined,
    reboots: 0,
    ringLost: 0,
    lineFreeAt: 0,
    now: () => now,
  };
  let [outFreeAt, lastId, ringReadAt] = [0, 0, 0];
  const ringed = [];

  function push(event, bytes: number) {
    const last = queue.length > 1 ? queue.at(-1) : undefined;
    const joins = event.bytes && last?.device === event.device && last.bytes.length < 63;
    const used = queue.reduce((sum, each) => sum + 2 + (each.bytes?.length ?? 4), 0);
    if (used + bytes + (joins ? 0 : 2) > QUEUE_BYTES) errorFlags = ['FIFO_FULL'];
    else if (joins) last.bytes.push(...event.bytes);
    else queue.push(event);
  }
  function spend(seconds: number) {
    for (now += seconds; wire[0]?.at <= now;) {
      const { at, byte } = wire.shift();
      const isWatched = [...watches.values()].some(({ pin }) => pin.name === 'B7');
      if (byte !== undefined && !ring) push({ device: 'Serial1', bytes: [byte] }, 1);
      else if (byte !== undefined && ringed.length < ring.bytes) ringed.push(byte);
      else if (byte !== undefined) model.ringLost++;
      else if (hasEdges && isWatched)
        for (let i = 0; i < EDGES_IN_A_BYTE; i++) push({ at: at + i * 10e-6 }, 4);
    }
    // The ESP32's task reads 256 bytes at most, ten times a second.
    if (!ring || now < ringReadAt) return;
    ringReadAt += 0.1;
    for (const byte of ringed.splice(0, 256)) push({ device: 'Serial1', bytes: [byte] }, 1);
  }
  const serial = (device: string, write) => ({
    setup() {},
    on: (_, listener) => (listeners[device] = listener),
    write,
  });
  const startTimer = (repeats: boolean) => (action, ms) =>
    timers.push({ action, repeats, every: ms / 1000 / rate, at: now + ms / 1000 / rate });
  const globals = {
    global: {
      USB: serial('USB', (bytes) => model.control.push(Buffer.from(bytes))),
      LoopbackB: {
        on: (_, listener) => (listeners.loop = listener),
        inject: (bytes) => listeners.loop(bytes),
      },
      Serial1: serial('Serial1', () => {}),
      Serial2: serial('Serial2', (bytes) => {
        spend(0.0005);
        const at = Math.max(now, outFreeAt);
        outFreeAt = at + bytes.length * BYTE_SECONDS;
        model.sent.push({ bytes: Buffer.from(bytes), at });
        spend(Math.max(0, outFreeAt - 128 * BYTE_SECONDS - now));
      }),
    },
    E: {
      on: (_, listener) => (listeners.errorFlag = listener),
      getErrorFlags: () => errorFlags.splice(0),
      getRTCPrescaler: (calibrated: boolean) => 32768 * (calibrated ? rate : 1),
      setConsole() {},
      enableWatchdog: (seconds) => (model.watchdogSeconds = seconds),
      reboot: () => model.reboots++,
      hwRand: () => 4,
      sum: (values) => values.reduce((a, b) => a + b, 0),
      CRC32: crc32,
    },
    process: { version: '2v29.277', on: (_, listener) => (model.throwUncaught = listener) },
    require: () => ({ read: () => stored }),
    getSerial: () => '33005a00-0b513532-39333638',
    getTime: () => (spend(60e-6), Math.floor(now * rate * 2 ** 14) / 2 ** 14),
    Pin: (name: string) => ({ name, mode() {} }),
    setWatch: (listener, pin) => (watches.set(++lastId, { listener, pin }), lastId),
    clearWatch: (id: number) => watches.delete(id),
    setInterval: startTimer(true),
    setTimeout: startTimer(false),
  };
  compileFunction(source, Object.keys(globals))(...Object.values(globals));

  function turn() {
    for (let events = queue.length; events > 0; events--) {
      const { device, bytes, at } = queue.shift();
      const watch = [...watches.values()].find(({ pin }) => pin.name === 'B7');
      spend(bytes || watch ? workSeconds() : 10e-6);
      if (bytes) listeners[device](Uint8Array.from(bytes));
      else watch?.listener({ time: Math.floor(at * rate * 2 ** 14) / 2 ** 14 });
    }
    for (const timer of timers.filter(({ at }) => at <= now)) {
      timer.at += timer.every;
      if (!timer.repeats) timers = timers.filter((each) => each !== timer);
      timer.action();
    }
    if (errorFlags.length > 0) listeners.errorFlag(errorFlags);
    spend(30e-6);
  }

  return Object.assign(model, {
    run(seconds: number) {
      for (const end = now + seconds; now < end;) turn();
    },
    /** Puts bytes on port 0's wire after a pause, and returns when the last bit of them arrives. */
    arrive(bytes: Buffer, pauseSeconds: number) {
      let at = Math.max(model.lineFreeAt, now) + pauseSeconds;
      for (const byte of bytes) wire.push({ at }, { at: (at += BYTE_SECONDS), byte });
      return (model.lineFreeAt = at);
    },
    tell: (bytes: Buffer) => (queue = [...queue, { device: 'USB', bytes: [...bytes] }]),
  });
}
