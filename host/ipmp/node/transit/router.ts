// The stamping router. Each interface's own forwarding setting says who forwards what arrives there, the kernel or
// the node, so never both. The node changes no setting, and leaves nothing to undo after a crash.
import type { Interfaces, Notice } from '../../../../hal/linux/kernel-network';
import { HopstampError, messageOf } from '../../../base/errors';
import type { NodeConfig } from '../config';
import type { NetworkView } from '../network-view';
import type { PacketLoop } from '../packet-loop';
import { KernelTransit } from './kernel-transit';
import { OwnRoutes } from './own-routes';
import { OwnTransit } from './own-transit';
import { TransitCard } from './transit-card';
import { checkTransit, idleInterfaces } from './transit-checks';

const NEEDS_QUEUE =
  'stamping what the kernel forwards takes Linux 5.12 with nftables and nfnetlink_queue; without them, turn forwarding off, and the node will forward';

export class Router {
  readonly card: TransitCard;
  private own: OwnTransit | undefined;
  private kernel: KernelTransit | undefined;

  constructor(
    private readonly config: NodeConfig,
    private readonly view: NetworkView,
    private readonly loop: PacketLoop,
    private readonly warn: (text: string) => void,
  ) {
    const { faults, warnings } = checkTransit(config, view);
    if (faults[0] !== undefined) throw new HopstampError(faults[0]);
    this.card = new TransitCard(config, loop);
    this.card.follow(view);
    this.followOwn();
    this.followKernel();
    [...idleInterfaces(config, view), ...warnings].forEach(warn);
    view.onChange((notices, before) => this.onChange(notices, before));
  }

  /** Who forwards what arrives on each interface; null while there is no such interface. */
  forwarders(): Record<string, 'kernel' | 'node' | null> {
    const { view } = this;
    const who = (name: string): 'kernel' | 'node' => (view.forwards(name) ? 'kernel' : 'node');
    return Object.fromEntries(
      this.config.interfaces.map(({ name }) => [name, view.link(name) ? who(name) : null]),
    );
  }

  close(): void {
    this.own?.close();
  }

  private followOwn(stale?: ReadonlySet<number>): void {
    const { config, view } = this;
    if (Object.values(this.forwarders()).includes('node')) {
      this.own ??= new OwnTransit(config, view, new OwnRoutes(config, view, this.warn), this.card, this.loop);
      this.own.follow(stale);
    } else {
      this.own?.close();
      this.own = undefined;
    }
  }

  private followKernel(): void {
    if (!Object.values(this.forwarders()).includes('kernel')) return;
    try {
      this.kernel ??= new KernelTransit(this.config, this.view, this.card, this.loop);
    } catch (cause) {
      throw new HopstampError(`${messageOf(cause)}; ${NEEDS_QUEUE}`, { cause });
    }
  }

  private onChange(notices: Notice[], before: Interfaces): void {
    this.own?.routes.follow(notices, before);
    if (this.view.now === before) return;
    // Forwarding may have been on for a moment, so what waits in those sockets may have been sent already.
    const stale = notices.flatMap((notice) => {
      if (notice.kind === 'overflow') return before.links.map(({ index }) => index);
      return notice.kind === 'settings' && notice.settings.forwarding ? [notice.settings.index] : [];
    });
    const { faults, warnings } = checkTransit(this.config, this.view);
    [...faults, ...warnings].forEach(this.warn);
    for (const step of [
      () => this.card.follow(this.view),
      () => this.followOwn(new Set(stale)),
      () => this.followKernel(),
    ]) {
      try {
        step();
      } catch (error) {
        // An interface can go while its sockets are being opened. The next notice brings another try.
        if (faults.length === 0) this.warn(messageOf(error));
      }
    }
  }
}
