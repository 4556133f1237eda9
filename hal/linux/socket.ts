import type { TimeSource } from '../host';
import { AwaitedReports } from './awaited-reports';
import { Arrival } from './batch';
import { bytesOf } from './binding';
import { Channel } from './channel';
import type { FilterStep } from './filters';
import { NicClock } from './nic-clock';
import { checked, errorCode } from './system-error';

const BUFFER_BYTES = 4 << 20;
const REPORT_SLOTS = 16;
const MEMINFO_DROPS = 8;

export type OnSent = (unixNs: bigint, source: TimeSource) => void;

export interface Sent {
  /** The wall clock just before the system call. */
  unixNs: bigint;
  /** Why the kernel refused the packet, such as "ENETUNREACH". */
  error: string | undefined;
}

/** A socket whose packets come and go with their times. */
export abstract class Socket extends Channel {
  /** Gets the transmit time of each packet that was sent with a tag. It must not send. */
  onTimed: ((tag: number, report: Arrival) => void) | undefined;
  /** Gets the ICMP errors of a socket that has asked for them. It must not send. */
  protected onIcmpError: ((report: Arrival) => void) | undefined;
  private readonly reports = new Arrival(REPORT_SLOTS, 1);
  private readonly awaited = new AwaitedReports<OnSent | number>();

  protected constructor(fd: number, label: string, packetBytes: number, slots?: number) {
    super(fd, label, 1, packetBytes, slots);
  }

  /** Packets that the kernel dropped because they were not read in time, since the socket was opened. */
  drops(): number {
    const { SOL_SOCKET, SO_MEMINFO } = this.binding.constants;
    const info = new Uint32Array(MEMINFO_DROPS + 1);
    if (!this.closed) this.binding.getOption(this.fd, SOL_SOCKET, SO_MEMINFO, bytesOf(info));
    return info[MEMINFO_DROPS]!;
  }

  get awaitsReports(): boolean {
    return this.awaited.size > 0;
  }

  /** Takes times from this NIC from now on, or says why it cannot. The socket must send through no other. */
  useHardwareTime(interfaceName: string): string | undefined {
    const clock = NicClock.open(interfaceName);
    if (typeof clock === 'string') return clock;
    this.nicClock?.close();
    this.nicClock = clock;
    this.askForTimes(true);
    return undefined;
  }

  /** Runs a constructor's steps, and closes the socket if one fails. */
  protected setUp(steps: () => void): void {
    const c = this.binding.constants;
    try {
      // Without CAP_NET_ADMIN the sizes are held to net.core.rmem_max and wmem_max.
      if (this.trySet(c.SOL_SOCKET, c.SO_RCVBUFFORCE, BUFFER_BYTES) < 0)
        this.set(c.SOL_SOCKET, c.SO_RCVBUF, BUFFER_BYTES);
      if (this.trySet(c.SOL_SOCKET, c.SO_SNDBUFFORCE, BUFFER_BYTES) < 0)
        this.set(c.SOL_SOCKET, c.SO_SNDBUF, BUFFER_BYTES);
      this.set(c.SOL_SOCKET, c.SO_SELECT_ERR_QUEUE, 1);
      this.askForTimes(true);
      steps();
    } catch (error) {
      this.close();
      throw error;
    }
  }

  protected set(level: number, name: number, value: number | Uint8Array): void {
    checked(this.trySet(level, name, value), `set up ${this.label}`);
  }

  protected bindToInterface(name: string): void {
    const { SOL_SOCKET, SO_BINDTODEVICE } = this.binding.constants;
    checked(this.trySet(SOL_SOCKET, SO_BINDTODEVICE, Buffer.from(name)), `use ${name}`, 'net_raw');
  }

  protected setFilter(steps: readonly FilterStep[]): void {
    const program = new Uint8Array(steps.length * 8);
    steps.forEach(([code, ifTrue, ifFalse, constant], i) => {
      program.set(
        [...bytesOf(Uint16Array.of(code)), ifTrue, ifFalse, ...bytesOf(Uint32Array.of(constant))],
        i * 8,
      );
    });
    checked(this.binding.attachFilter(this.fd, program), `filter ${this.label}`);
  }

  /** Sends the one packet that is queued. */
  protected sendQueued(onSent: OnSent | undefined): Sent {
    const error = this.transmitOne(onSent);
    return { unixNs: this.outgoing.unixNs, error };
  }

  /** The same, returning only the error. In place of a function, `waiter` may be a tag for `onTimed`. */
  protected transmitOne(waiter: OnSent | number | undefined): string | undefined {
    const { outgoing } = this;
    const c = this.binding.constants;
    const hardware = this.nicClock ? c.SOF_TIMESTAMPING_TX_HARDWARE : 0;
    if (waiter !== undefined)
      outgoing.set(outgoing.field.report_sent, c.SOF_TIMESTAMPING_TX_SOFTWARE | hardware);
    const error = this.transmit() > 0 ? errorCode(outgoing.get(outgoing.field.error)) : undefined;
    if (waiter === undefined) return error;
    if (error) this.restartNumbering();
    else this.awaited.add(waiter, outgoing);
    return error;
  }

  /** Passes on the transmit times that have come. The event loop does this too, while the socket listens. */
  override readReports(): void {
    const { reports, binding, nicClock } = this;
    for (let count = REPORT_SLOTS; count === REPORT_SLOTS && !this.closed;) {
      count = binding.receiveBatch(
        this.fd,
        reports.data,
        reports.slotBytes,
        1,
        binding.constants.MSG_ERRQUEUE,
      );
      // Read first and told afterwards, because a listener may send, and so come back here.
      const found: [OnSent, bigint, TimeSource][] = [];
      for (let slot = 0; slot < count; slot++) {
        reports.select(slot);
        if (reports.get(reports.field.icmp_error) > 0) this.onIcmpError?.(reports);
        if (nicClock) reports.set(reports.field.interface, nicClock.interfaceIndex);
        reports.take(slot, nicClock);
        const id = reports.get(reports.field.sent_id) >>> 0;
        const isTimed = reports.get(reports.field.report_sent) !== 0 && reports.timeSource !== 'program';
        const waiter = isTimed ? this.awaited.find(id, reports) : undefined;
        if (waiter === undefined) continue;
        if (!nicClock || reports.timeSource === 'hardware') this.awaited.remove(id);
        if (typeof waiter === 'number') this.onTimed?.(waiter, reports);
        else found.push([waiter, reports.unixNs, reports.timeSource]);
      }
      for (const [onSent, unixNs, source] of found) onSent(unixNs, source);
    }
  }

  /** A refused packet may or may not have used up a number, depending on how far it got. */
  private restartNumbering(): void {
    this.readReports();
    if (this.closed) return;
    this.awaited.clear();
    this.askForTimes(false);
    this.askForTimes(true);
  }

  private askForTimes(numbered: boolean): void {
    const c = this.binding.constants;
    let flags = c.SOF_TIMESTAMPING_SOFTWARE | c.SOF_TIMESTAMPING_RX_SOFTWARE | c.SOF_TIMESTAMPING_OPT_TSONLY;
    if (numbered) flags |= c.SOF_TIMESTAMPING_OPT_ID;
    if (this.nicClock)
      flags |=
        c.SOF_TIMESTAMPING_RAW_HARDWARE | c.SOF_TIMESTAMPING_RX_HARDWARE | c.SOF_TIMESTAMPING_OPT_TX_SWHW;
    this.set(c.SOL_SOCKET, c.SO_TIMESTAMPING, flags);
  }

  private trySet(level: number, name: number, value: number | Uint8Array): number {
    const bytes = typeof value === 'number' ? bytesOf(Int32Array.of(value)) : value;
    return this.binding.setOption(this.fd, level, name, bytes);
  }
}
