// The ways out for IPFIX messages: a file, UDP, and TCP with or without TLS.
import { createSocket } from 'node:dgram';
import type { Socket as UdpSocket } from 'node:dgram';
import { connect } from 'node:net';
import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect as connectTls } from 'node:tls';
import { HopstampError, messageOf } from '../../base/errors';
import { parseAddress, resolveHost } from '../../base/net/address';
import { OutputFile } from '../../base/output-file';
import { addressOfUrl, credentialsFor, urlOf } from './address';
import type { IpfixAddress, TlsFiles } from './address';
import { MOST_MESSAGE_BYTES } from './wire';

export interface Transport {
  readonly mostBytes: number;
  /** Whether a message may be lost within a session, so that definitions must be sent again now and then. */
  readonly datagrams: boolean;
  /** Changes with each new transport session, in which the collector knows nothing yet. */
  readonly session: number;
  readonly connected: boolean;
  /** False while there is no connection, or too much is waiting to be sent. */
  readonly ready: boolean;
  onReady?: () => void;
  send(message: Buffer): void;
  /** Resolves to whether all that was sent has left. */
  close(): Promise<boolean>;
}

export interface TransportOptions extends TlsFiles {
  /** The largest UDP packet, IP header included. */
  mtu?: number | undefined;
  /** The first wait before connecting again. It doubles with each failure, up to a minute. */
  reconnectSeconds?: number | undefined;
  onProblem?: (text: string) => void;
}

/** What RFC 7011 asks for when the path's MTU is unknown. It is also the least that every record fits in. */
export const DEFAULT_MTU = 512;
/** UDP has no flow control, so a capture file must not be sent as fast as it is read. */
const DATAGRAMS_A_MILLISECOND = 16;
const MOST_UNSENT_BYTES = 1 << 20;
const PATIENCE_MS = 10_000;
export const DEFAULT_RECONNECT_SECONDS = 1;
const LONGEST_BACK_OFF_MS = 60_000;

/** The file is made with the first message, so that an input which cannot be read leaves an earlier export as it is. */
export function fileTransport(path: string): Transport {
  let file: OutputFile | undefined;
  return {
    mostBytes: MOST_MESSAGE_BYTES,
    datagrams: false,
    session: 0,
    connected: true,
    ready: true,
    send: (message) => (file ??= new OutputFile(path)).write(message),
    close: () => {
      (file ?? new OutputFile(path)).close();
      return Promise.resolve(true);
    },
  };
}

class UdpTransport implements Transport {
  readonly datagrams = true;
  readonly session = 0;
  readonly connected = true;
  onReady?: () => void;
  private readonly waiting: Buffer[] = [];
  private pacing: Promise<void> | undefined;

  constructor(
    private readonly socket: UdpSocket,
    private readonly to: IpfixAddress,
    readonly mostBytes: number,
    private readonly onError: (error: Error) => void,
  ) {}

  get ready(): boolean {
    return this.waiting.length < 4 * DATAGRAMS_A_MILLISECOND;
  }

  send(message: Buffer): void {
    this.waiting.push(message);
    this.pacing ??= this.pace();
  }

  async close(): Promise<boolean> {
    await this.pacing;
    this.socket.close();
    return true;
  }

  private async pace(): Promise<void> {
    while (this.waiting.length > 0) {
      for (const message of this.waiting.splice(0, DATAGRAMS_A_MILLISECOND))
        this.socket.send(message, this.to.port, this.to.host, (error) => error && this.onError(error));
      await sleep(1);
      if (this.ready) this.onReady?.();
    }
    this.pacing = undefined;
  }
}

class StreamTransport implements Transport {
  readonly mostBytes = MOST_MESSAGE_BYTES;
  readonly datagrams = false;
  session = 0;
  connected = false;
  onReady?: () => void;
  private socket: Socket | undefined;
  private closing = false;
  private failures = 0;
  private retry: NodeJS.Timeout | undefined;

  constructor(
    private readonly dial: (onConnect: () => void) => Socket,
    private readonly firstWaitMs: number,
    private readonly onError: (error: Error) => void,
  ) {}

  get ready(): boolean {
    return this.connected && this.socket!.writableLength < MOST_UNSENT_BYTES;
  }

  /** Tries once, and from then on whenever the connection fails. Resolves to the error if this try failed. */
  connect(): Promise<Error | undefined> {
    return new Promise((resolve) => {
      const startMs = performance.now();
      let failure = new Error('the collector closed the connection');
      const socket = (this.socket = this.dial(() => {
        socket.setTimeout(0).setKeepAlive(true, PATIENCE_MS);
        this.connected = true;
        this.session++;
        resolve(undefined);
        this.onReady?.();
      }));
      socket.setTimeout(PATIENCE_MS, () => socket.destroy(new Error('no answer')));
      socket.on('drain', () => this.onReady?.()).on('error', (error) => (failure = error));
      // A collector has nothing to say, unless it is to refuse.
      socket.on('data', () => socket.destroy(new Error('it refused the export')));
      socket.on('close', (hadError) => {
        this.connected = false;
        resolve(failure);
        if (this.session > 0 && (hadError || !this.closing)) this.onError(failure);
        if (this.closing) return;
        if (performance.now() - startMs > 2 * PATIENCE_MS) this.failures = 0;
        const backOffMs = Math.min(this.firstWaitMs * 2 ** this.failures++, LONGEST_BACK_OFF_MS);
        this.retry = setTimeout(() => void this.connect(), Math.max(this.firstWaitMs, backOffMs));
      });
    });
  }

  send(message: Buffer): void {
    if (this.connected) this.socket!.write(message);
  }

  /** Waits for the collector to close too, which shows that it has read everything. */
  async close(): Promise<boolean> {
    this.closing = true;
    clearTimeout(this.retry);
    const socket = this.socket!;
    if (!this.connected) {
      socket.destroy();
      return false;
    }
    socket.setTimeout(PATIENCE_MS).end();
    return new Promise((resolve) => socket.on('close', (hadError) => resolve(!hadError)));
  }
}

/** With `patient`, a collector that cannot be reached yet is waited for; otherwise that is an error. */
export async function openTransport(
  url: string,
  options: TransportOptions,
  patient = false,
): Promise<Transport> {
  const address = addressOfUrl(url);
  const { host, port } = address;
  if (port === 0) throw new HopstampError(`${url} has port 0; give the collector's`);
  const credentials = credentialsFor(address, options);
  const explain = (error: unknown): string =>
    `cannot export to ${urlOf(address)} (${(error as NodeJS.ErrnoException).code ?? messageOf(error)}); ` +
    `check the collector${credentials ? ' and the certificates' : ''}`;
  const onError = (error: Error): void => options.onProblem?.(explain(error));

  if (address.transport === 'udp') {
    const [found] = await resolveHost(host);
    if (!found) throw new HopstampError(explain(new Error('no such address or name')));
    const socket = createSocket(found.version === 6 ? 'udp6' : 'udp4').on('error', onError);
    const mostBytes = (options.mtu ?? DEFAULT_MTU) - (found.version === 6 ? 48 : 28);
    return new UdpTransport(socket, { ...address, host: found.text }, mostBytes, onError);
  }
  const transport = new StreamTransport(
    (onConnect) =>
      credentials
        ? connectTls(
            { host, port, ...credentials, ...(parseAddress(host) ? {} : { servername: host }) },
            onConnect,
          )
        : connect({ host, port }, onConnect),
    1000 * (options.reconnectSeconds ?? DEFAULT_RECONNECT_SECONDS),
    onError,
  );
  const failure = await transport.connect();
  if (failure && patient) onError(failure);
  else if (failure) {
    await transport.close();
    throw new HopstampError(explain(failure), { cause: failure });
  }
  return transport;
}
