// Emulated boards, wired as a test says.
import { PulseWire } from '../../../hal/mock/pulse';
import { Simulation } from '../../../hal/mock/simulation';
import { readBoard } from '../../../host/boards/board-file';
import { emulatedBuild } from '../../../host/lab/emulated-lab';
import { EmulatedBoard } from '../../../host/lab/emulated/emulated-board';
import { EthernetPort } from '../../../host/lab/emulated/ethernet-port';

export interface RigPlan {
  /** By name: the kind of board, and how it was built. */
  boards: Record<string, { kind?: string; nics?: string[]; baud?: number }>;
  /** "a1=b0" joins port 1 of a and port 0 of b, and more ports on Ethernet. "a1>b0" is one bare wire. */
  wires: string[];
  /** The names of the boards on the pulse wire. */
  pulse?: string;
  delayUs?: number;
}

export function emulatedRig({ boards: wanted, wires, pulse = '', delayUs = 0 }: RigPlan) {
  const simulation = new Simulation();
  const pulseWire = new PulseWire(simulation);
  const boards = Object.fromEntries(
    Object.entries(wanted).map(([name, { kind = 'espruino-rp2040', ...options }], i) => [
      name,
      new EmulatedBoard(simulation, emulatedBuild(readBoard(kind), options), {
        clock: { driftPpm: 20 * i - 30 },
        serial: { latencyUs: 100, jitterUs: 200 },
        pulse: pulse.includes(name) ? pulseWire.join() : undefined,
      }),
    ]),
  );
  for (const wire of wires) {
    const ports = wire.split(/[=>]/).map(([name, port]) => boards[name].ports[port]);
    if (ports[0] instanceof EthernetPort) EthernetPort.join(ports, delayUs);
    else ports[0].wireTo(ports[1], delayUs);
    if (!(ports[0] instanceof EthernetPort) && wire.includes('=')) ports[1].wireTo(ports[0], delayUs);
  }
  return { simulation, pulseWire, boards };
}
