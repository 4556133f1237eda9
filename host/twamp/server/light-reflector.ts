// The TWAMP Light and STAMP reflector. Unauthenticated replies are laid out by the board's own code.
import { layOutReflection } from '../../../firmware/core/reflection';
import * as wire from '../../../firmware/wire/twamp';
import type { HostClock } from '../../../hal/host';
import { peerText } from '../sockets/addresses';
import type { Datagram, UdpSocket } from '../sockets/network';
import type { Signer } from '../wire/signer';
import { dscpOf, tosOf } from '../wire/dscp';
import type { Mode } from '../wire/modes';
import { stampSigner } from '../wire/seals';
import { TestPackets } from '../wire/test-packets';
import { FOLLOW_UP, areTlvsSigned, hmacTlvIn, signTlvs, tlvsIn } from '../wire/tlvs';
import type { Tlv } from '../wire/tlvs';
import type { Reflecting } from './reflecting';
import type { ServerSettings } from './server-options';
import { StampSessions } from './stamp-sessions';
import type { StampSession } from './stamp-sessions';
import { answerTlvs, needsState, refuseTlvs } from './tlv-answers';

export const MOST_STAMP_KEYS = 16;
/** Replies whose time of sending may be awaited from the kernel at once. */
const MOST_AWAITED = 1024;

/** How one probe is protected. */
interface Protection {
  packets: TestPackets;
  signer?: Signer;
}

export class LightReflector {
  private readonly open: Protection;
  private readonly keys: Required<Protection>[];
  private readonly sessions: StampSessions;
  private readonly awaiting: StampSession[] = [];
  private nextTag = 0;

  constructor(
    private readonly socket: UdpSocket,
    clock: HostClock,
    private readonly reflecting: Reflecting,
    private readonly settings: ServerSettings,
    private readonly modes: readonly Mode[],
  ) {
    this.open = { packets: TestPackets.forStamp(clock) };
    this.keys = [...(settings.passPhrases?.values() ?? [])]
      .map(stampSigner)
      .map((signer) => ({ signer, packets: TestPackets.forStamp(clock, signer) }));
    this.sessions = new StampSessions(settings);
  }

  listen(): void {
    const { reflecting } = this;
    this.socket.listen(
      reflecting.guarded((probe) => this.reflect(probe)),
      reflecting.onSendFailed,
      (tag, atUs) => {
        const session = this.awaiting[tag % MOST_AWAITED];
        if (session?.tag !== tag) return;
        session.lastSentUs = atUs;
        session.tag = undefined;
      },
    );
  }

  /** Undefined for a probe that is not to be answered. */
  private protectionOf(probe: Datagram): Protection | undefined {
    const { modes, keys, reflecting } = this;
    const { bytes } = probe;
    if (modes.includes('authenticated')) {
      const key = keys.find(({ packets }) => packets.openProbe(bytes));
      if (key) return key;
      // An authenticated probe has zeros where an open one has its time and Error Estimate.
      const looksSigned =
        bytes.length >= keys[0]!.packets.layout.probeBytes && !bytes.subarray(4, 16).some(Boolean);
      if (looksSigned || !modes.includes('open')) {
        const fault = looksSigned
          ? 'its HMAC fits no key in --keys'
          : 'it is not authenticated; -A AO allows that';
        reflecting.report(`ignoring a probe from ${peerText(probe)}, as ${fault}`);
        reflecting.drop('badHmac');
        return undefined;
      }
    }
    return this.open;
  }

  /** Whether the TLVs may be read, and with which key to sign the answers, if any. */
  private vouchFor(bytes: Buffer, tlvs: Tlv[], { signer }: Protection): { signer?: Signer } | undefined {
    if (signer) return areTlvsSigned(bytes, tlvs, signer) ? { signer } : undefined;
    return hmacTlvIn(tlvs) ? this.keys.find((key) => areTlvsSigned(bytes, tlvs, key.signer)) : {};
  }

  private sessionOf(probe: Datagram, ssid: number): StampSession | undefined {
    const key = `${probe.address} ${probe.port} ${probe.localAddress ?? ''} ${ssid}`;
    const session = this.sessions.sessionFor(key, probe.address, probe.atUs);
    if (!session)
      this.reflecting.report(`answering ${peerText(probe)} statelessly: too many sessions (--max-sessions)`);
    if (session?.tag !== undefined) this.socket.collectSent?.();
    return session;
  }

  private layOut({ bytes, atUs, ttl = wire.TEST_TTL }: Datagram, packets: TestPackets, ssid: number): Buffer {
    if (packets.isSigned) {
      const reply = packets.replyTo(bytes, atUs, ttl);
      reply.writeUInt16BE(ssid, packets.layout.ssid);
      return reply;
    }
    const room = bytes.length < wire.STAMP_BYTES ? Buffer.concat([bytes], wire.STAMP_BYTES) : bytes;
    const length = layOutReflection(room, 0, bytes.length, ttl);
    packets.wall.writeNtp(room, wire.TEST_RECEIVE_TIMESTAMP, atUs);
    return length === room.length ? room : room.subarray(0, length);
  }

  private reflect(probe: Datagram): void {
    const { reflecting, settings, socket } = this;
    const { bytes, address, port, atUs, localAddress } = probe;
    const protection = reflecting.admits(probe, wire.TEST_SENDER_BYTES) && this.protectionOf(probe);
    if (!protection) return;
    const { packets } = protection;
    const { layout, wall } = packets;
    // An authenticated reply is also a sound probe, to any reflector that has the key.
    if (!reflecting.isFresh(bytes, layout)) return;
    const ssid = bytes.length < layout.ssid + 2 ? 0 : bytes.readUInt16BE(layout.ssid);
    if (settings.ssids && !settings.ssids.includes(ssid)) {
      reflecting.drop('outsideSession');
      return;
    }
    const tlvs = tlvsIn(bytes, layout.tlvs);
    const trust = this.vouchFor(bytes, tlvs, protection);
    const session =
      (settings.stateful ?? (trust && needsState(tlvs))) ? this.sessionOf(probe, ssid) : undefined;

    const sequence = session ? session.count >>> 0 : bytes.readUInt32BE(wire.TEST_SEQUENCE);
    const estimate = reflecting.estimateAt(atUs);
    const reply = this.layOut(probe, packets, ssid);
    packets.number(reply, sequence, estimate);
    const isSynchronised = (estimate & wire.ESTIMATE_SYNCHRONISED) !== 0;
    const tos = tosOf(dscpOf(probe.tos ?? 0));
    const answering = { reply, probe, local: socket.local, settings, wall, isSynchronised, session, tos };
    if (trust) answerTlvs(tlvs, answering);
    else refuseTlvs(tlvs, reply);
    if (trust?.signer) signTlvs(reply, tlvs, trust.signer);

    const tag = session && this.noteReply(session, tlvs);
    const outgoing = { address, port, tos: answering.tos, from: localAddress, tag };
    const time = packets.send(socket, reply, layout.replyBytes, outgoing);
    if (session) session.lastSentUs = atUs + wall.usAfter(time, 'ntp', atUs);
    reflecting.noteSent(reply, layout, atUs);
  }

  /** Returns a tag if the next probe is likely to ask when this reply left. */
  private noteReply(session: StampSession, tlvs: readonly Tlv[]): number | undefined {
    session.count++;
    session.tag = tlvs.some(({ type }) => type === FOLLOW_UP) ? this.nextTag++ : undefined;
    if (session.tag !== undefined) this.awaiting[session.tag % MOST_AWAITED] = session;
    return session.tag;
  }
}
