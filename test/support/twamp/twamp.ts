// TWAMP servers, clients and peers for tests, all on loopback.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { networkInterfaces } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { TwampClient } from '../../../host/twamp/client/client';
import { TwampServer } from '../../../host/twamp/server/server';
import { hex } from '../base/packets';
import { scratch, startHopstamp, until } from '../base/programs';
import { START, request, setUpResponse } from './twamp-packets';

export const LOCAL = '127.0.0.1';
export const SECRET = Buffer.from('correct horse');
export const ALICE = { identity: 'alice', passPhrase: SECRET };
export const KEYED = { passPhrases: new Map([['alice', SECRET]]) };
export const lacksIpv6 = !Object.values(networkInterfaces())
  .flat()
  .some((each) => each.address === '::1');

export function keyFile(folder = scratch(), name = 'twamp-server.pfs') {
  writeFileSync(join(folder, name), `alice\t${SECRET.toString('hex')}\n`);
  return join(folder, name);
}

export async function serve(options = {}, hooks = {}) {
  const events: string[] = [];
  const server = await TwampServer.listen(
    { address: LOCAL, port: 0, ...options },
    { onEvent: (text) => events.push(text), ...hooks },
  );
  onTestFinished(() => server.close());
  return Object.assign(server, { events, port: server.local.port });
}

/** The real command, in a process of its own. */
export async function serveCommand(args: string[] = [], options = {}) {
  const server = startHopstamp(['twamp', 'server', '--listen', `${LOCAL}:0`, ...args], options);
  await server.says(/ on .*:\d+\n/);
  return Object.assign(server, { port: Number(/ on .*:(\d+)\n/.exec(server.stderr)[1]) });
}

/** The first session's summary, with the probes of all. */
export async function measure({ port }: { port: number }, options = {}, hooks = {}) {
  const probes = [];
  const client = await TwampClient.start(
    { host: LOCAL, port, count: 10, schedule: '0.001f', ...options },
    { onProbe: (probe) => probes.push(probe), ...hooks },
  );
  const summaries = await client.done;
  return { ...summaries[0], summaries, probes };
}

/** A plain UDP socket that keeps what it gets. */
export async function udpPeer(onPacket?: (bytes: Buffer, reply: (bytes: Buffer) => void) => void) {
  const socket = createSocket('udp4');
  const received: Buffer[] = [];
  socket.on('message', (bytes, from) => {
    received.push(bytes);
    onPacket?.(bytes, (answer) => socket.send(answer, from.port, LOCAL));
  });
  await once(socket.bind(0, LOCAL), 'listening');
  onTestFinished(() => void socket.close());
  const send = (bytes: Buffer, port: number) => socket.send(bytes, port, LOCAL);
  async function ask(bytes: Buffer, port: number) {
    const before = received.length;
    send(bytes, port);
    await until(() => received.length > before);
    return received[before];
  }
  return { port: socket.address().port, received, send, ask };
}

/** One end of a TCP connection, with reads of an exact size. */
export function byteStream(socket) {
  let held = hex('');
  const stream = {
    socket,
    closed: false,
    write: (...parts: Buffer[]) => socket.write(Buffer.concat(parts)),
    async read(length: number) {
      await until(() => held.length >= length || stream.closed);
      const bytes = held.subarray(0, length);
      held = held.subarray(length);
      return bytes;
    },
    ask: (bytes: Buffer, length: number) => (stream.write(bytes), stream.read(length)),
  };
  socket.setNoDelay().on('data', (bytes) => (held = Buffer.concat([held, bytes])));
  socket.on('error', () => {}).on('close', () => (stream.closed = true));
  return stream;
}

export function dial({ port }: { port: number }) {
  const stream = byteStream(connect(port, LOCAL));
  onTestFinished(() => void stream.socket.destroy());
  return stream;
}

export async function tcpServer(onConnection: (socket) => void) {
  const sockets = [];
  const server = createServer((socket) => (sockets.push(socket), onConnection(socket)));
  await once(server.listen(0, LOCAL), 'listening');
  onTestFinished(() => (sockets.forEach((socket) => socket.destroy()), void server.close()));
  return { port: server.address().port };
}

/** A control connection that has been through the set-up. */
export async function openControl(server: { port: number }) {
  const control = dial(server);
  await control.read(64);
  await control.ask(setUpResponse(), 48);
  return control;
}

/** A started session, and the socket that is its sender. */
export async function openSession(server: { port: number }, fields = {}) {
  const [control, sender] = [await openControl(server), await udpPeer()];
  const port = (await control.ask(request({ senderPort: sender.port, ...fields }), 48)).readUInt16BE(2);
  await control.ask(START, 32);
  return { control, sender, port };
}
