// A TWAMP client: sets its sessions up, over a control connection or with none, and runs them.
import { randomInt } from 'node:crypto';
import { sleep } from '../../base/clocks/waiting';
import { validate } from '../../base/config/json-file';
import { HopstampError } from '../../base/errors';
import { peerText, versionOf } from '../sockets/addresses';
import type { Network, UdpSocket } from '../sockets/network';
import { dynamicPortNear, openTestPort } from '../sockets/ports';
import { checkAddonFor, systemNetwork } from '../sockets/system-network';
import { ControlChannel } from '../wire/control-channel';
import type { Mode } from '../wire/modes';
import { stampSigner } from '../wire/seals';
import { TestPackets, layoutOf } from '../wire/test-packets';
import { MOST_PADDING_BYTES, clientOptionsSchema } from './client-options';
import type { ClientSettings, TwampClientOptions } from './client-options';
import { connectControl, findLightPath } from './connect';
import type { Path } from './connect';
import { ControlClient, wantedModes } from './control-client';
import { ProbePacket, TLV_NAMES } from './probe-packet';
import type { ProbeShape, StampPlan } from './probe-packet';
import type { TwampProbe, TwampSummary } from './results';
import { parseSchedule } from './schedule';
import { SessionSender } from './session-sender';

const USUAL_TIMEOUT_US = 2e6;
/** Without a timeout of the user's, duplicates of the last probe are awaited this long. */
const USUAL_LINGER_US = 100_000;
/** How long a server waits for the next probe, unless it is told otherwise (RFC 5357, 4.2). */
const USUAL_REFWAIT_SECONDS = 900;
/** A longer wait for the start is spent before connecting, since a server ends a session that stays silent. */
const LONGEST_CONNECTED_WAIT_SECONDS = 30;

export interface TwampClientHooks {
  /** Called for each probe, in the order sent within its session. */
  onProbe?: (probe: TwampProbe) => void;
  network?: Network;
}

interface OpenSession {
  socket: UdpSocket;
  packets: TestPackets;
  /** The reflector's. */
  port: number;
  mode: TwampSummary['mode'];
}

/** The mode of a test that has no control connection. */
function lightMode(settings: ClientSettings): Mode {
  const mode = wantedModes(settings).find((each) => each === 'authenticated' || each === 'open');
  if (!mode) throw new HopstampError('STAMP has only open and authenticated modes; give -A either O or A');
  return mode;
}

export class TwampClient {
  /** Resolves when the test is over, with a summary for each session. */
  readonly done: Promise<TwampSummary[]>;
  private readonly senders: SessionSender[] = [];
  private readonly sockets: UdpSocket[] = [];
  private readonly warnings = new Set<string>();
  private readonly firstSsid: number;
  private channel: ControlChannel | undefined;
  private control: ControlClient | undefined;
  private resolve!: (summaries: TwampSummary[]) => void;

  private constructor(
    private readonly settings: ClientSettings,
    private readonly network: Network,
    private readonly hooks: TwampClientHooks,
  ) {
    this.done = new Promise((resolve) => (this.resolve = resolve));
    this.firstSsid = settings.ssid ?? randomInt(1, 65_536);
  }

  /** Resolves once the test is running. */
  static async start(options: TwampClientOptions, hooks: TwampClientHooks = {}): Promise<TwampClient> {
    const settings = validate(clientOptionsSchema, options, () => 'TWAMP client options');
    wantedModes(settings);
    const { network = systemNetwork() } = hooks;
    checkAddonFor(settings, network);
    const client = new TwampClient(settings, network, hooks);
    try {
      if (settings.light) await client.run(await findLightPath(settings), 0, settings.startDelaySeconds);
      else await client.connect();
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
    const { clock } = this.network;
    const waitSeconds = Math.min(settings.startDelaySeconds, LONGEST_CONNECTED_WAIT_SECONDS);
    if (settings.startDelaySeconds > waitSeconds)
      await sleep(clock, settings.startDelaySeconds - waitSeconds);
    const { socket, connectMs, ...path } = await connectControl(settings);
    this.channel = new ControlChannel(socket, clock);
    this.control = new ControlClient(this.channel, peerText({ address: path.address, port: settings.port }));
    await this.control.setUp(settings);
    if (settings.identity && !settings.modes && this.control.mode === 'open')
      this.warnings.add(
        'the server offers only open mode, so nothing is authenticated; use -A AEM to refuse that',
      );
    if (parseSchedule(settings.schedule)!.some(({ seconds }) => seconds >= USUAL_REFWAIT_SECONDS))
      this.warnings.add(
        `most servers end a session after ${USUAL_REFWAIT_SECONDS} s without a probe, and later probes then count as lost; lower -i`,
      );
    await this.run(path, connectMs * 1000, waitSeconds);
  }

  private async run(path: Path, connectUs: number, waitSeconds: number): Promise<void> {
    const { settings, network, control } = this;
    const { clock } = network;
    const { timeoutSeconds, count, timestampFormat, taiOffsetSeconds } = settings;
    const timeoutUs = timeoutSeconds ? timeoutSeconds * 1e6 : USUAL_TIMEOUT_US + connectUs;
    const lingerUs = timeoutSeconds ? timeoutUs : USUAL_LINGER_US + connectUs;
    const startUs = clock.nowUs() + waitSeconds * 1e6;
    const slots = parseSchedule(settings.schedule)!;
    const kernelTimestamps = network.shortcoming === undefined;
    const common = { count, slots, timeoutUs, lingerUs, kernelTimestamps, timestampFormat, taiOffsetSeconds };
    const badChecksums = (): number => (versionOf(path.address) === 6 ? (network.badChecksums?.() ?? 0) : 0);
    const badBefore = badChecksums();
    const hooks = {
      onProbe: this.hooks.onProbe,
      onDone: () => this.endIfDone(),
      badChecksums: () => (settings.zeroChecksum ? 0 : badChecksums() - badBefore),
    };

    for (const [session, dscp] of settings.dscp.entries()) {
      const shape = this.shapeOf(session, dscp);
      const { socket, packets, port, mode } = control
        ? await this.request(control, path, shape, timeoutUs)
        : await this.openLight(path, shape);
      const plan = { ...common, ...shape, session, mode, reflector: { address: path.address, port } };
      this.senders.push(new SessionSender(plan, socket, packets, clock, hooks));
    }
    await control?.start(() => {
      this.warnings.add('the server ended the control connection, so the test was cut short');
      this.finish();
    });
    for (const sender of this.senders) sender.start(startUs);
  }

  private shapeOf(session: number, dscp: number): ProbeShape {
    const { light, zeroPadding, ecn, passPhrase, tlvs = TLV_NAMES, requireSsid } = this.settings;
    let { paddingBytes } = this.settings;
    if (paddingBytes !== undefined && paddingBytes > MOST_PADDING_BYTES) {
      paddingBytes = MOST_PADDING_BYTES;
      this.warnings.add(`the padding was cut to ${MOST_PADDING_BYTES} bytes, which is the most that is sent`);
    }
    const ssid = ((this.firstSsid - 1 + session) % 65_535) + 1;
    const stamp: StampPlan | undefined = this.settings.stamp
      ? { ssid, tlvs, requireSsid, signer: passPhrase && stampSigner(passPhrase) }
      : undefined;
    return { light, stamp, paddingBytes, zeroPadding, dscp, ecn };
  }

  private async openSocket(source: string, mostBytes: number): Promise<UdpSocket> {
    const { settings, network } = this;
    const socket = await openTestPort(
      network,
      { address: source, port: 0 },
      settings.testPorts,
      mostBytes,
      settings,
    );
    if (!socket) throw new HopstampError('no UDP port is free for the test; give -P a wider range');
    this.sockets.push(socket);
    return socket;
  }

  private async openLight({ source }: Path, shape: ProbeShape): Promise<OpenSession> {
    const isSigned = lightMode(this.settings) === 'authenticated';
    const packets = TestPackets.forStamp(this.network.clock, isSigned ? shape.stamp?.signer : undefined);
    const { probeBytes, tlvs } = packets.layout;
    const { length } = new ProbePacket(packets.layout, shape).bytes;
    if (shape.paddingBytes !== undefined && length > probeBytes + shape.paddingBytes)
      this.warnings.add(
        `the padding was raised to ${length - probeBytes} bytes, to make room for whole STAMP TLVs`,
      );
    const socket = await this.openSocket(source, Math.max(length, tlvs));
    return { socket, packets, port: this.settings.port, mode: isSigned ? 'authenticated' : 'light' };
  }

  private async request(
    control: ControlClient,
    { source, address }: Path,
    shape: ProbeShape,
    timeoutUs: number,
  ): Promise<OpenSession> {
    const { zeroAddresses, reflectorPort, testPorts } = this.settings;
    const { mode } = control;
    const { probeBytes, replyBytes } = layoutOf(mode);
    const { paddingBytes = replyBytes - probeBytes, dscp } = shape;
    const socket = await this.openSocket(source, replyBytes + paddingBytes);
    const senderPort = socket.local.port;
    // A range of the user's is there for a firewall, which most likely holds the other end to it too.
    const receiverPort = reflectorPort ?? (testPorts ? senderPort : dynamicPortNear(senderPort));
    const { port, keys } = await control.request({
      version: versionOf(address),
      senderAddress: zeroAddresses ? undefined : source,
      senderPort,
      receiverAddress: zeroAddresses ? undefined : address,
      receiverPort,
      paddingBytes,
      // The server reads it by its own clock, and drops probes until then. No time of ours is safe from that.
      startTime: 0n,
      // Stop-Sessions is sent only when nothing is awaited, so no more is asked than servers commonly allow.
      timeoutUs: Math.min(timeoutUs, USUAL_REFWAIT_SECONDS * 1e6),
      dscp,
    });
    if (port === 0)
      this.warnings.add(
        `the server named no port for the test, so probes went to the one asked for, ${receiverPort}`,
      );
    return {
      socket,
      packets: TestPackets.forTwamp(mode, this.network.clock, keys),
      port: port || receiverPort,
      mode,
    };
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
