// From a captured frame to the IP packet that is to be measured, or to the reason that there is none.
import { HopstampError } from '../errors';
import type { CaptureDrops, CapturedPacket } from './capture-parser';
import { AGGREGATED, CUT_SHORT, ENCRYPTED, UNKNOWN_LINK } from './ethertypes';
import { IpHeaders } from './ip-headers';
import type { HeaderFault } from './ip-headers';
import { ipStart } from './link-layer';
import { innerIpStart } from './tunnels';

export const TUNNEL_CHOICES = ['inner', 'outer'] as const;

export interface FrameOptions {
  /** Only this interface's packets, by its name or number in the capture. */
  interface?: string | undefined;
  /** Which packet of a tunnel is measured; by default the inner. */
  tunnels?: (typeof TUNNEL_CHOICES)[number] | undefined;
}

export type FrameFault =
  HeaderFault | 'notIp' | 'unknownLink' | 'encrypted' | 'aggregated' | 'otherInterface';

const MOST_TUNNELS_DEEP = 4;
const MOST_LISTED = 16;

type OnInterface = Pick<CaptureDrops, 'interfaceName' | 'interfaceNumber'>;

export class FrameReader {
  readonly ip = new IpHeaders();
  /** How many packets were taken out of tunnels. */
  tunnelled = 0;
  unknownLinkType = 0;
  private readonly chosen: string | undefined;
  private readonly opensTunnels: boolean;
  private readonly others = new Set<string>();
  private chosenWasSeen = false;

  constructor(options: FrameOptions = {}) {
    this.chosen = options.interface;
    this.opensTunnels = options.tunnels !== 'outer';
  }

  /** Leaves the packet's headers in `ip`, unless it returns a fault. */
  read(packet: CapturedPacket): FrameFault | undefined {
    const { ip } = this;
    const at = ipStart(packet);
    if (this.chosen !== undefined && !this.noteInterface(packet)) return 'otherInterface';
    if (at < 0) return this.linkFault(packet, at);
    const fault = ip.read(packet, at);
    if (fault !== undefined || !this.opensTunnels) return fault;
    const innerAt = innerIpStart(packet, ip);
    return innerAt < 0 ? undefined : this.readInner(packet, innerAt);
  }

  get takesAll(): boolean {
    return this.chosen === undefined;
  }

  isChosen({ interfaceName, interfaceNumber }: OnInterface): boolean {
    const { chosen } = this;
    return chosen === undefined || chosen === interfaceName || chosen === String(interfaceNumber);
  }

  /** For the end of the input, whose name this is. */
  checkInterface(name: string): void {
    if (this.chosenWasSeen || this.others.size === 0) return;
    throw new HopstampError(
      `${name} has no packets on interface "${this.chosen!}"; choose one of ${[...this.others].join(', ')}`,
    );
  }

  private noteInterface(packet: CapturedPacket): boolean {
    if (this.isChosen(packet)) return (this.chosenWasSeen = true);
    if (!this.chosenWasSeen && this.others.size < MOST_LISTED)
      this.others.add(packet.interfaceName || String(packet.interfaceNumber));
    return false;
  }

  private readInner(packet: CapturedPacket, start: number): FrameFault | undefined {
    const { ip } = this;
    for (let [at, depth] = [start, 0]; at >= 0 && depth < MOST_TUNNELS_DEEP; depth++) {
      const outerAt = ip.at;
      const fault = ip.read(packet, at);
      // It only looked like a tunnel.
      if (fault === 'malformed') return ip.read(packet, outerAt);
      if (fault !== undefined) return fault;
      if (depth === 0) this.tunnelled++;
      at = innerIpStart(packet, ip);
    }
    return undefined;
  }

  private linkFault(packet: CapturedPacket, reason: number): FrameFault {
    if (reason === UNKNOWN_LINK) {
      this.unknownLinkType = packet.linkType;
      return 'unknownLink';
    }
    if (reason === CUT_SHORT && packet.end - packet.start < packet.wireBytes) return 'truncated';
    return reason === ENCRYPTED ? 'encrypted' : reason === AGGREGATED ? 'aggregated' : 'notIp';
  }
}

/** Why packets of these kinds cannot be read, and what to do about it. */
export function linkRemedies(linkType: number): Record<'unknownLink' | 'encrypted' | 'aggregated', string> {
  return {
    unknownLink: `link type ${linkType} is not supported; capture as Ethernet, Linux cooked or raw IP`,
    encrypted: 'they are encrypted Wi-Fi frames; capture on the station itself, not in monitor mode',
    aggregated:
      'each is a Wi-Fi frame that holds several packets; capture on the station itself, not in monitor mode',
  };
}
