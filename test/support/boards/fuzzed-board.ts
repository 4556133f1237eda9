import { counters } from '../../../firmware/core';
import { startLineCard } from '../../../firmware/line-card';
import { TWO_PORTS, benchBoard } from './bench-board';

/** The core from source, where the fuzzer can see its branches, with every feature on. There is one in a process. */
export const fuzzedBoard = (slipPorts: boolean) =>
  benchBoard(
    {
      errorReturn: true,
      icmpPerSecond: 65535,
      reflector: { perSecond: 65535 },
      meter: {},
      ports: TWO_PORTS.map((port) => ({ ...port, stamps: ['receive', 'internal', 'transmit'] })),
      rules: [{ protocol: 17, destinationPort: 2222, queue: 1 }],
    },
    { slipPorts, proxy: '10.255.0.1', firmware: { startLineCard, counters } },
  );
