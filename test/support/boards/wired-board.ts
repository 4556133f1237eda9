// One emulated board with a stored configuration and no controller, and the truth about all that passes it.
import { Simulation } from '../../../hal/mock/simulation';
import { readBoard } from '../../../host/boards/board-file';
import { ControlLink } from '../../../host/ipmp/board/control-link';
import { emulatedBuild } from '../../../host/lab/emulated-lab';
import { EmulatedBoard } from '../../../host/lab/emulated/emulated-board';
import { echo2003, ipv4 } from '../base/packets';
import { storedFor } from './bench-board';

export const CHIP_BOARDS = ['espruino-pico', 'espruino-rp2040'];
export const BOTH_STAMPS = [
  { address: '10.0.1.2/24', stamps: ['receive', 'transmit'] },
  { address: '10.0.2.1/24', stamps: ['receive', 'transmit'] },
];

/** A probe that goes in at `port` and out at the other. Its IP id tells it from the rest. */
export const probeVia = (port: number, id: number, bytes = 128, header = {}) =>
  ipv4(253, echo2003({ room: bytes - 40 }), {
    id: id & 0xffff,
    ...(port === 1 && { from: '10.0.2.2', to: '10.0.1.1' }),
    ...header,
  });

/** When the board's clock read zero, from its timer's own steps. Call within 16 ms of its start. */
function clockOrigin({ chip: { processor }, build }: EmulatedBoard) {
  const counter = build.board.chip.family === 'rp2040' ? 0x40050008 : 0x40000024;
  const { nowUs, bus } = processor;
  const { onRegister } = bus;
  bus.onRegister = () => {};
  const before = bus.readUint32(counter);
  while (bus.readUint32(counter) === before) processor.nowUs += 0.001;
  const ticks = (before + 1 - bus.program.getInt32(build.image.offsets.a_clock + 4, true)) & 0xffff;
  const origin = processor.cycles - (ticks * processor.crystal.hz) / 4e6;
  Object.assign(processor, { nowUs }).bus.onRegister = onRegister;
  return origin;
}

export function wiredBoard(name: string, { settings = {}, seed = 1, driftPpm = 30, ...options } = {}) {
  const simulation = new Simulation({ seed });
  const build = emulatedBuild(readBoard(name), options);
  const board = new EmulatedBoard(simulation, build, { clock: { driftPpm }, serial: { latencyUs: 100 } });
  board.store.record = storedFor(settings);
  simulation.run(0.008);
  const { processor } = board.chip;
  const { crystal } = processor;
  const origin = clockOrigin(board);
  simulation.run(0.1);

  const arrivals = new Map();
  const bench = {
    simulation,
    board,
    processor,
    ports: board.ports,
    link: new ControlLink(board.cable.hostEnd, simulation),
    left: [],
    onLeft: (each) => void bench.left.push(each),
    dropped: () => Object.fromEntries(Object.entries(board.counters().dropped).filter(([, count]) => count)),
    ask(type: number, body?: Uint8Array) {
      let outcome;
      bench.link.request({ type, body, done: (each) => (outcome = each) });
      simulation.runUntil(() => outcome, 10);
      return outcome;
    },
  };
  /** The records of a probe with no data section, each with its error against the true time of its bit. */
  function stampsIn(packet: Buffer, trueUs: number[]) {
    const stamps = [];
    for (
      let at = 40;
      packet[9] === 253 && at + 16 <= packet.length && at < 4 * packet.readUInt16BE(30);
      at += 16
    ) {
      const stampUs = crystal.usAt(origin + (packet.readUIntBE(at + 2, 5) / 2 ** 24) * crystal.hz);
      const location = packet[at] & 3;
      stamps.push({
        location,
        errorUs: stampUs - trueUs[location],
        claimUs: 1e6 / 2 ** (packet[at + 1] >> 3),
      });
    }
    return stamps;
  }
  board.ports.forEach((port, index) => {
    port.onArrival = (packet, _, lastBitUs) =>
      packet.length > 5 && arrivals.set(packet.readUInt16BE(4), lastBitUs);
    port.onDeparture = (packet, firstBitUs) => {
      const arrivedUs = arrivals.get(packet.readUInt16BE(4));
      const stamps = stampsIn(packet, [arrivedUs, firstBitUs]);
      bench.onLeft({ port: index, packet, firstBitUs, forwardingUs: firstBitUs - arrivedUs, stamps });
    };
  });
  return bench;
}

/** Keeps the control link busy with requests of every cost, as a controller and its Information Replies do. */
export function chatter({ link, simulation }, everyUs = 20_000) {
  const ask = () => {
    link.request({ type: [1, 4, 12][simulation.random.below(3)] });
    simulation.after(simulation.random.exponential(everyUs), ask);
  };
  ask();
}

export const outsideClaims = (left) =>
  left.flatMap(({ stamps }) => stamps).filter(({ errorUs, claimUs }) => !(Math.abs(errorUs) <= claimUs));
