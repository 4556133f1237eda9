// All the test sessions of a server. They can outlive their connections, by the Timeout after Stop-Sessions.
import { randomBytes } from 'node:crypto';
import { messageOf } from '../../base/errors';
import { ntpAt } from '../../base/clocks/ntp';
import { bytesOf } from '../sockets/addresses';
import type { Peer } from '../sockets/addresses';
import {
  ACCEPT_INTERNAL_ERROR,
  ACCEPT_TEMPORARY_LIMIT,
  ACCEPT_UNSUPPORTED,
  SID_BYTES,
} from '../wire/control-messages';
import type { AcceptedSession, SessionRequest } from '../wire/control-messages';
import { sessionKeys } from '../wire/crypto';
import type { Keys } from '../wire/crypto';
import type { Mode } from '../wire/modes';
import type { Network, UdpSocket } from '../sockets/network';
import { openTestPort } from '../sockets/ports';
import { Quota } from './quota';
import type { Reflecting } from './reflecting';
import type { ServerSettings } from './server-options';
import { planSession } from './session-policy';
import type { ControlAddresses, Refusal } from './session-policy';
import { SessionReflector } from './session-reflector';
import { TestPackets } from '../wire/test-packets';

/** The connection that asks for a session. */
export interface Requester {
  control: ControlAddresses;
  mode: Mode;
  keys: Keys | undefined;
  report: (text: string) => void;
  onSessionClosed: () => void;
}

export class SessionTable {
  private readonly quota: Quota;
  private readonly sessions = new Map<SessionReflector, UdpSocket>();
  private closedOverflows = 0;
  private closed = false;

  constructor(
    private readonly settings: ServerSettings,
    private readonly network: Network,
    private readonly reflecting: Reflecting,
  ) {
    this.quota = new Quota(settings.maxSessions);
  }

  get size(): number {
    return this.sessions.size;
  }

  /** Probes that the kernel had no room for. */
  overflows(): number {
    return [...this.sessions.values()].reduce(
      (sum, socket) => sum + socket.overflows(),
      this.closedOverflows,
    );
  }

  async open(
    request: SessionRequest,
    by: Requester,
  ): Promise<Refusal | (AcceptedSession & { session: SessionReflector })> {
    const { settings, network, reflecting, quota } = this;
    const { clock } = network;
    const { client } = by.control;
    const plan = planSession(request, by.mode, by.control, settings);
    if ('accept' in plan) return plan;
    if (network.shortcoming && request.dscp !== 0)
      return { accept: ACCEPT_UNSUPPORTED, reason: `a DSCP cannot be set here, as ${network.shortcoming}` };
    if (!quota.take(client))
      return { accept: ACCEPT_TEMPORARY_LIMIT, reason: 'too many sessions (--max-sessions)' };
    const socket = await this.bind(plan.receiver);
    if ('accept' in socket) {
      quota.release(client);
      return socket;
    }
    const sid = randomBytes(SID_BYTES);
    sid.set(bytesOf(plan.receiver.address).subarray(-4));
    sid.writeBigUInt64BE(ntpAt(clock, clock.nowUs()), 4);
    const session: SessionReflector = new SessionReflector({
      request,
      sender: plan.sender,
      socket,
      packets: TestPackets.forTwamp(by.mode, clock, by.keys && sessionKeys(by.keys, sid)),
      clock,
      reflecting,
      refwaitSeconds: settings.refwaitSeconds,
      report: by.report,
      onClosed: () => {
        this.closedOverflows += socket.overflows();
        this.sessions.delete(session);
        quota.release(client);
        by.onSessionClosed();
      },
    });
    this.sessions.set(session, socket);
    if (this.closed) session.close();
    return { session, sid, port: socket.local.port };
  }

  close(): void {
    this.closed = true;
    for (const session of this.sessions.keys()) session.close();
  }

  private async bind(receiver: Peer): Promise<UdpSocket | Refusal> {
    const { testPorts, maxPacketBytes } = this.settings;
    try {
      const socket = await openTestPort(this.network, receiver, testPorts, maxPacketBytes, this.settings);
      return socket ?? { accept: ACCEPT_TEMPORARY_LIMIT, reason: 'no test port is free (-P)' };
    } catch (error) {
      return { accept: ACCEPT_INTERNAL_ERROR, reason: `cannot open a test port (${messageOf(error)})` };
    }
  }
}
