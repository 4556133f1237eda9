// A lab in step with the real clock, whose hosts are this machine, behind TUN devices.
import type { HostClock } from '../../hal/host';
import { inNamespace } from '../../hal/linux/namespace';
import type { TunDevice } from '../../hal/linux/tun-device';
import { openTun } from '../base/net/tun';
import { unixNsAt } from '../base/clocks/unix';
import type { Lab } from './lab';
import { PROBE_HOST, type Topology } from './topology';
import { attachmentsOf } from './wiring';

const TICK_MS = 1;

export class LiveLab {
  /** Where each host is. */
  readonly hosts: { name: string; device: string; address: string; namespace: string | undefined }[] = [];
  private readonly devices: TunDevice[] = [];
  private readonly timer: NodeJS.Timeout;
  /** Simulated time less real time. */
  private readonly aheadUs: number;

  constructor(
    private readonly lab: Lab,
    topology: Topology,
    device: string,
    private readonly clock: HostClock,
  ) {
    const routes = [
      ...topology.links.map((_, i) => `10.0.${i + 1}.0/24`),
      ...(topology.proxy ? [topology.proxy] : []),
    ];
    for (const { name, namespace } of [{ name: PROBE_HOST, namespace: undefined }, ...topology.hosts]) {
      const { link, side, address } = attachmentsOf(name, topology)[0]!;
      const end = lab.links[link]![side];
      const open = (): TunDevice =>
        openTun({ device, address: `${address}/24`, routes, mtu: topology.links[link]!.mtu }, (packet) => {
          this.catchUp();
          end.send(packet);
        });
      const tun = namespace === undefined ? open() : inNamespace(namespace, open);
      end.listen((packet) => tun.send(packet));
      this.devices.push(tun);
      this.hosts.push({ name, device, address, namespace });
    }
    this.aheadUs = lab.simulation.nowUs() - clock.nowUs();
    this.timer = setInterval(() => this.catchUp(), TICK_MS);
  }

  close(): void {
    clearInterval(this.timer);
    for (const device of this.devices) device.close();
  }

  private catchUp(): void {
    const { simulation } = this.lab;
    const nowUs = this.clock.nowUs();
    // The lab's controller must answer in this machine's real time, for a probe from outside to agree with it.
    const skewNs = unixNsAt(this.clock, nowUs) - unixNsAt(simulation, nowUs + this.aheadUs);
    if (skewNs > 10n || skewNs < -10n) simulation.stepWallClock(Number(skewNs) / 1e9);
    if (skewNs > 1000n || skewNs < -1000n) this.lab.gps?.followWallClock();
    simulation.run(Math.max(0, nowUs + this.aheadUs - simulation.nowUs()) / 1e6);
  }
}
