// What a build may have in it, and the core's settings for each choice.
import type { Settings } from '../compiler/subset/front-end';

export const FEATURES = ['1998', 'rules', 'reflector', 'meter', 'udp'] as const;
export type Feature = (typeof FEATURES)[number];
export const DEFAULT_FEATURES: readonly Feature[] = ['1998'];
export const MTUS = [576, 1500] as const;
/** The package carries compiled cores with room for this many SLIP ports. */
export const COMPILED_SLIP_PORTS = 2;

export function coreFor(features: readonly Feature[], mtu: number, slipPorts: number): Settings {
  return {
    PACKET_BYTES: mtu,
    SLIP_PORTS: slipPorts,
    WITH_IPMP_1998: features.includes('1998'),
    WITH_RULES: features.includes('rules'),
    WITH_REFLECTOR: features.includes('reflector'),
    WITH_UDP: features.includes('udp'),
    ...(features.includes('meter') ? {} : { METER_RECORDS: 0 }),
  };
}

/** The settings of the whole data plane. One image serves any pins, and any order of ports. */
export function planeFor(
  features: readonly Feature[],
  mtu: number,
  chip: string,
  hasEthernet: boolean,
): Settings {
  const isShortOfMemory = chip === 'stm32f4' && mtu > MTUS[0];
  return {
    ...coreFor(features, mtu, 0),
    IN_INTERRUPTS: true,
    WITH_ETHERNET: hasEthernet,
    PACKET_SLOTS: isShortOfMemory ? 10 : 15,
  };
}
