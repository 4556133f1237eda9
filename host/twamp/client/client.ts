// A TWAMP client: sets its sessions up, over a control connection or with none, and runs them.
import { STAMP_BYTES } from '../../../firmware/wire/twamp';
import { validate } from '../../base/config/json-file';
import { HopstampError } from '../../base/errors';
import { ntpAt } from '../../base/clocks/ntp';
import { peerText, versionOf } from '../sockets/addresses';
import { clientOptionsSchema } from './client-options';
import type { ClientSettings, TwampClientOptions } from './client-options';
import { connectControl, findLightPath } from './connect';
import type { Path } from './connect';
import { ControlChannel } from '../wire/control-channel';
import { ControlClient, wantedModes } from './control-client';
import type { Keys } from '../wire/crypto';
import { systemNetwork } from '../sockets/system-network';
import type { Network, UdpSocket } from '../sockets/network';
import { openTestPort } from '../sockets/ports';
import type { TwampProbe, TwampSummary } from './results';
import { parseSchedule } from './schedule';
import { SessionSender } from './session-sender';
import { TestPackets, layoutOf } from '../wire/test-packets';

const USUAL_TIMEOUT_US = 2e6;
/** Without a timeout of the user's, duplicates of the last probe are awaited this long. */
const USUAL_LINGER_US = 100_000;

export interface TwampClientHooks {
  /** Called for each probe, in the order sent within its session. */
  onProbe?: (probe: TwampProbe) => void;
  network?: Network;
}

export class TwampClient {
  /** Resolves when the test is over, with a summary for each session. */
  readonly done: Promise<TwampSummary[]>;
  private readonly senders: SessionSender[] = [];
  private readonly sockets: UdpSocket[] = [];
  private readonly warnings: string[] = [];
  private channel: ControlChannel | undefined;
  private control: ControlClient | undefined;
  private resolve!: (summaries: TwampSummary[]) => void;

  private constructor(
    private readonly settings: ClientSettings,
    private readonly network: Network,
    private readonly hooks: TwampClientHooks,
  ) {
    this.done = new Promise((resolve) => (this.resolve = resolve));
  }

  /** Resolves once the test is running. */
  static async start(options: TwampClientOptions, hooks: TwampClientHooks = {}): Promise<TwampClient> {
    const settings = validate(clientOptionsSchema, options, () => 'TWAMP client options');
    const modes = wantedModes(settings);
    if (settings.light && modes.join() !== 'open')
      throw new HopstampError('TWAMP Light has only open mode; leave out the identity');
    const { network = systemNetwork() } = hooks;
    if (network.shortcoming && settings.dscp.some(Boolean))
      throw new HopstampError(`a DSCP cannot be set here, as ${network.shortcoming}; leave out -D`);
    const client = new TwampClient(settings, network, hooks);
    try {
      await (settings.light ? client.run(await findLightPath(settings), 0) : client.connect());
    } catch (error) {
      client.release();
      throw error;
    }
    return client;
  }

  /** The figures so far. With `mostSorted`, percentiles are quick estimates from that many samples. */
  summaries(mostSorted?: number): TwampSummary[] {
    return this.senders.map((sender) => {
      const summary = sender.summary(mostSorted);
      return { ...summary, warnings: [...this.warnings, ...summary.warnings] };
    });
  }

  /** Ends the test early. Probes that are not back within `graceSeconds` count as lost. */
  finish(graceSeconds = 0.7): void {
    for (const sender of this.senders) sender.finish(graceSeconds * 1e6);
  }

  private async connect(): Promise<void> {
    const { settings } = this;
    const { socket, connectMs, ...path } = await connectControl(settings);
    this.channel = new ControlChannel(socket, this.network.clock);
    this.control = new ControlClient(this.channel, peerText({ address: path.address, port: settings.port }));
    await this.control.setUp(settings);
    if (settings.identity && !settings.modes && this.control.mode === 'open')
      this.warnings.push(
        'the server offers only open mode, so nothing is authenticated; use -A AEM to refuse that',
      );
    await this.run(path, connectMs * 1000);
  }

  private async run({ source, address }: Path, connectUs: number): Promise<void> {
    const { settings, network, control } = this;
    const { clock } = network;
    const { timeoutSeconds, zeroAddresses, count, zeroPadding } = settings;
    const mode = control?.mode ?? 'open';
    const { probeBytes, replyBytes } = layoutOf(mode);
    const paddingBytes = settings.paddingBytes ?? (control ? replyBytes : STAMP_BYTES) - probeBytes;
    const timeoutUs = timeoutSeconds === undefined ? USUAL_TIMEOUT_US + connectUs : timeoutSeconds * 1e6;
    const lingerUs = timeoutSeconds === undefined ? USUAL_LINGER_US + connectUs : timeoutUs;
    const startUs = clock.nowUs() + settings.startDelaySeconds * 1e6;
    const common = {
      count,
      slots: parseSchedule(settings.schedule)!,
      paddingBytes,
      zeroPadding,
      timeoutUs,
      lingerUs,
      kernelTimestamps: network.shortcoming === undefined,
    };
    const hooks = { onProbe: this.hooks.onProbe, onDone: () => this.endIfDone() };

    for (const [session, dscp] of settings.dscp.entries()) {
      const socket = await openTestPort(
        network,
        { address: source, port: 0 },
        settings.testPorts,
        replyBytes + paddingBytes,
      );
      if (!socket) throw new HopstampError('no UDP port is free for the test; give -P a wider range');
      this.sockets.push(socket);
      const { port, keys }: { port: number; keys?: Keys | undefined } =
        (await control?.request({
          version: versionOf(address),
          senderAddress: zeroAddresses ? undefined : source,
          senderPort: socket.local.port,
          receiverAddress: zeroAddresses ? undefined : address,
          receiverPort: settings.reflectorPort ?? socket.local.port,
          paddingBytes,
          startTime: ntpAt(clock, startUs),
          timeoutUs,
          dscp,
        })) ?? settings;
      const plan = {
        ...common,
        session,
        dscp,
        mode: control ? mode : ('light' as const),
        reflector: { address, port },
      };
      this.senders.push(new SessionSender(plan, socket, new TestPackets(mode, clock, keys), clock, hooks));
    }
    await control?.start(() => {
      this.warnings.push('the server ended the control connection, so the test was cut short');
      this.finish();
    });
    for (const sender of this.senders) sender.start(startUs);
  }

  private endIfDone(): void {
    if (!this.senders.every((sender) => sender.done)) return;
    this.control?.stop();
    this.resolve(this.summaries());
    this.release();
  }

  private release(): void {
    this.channel?.close();
    for (const socket of this.sockets) socket.close();
  }
}
