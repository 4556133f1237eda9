// A TWAMP server, or a TWAMP Light and STAMP reflector.
import { once } from 'node:events';
import { createServer, isIP } from 'node:net';
import type { AddressInfo, Server, Socket } from 'node:net';
import { prepareSocket } from '../../../hal/linux/prepared-socket';
import { validate } from '../../base/config/json-file';
import { HopstampError, messageOf } from '../../base/errors';
import { resolveHost } from '../../base/net/address';
import { TokenBucket } from '../../base/net/rate-limit';
import { ntpAt } from '../../base/clocks/ntp';
import { peerText, unmapped } from '../sockets/addresses';
import type { Peer } from '../sockets/addresses';
import { ControlChannel } from '../wire/control-channel';
import { GREETING_BYTES } from '../wire/control-messages';
import { tosOf } from '../wire/dscp';
import { LightReflector, MOST_STAMP_KEYS } from './light-reflector';
import { MODES } from '../wire/modes';
import type { Mode } from '../wire/modes';
import { checkAddonFor, systemNetwork } from '../sockets/system-network';
import type { Network, UdpSocket } from '../sockets/network';
import { Quota } from './quota';
import { Reflecting } from './reflecting';
import { ServerConnection } from './server-connection';
import type { ServerParts } from './server-connection';
import { serverOptionsSchema } from './server-options';
import type { ServerSettings, TwampServerOptions } from './server-options';
import { SessionTable } from './session-table';

const EVENTS_A_SECOND = 20;

export interface TwampServerHooks {
  /** Why a client was refused, dropped or ignored; at most 20 a second. */
  onEvent?: (text: string) => void;
  /** Called after each reply, with the time since its probe arrived. */
  onReflected?: ((heldUs: number) => void) | undefined;
  network?: Network;
}

export interface TwampServerCounters {
  /** Open now. */
  connections: number;
  sessions: number;
  acceptedConnections: number;
  refusedConnections: number;
  refusedSessions: number;
  authenticationFailures: number;
  droppedClients: number;
  reflected: number;
  /** Probes, by reason. */
  dropped: Record<string, number>;
}

const LISTEN_REMEDIES: Record<string, string> = {
  EACCES: 'ports below 1024 need root or CAP_NET_BIND_SERVICE; give --listen a higher one',
  EADDRINUSE: 'the port is taken; stop what holds it, or give --listen another',
  EADDRNOTAVAIL: "give --listen one of this host's addresses",
  ENODEV: 'there is no such interface or VRF; give -B one that `ip link` lists',
};

function offeredModes({ modes, passPhrases, light }: ServerSettings): readonly Mode[] {
  if (!passPhrases && modes?.some((mode) => mode !== 'open'))
    throw new HopstampError('every mode but open needs pass-phrases; name their file with --keys');
  if (light && modes?.some((mode) => mode === 'encrypted' || mode === 'mixed'))
    throw new HopstampError('STAMP has only open and authenticated modes; give -A one or both of O and A');
  if (light && passPhrases && passPhrases.size > MOST_STAMP_KEYS)
    throw new HopstampError(
      `a STAMP probe does not name its key, so each is tried in turn; give --keys a file of at most ${MOST_STAMP_KEYS}`,
    );
  if (!passPhrases) return ['open'];
  return modes ?? (light ? ['authenticated'] : MODES);
}

export class TwampServer {
  private listening: Peer = { address: '', port: 0 };
  private readonly parts: ServerParts;
  private readonly reflecting: Reflecting;
  private readonly quota: Quota;
  private readonly sockets = new Set<Socket>();
  private readonly connectionCounts = { acceptedConnections: 0, refusedConnections: 0 };
  private readonly eventLimit = new TokenBucket(EVENTS_A_SECOND);
  private control: Server | undefined;
  private light: UdpSocket | undefined;

  private constructor(
    settings: ServerSettings,
    private readonly network: Network,
    private readonly hooks: TwampServerHooks,
  ) {
    const { clock } = network;
    this.reflecting = new Reflecting(settings, clock, {
      onReflected: hooks.onReflected,
      report: (text) => this.report(text),
    });
    this.quota = new Quota(settings.maxConnections);
    this.parts = {
      settings,
      modes: offeredModes(settings),
      startTime: ntpAt(clock, clock.nowUs()),
      sessions: new SessionTable(settings, network, this.reflecting),
      counts: { authenticationFailures: 0, refusedSessions: 0, droppedClients: 0 },
    };
  }

  static async listen(options: TwampServerOptions = {}, hooks: TwampServerHooks = {}): Promise<TwampServer> {
    const settings = validate(serverOptionsSchema, options, () => 'TWAMP server options');
    const server = new TwampServer(settings, hooks.network ?? systemNetwork(), hooks);
    checkAddonFor(settings, server.network);
    const { address, port } = settings;
    try {
      if (address !== undefined) {
        const [found] = await resolveHost(address);
        if (!found) throw new HopstampError(LISTEN_REMEDIES['EADDRNOTAVAIL']);
        await server.bind(found.text);
      } else {
        await server.bind('::').catch((error: unknown) => {
          if ((error as NodeJS.ErrnoException).code !== 'EAFNOSUPPORT') throw error;
          return server.bind('0.0.0.0');
        });
      }
    } catch (cause) {
      const remedy = LISTEN_REMEDIES[(cause as NodeJS.ErrnoException).code ?? ''] ?? messageOf(cause);
      throw new HopstampError(`cannot listen on ${peerText({ address: address ?? '::', port })}: ${remedy}`, {
        cause,
      });
    }
    return server;
  }

  get local(): Peer {
    return this.listening;
  }

  get modes(): readonly Mode[] {
    return this.parts.modes;
  }

  counters(): TwampServerCounters {
    const { sessions, counts } = this.parts;
    const { reflected, dropped } = this.reflecting;
    return {
      connections: this.quota.used,
      sessions: sessions.size,
      ...this.connectionCounts,
      ...counts,
      reflected,
      dropped: { ...dropped, overflow: this.light?.overflows() ?? sessions.overflows() },
    };
  }

  close(): void {
    this.light?.close();
    this.control?.close();
    for (const socket of this.sockets) socket.destroy();
    this.parts.sessions.close();
  }

  private async bind(address: string): Promise<void> {
    const { settings, modes } = this.parts;
    const { light, port, maxConnections, maxPacketBytes, interface: device, controlDscp } = settings;
    if (light) {
      this.light = await this.network.openUdp({ address, port }, maxPacketBytes, settings);
      this.listening = this.light.local;
      new LightReflector(this.light, this.network.clock, this.reflecting, settings, modes).listen();
      return;
    }
    // A client may close its half right after its last command, and still wait for the answer.
    this.control = createServer({ noDelay: true, allowHalfOpen: true }, (socket) => this.accept(socket));
    // Clients that are being turned away hold a socket for a moment too.
    this.control.maxConnections = 2 * maxConnections + 16;
    // Each connection inherits the listener's interface and DSCP. Node refuses some zones, such as those with "_".
    const where =
      device !== undefined || controlDscp || !isIP(address)
        ? { fd: prepareSocket('tcp', { address, port, device, tos: tosOf(controlDscp ?? 0) }) }
        : { port, host: address };
    await once(this.control.listen(where), 'listening');
    this.control.on('error', (error) => this.report(`cannot accept a connection (${error.message})`));
    this.listening = { address, port: (this.control.address() as AddressInfo).port };
  }

  private report(text: string): void {
    if (this.eventLimit.take(this.network.clock.nowUs())) this.hooks.onEvent?.(text);
  }

  private accept(socket: Socket): void {
    const channel = new ControlChannel(socket, this.network.clock);
    const { remoteAddress, remotePort = 0, localAddress } = socket;
    if (!remoteAddress || !localAddress) {
      channel.close();
      return;
    }
    const control = { client: unmapped(remoteAddress), server: unmapped(localAddress) };
    const report = (text: string): void =>
      this.report(`${peerText({ address: control.client, port: remotePort })}: ${text}`);
    this.sockets.add(socket.once('close', () => this.sockets.delete(socket)));
    if (!this.quota.take(control.client)) {
      this.connectionCounts.refusedConnections++;
      report('refused: too many connections (--max-connections)');
      // A greeting with no modes is how a server says no.
      channel.write(Buffer.alloc(GREETING_BYTES));
      channel.close();
      return;
    }
    this.connectionCounts.acceptedConnections++;
    void new ServerConnection(channel, control, this.parts, report)
      .serve()
      .catch((error: unknown) => report(`dropped: internal error (${messageOf(error)}); please report it`))
      .finally(() => this.quota.release(control.client));
  }
}
