// `hopstamp/testing`: the mock HAL and the lab. docs/testing.md describes it.
export type { BoardHal, Store } from '../../hal/board';
export type { Clock } from '../../hal/clock';
export { MockClock } from '../../hal/mock/clock';
export { MockLink } from '../../hal/mock/link';
export type { Impairments } from '../../hal/mock/link';
export { MockNic } from '../../hal/mock/nic';
export { PulseWire } from '../../hal/mock/pulse';
export type { PulseFaults } from '../../hal/mock/pulse';
export { MockSerialCable } from '../../hal/mock/serial';
export { Simulation } from '../../hal/mock/simulation';
export type { Nic, NicHost } from '../../hal/nic';
export type { PulseHost, PulsePin } from '../../hal/pulse';
export type { Serial, SerialHost, SlipHost, SlipSerial } from '../../hal/serial';
export { Lab } from '../lab/lab';
export type { LabOptions, LabProbeOptions } from '../lab/lab';
export { PcapTap } from '../lab/pcap-tap';
export type { TopologyInput as Topology } from '../lab/topology';
export { VirtualBoard } from '../lab/virtual-board';
