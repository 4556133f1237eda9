// Feeds a collector from UDP, TCP or mutual TLS.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer } from 'node:net';
import type { AddressInfo, Socket } from 'node:net';
import { createServer as createTlsServer } from 'node:tls';
import type { TLSSocket } from 'node:tls';
import { HopstampError, messageOf } from '../../base/errors';
import { parseAddress } from '../../base/net/address';
import { hostAndPort } from '../../base/net/address-text';
import { bindUdp } from '../../base/net/udp';
import { addressOfUrl, credentialsFor, urlOf } from './address';
import type { IpfixAddress, TlsFiles } from './address';
import type { Collector } from './collector';
import { MessageStream } from './message-stream';

const MOST_CONNECTIONS = 256;
/** For a TLS handshake, and then for the first whole message. */
const PATIENCE_MS = 30_000;
const REFUSAL_MS = 1000;
const KEEP_ALIVE_MS = 60_000;
const RECEIVE_BUFFER_BYTES = 8 << 20;

export interface ListenOptions extends TlsFiles {
  /** The DNS or common names of the exporters that may connect over TLS; by default, any that `ca` signed. */
  allow?: readonly string[] | undefined;
  onProblem?: (text: string) => void;
}

export interface Listener {
  /** With the port that was taken. */
  url: string;
  close(): void;
}

interface Bound {
  port: number;
  close(): void;
}

const nowSeconds = (): number => performance.now() / 1000;

async function listenUdp(address: IpfixAddress, collector: Collector): Promise<Bound> {
  const socket = createSocket(
    parseAddress(address.host)?.version === 6 ? 'udp6' : 'udp4',
    (message, from) => {
      const exporter = hostAndPort(from.address, from.port);
      collector.receive(
        { key: `${urlOf(address)} ${exporter}`, exporter, datagrams: true },
        message,
        nowSeconds(),
      );
    },
  );
  await bindUdp(socket, address.host, address.port, RECEIVE_BUFFER_BYTES);
  return { port: socket.address().port, close: () => socket.close() };
}

function peerOf(socket: Socket): string {
  return hostAndPort(socket.remoteAddress ?? 'an exporter', socket.remotePort ?? 0);
}

function serve(socket: Socket, collector: Collector): void {
  const exporter = peerOf(socket);
  const session = { key: `${socket.localPort!} ${exporter}`, exporter, datagrams: false };
  const deadline = setTimeout(() => socket.destroy(), PATIENCE_MS);
  const stream = new MessageStream((message) => {
    clearTimeout(deadline);
    collector.receive(session, message, nowSeconds());
  });
  socket.setKeepAlive(true, KEEP_ALIVE_MS).on('error', () => undefined);
  socket.on('data', (chunk) => {
    stream.push(chunk);
    if (stream.broken) socket.destroy();
  });
  socket.on('close', () => {
    clearTimeout(deadline);
    if (stream.cutOff) collector.discard(session, stream.broken ? 'it is not IPFIX' : 'it was cut off');
    collector.end(session);
  });
}

async function listenStream(
  address: IpfixAddress,
  collector: Collector,
  options: ListenOptions,
): Promise<Bound> {
  const credentials = credentialsFor(address, options);
  const { allow, onProblem } = options;
  const admit = (socket: TLSSocket): void => {
    const certificate = socket.getPeerX509Certificate();
    if (socket.authorized && (allow?.some((name) => certificate?.checkHost(name)) ?? true)) {
      serve(socket, collector);
      return;
    }
    const why = socket.authorized
      ? 'its name is not one given to --allow'
      : 'it has no valid certificate from --ca';
    onProblem?.(`${peerOf(socket)}: refused, since ${why}`);
    // In TLS 1.3 the exporter's handshake is over by now. Without a word, it would take its data for delivered.
    socket.on('error', () => undefined).end('refused\n');
    setTimeout(() => socket.destroy(), REFUSAL_MS).unref();
  };
  // `admit` does the refusing, because Node's own would not say who was refused or why.
  const server = credentials
    ? createTlsServer(
        { ...credentials, requestCert: true, rejectUnauthorized: false, handshakeTimeout: PATIENCE_MS },
        admit,
      ).on('tlsClientError', (error: NodeJS.ErrnoException, socket) => {
        onProblem?.(`${peerOf(socket)}: TLS failed (${error.code ?? error.message}); check its URL and --ca`);
        socket.destroy();
      })
    : createServer((socket) => serve(socket, collector));
  const sockets = new Set<Socket>();
  server.maxConnections = MOST_CONNECTIONS;
  server.on('drop', () => onProblem?.(`refused a connection, since ${MOST_CONNECTIONS} is the limit`));
  server.on('connection', (socket: Socket) => sockets.add(socket.on('close', () => sockets.delete(socket))));
  await once(server.listen(address.port, address.host), 'listening');
  const close = (): void => {
    server.close();
    for (const socket of sockets) socket.destroy();
  };
  return { port: (server.address() as AddressInfo).port, close };
}

export async function listen(
  url: string,
  collector: Collector,
  options: ListenOptions = {},
): Promise<Listener> {
  const address = addressOfUrl(url);
  try {
    const bound = await (address.transport === 'udp'
      ? listenUdp(address, collector)
      : listenStream(address, collector, options));
    const expiry = setInterval(() => collector.expire(nowSeconds()), 1000);
    const close = (): void => {
      clearInterval(expiry);
      bound.close();
    };
    return { url: urlOf({ ...address, port: bound.port }), close };
  } catch (cause) {
    if (cause instanceof HopstampError) throw cause;
    throw new HopstampError(`cannot listen on ${url} (${messageOf(cause)}); use another address or port`, {
      cause,
    });
  }
}
