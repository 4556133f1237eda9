// The controller's entrance, for other programs of the same user: a Unix socket in a folder that only that user
// can open. Each line is JSON. The controller sends its map first, and after that both sides send packets.
import { chmodSync, lstatSync, mkdirSync, readdirSync, rmSync } from 'node:fs';
import { type Socket, connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { z } from 'zod';
import { addressField, nameField, prefixField } from '../../base/config/fields';
import { HopstampError, fileError } from '../../base/errors';
import { routeField } from '../board/board-settings';
import { protocolsField } from '../messages/protocols-field';
import type { ControlEntry, Entrance } from './control-entry';

const MOST_CLIENTS = 32;
const LONGEST_LINE_BYTES = 262_144;
/** More than this waiting to be written means that nobody is reading, so further packets are dropped. */
const BACKLOG_BYTES = 1 << 20;
const GREETING_MS = 3000;
/** The system cuts a longer one short, and the socket would then lie outside the folder. */
const LONGEST_PATH_BYTES = 103;

const mapSchema = z.object({
  format: z.literal(1),
  protocols: protocolsField,
  boards: z.array(
    z.object({
      name: nameField,
      ports: z.array(z.object({ address: prefixField })).min(1),
      routes: z.array(routeField),
      host: addressField.optional(),
      up: z.boolean(),
      stampsEntry: z.boolean(),
    }),
  ),
});
const packetSchema = z.object({ board: z.string().default(''), packet: z.base64() });

function channelFolder(): string | undefined {
  const user = process.getuid?.();
  const runtime = process.env['XDG_RUNTIME_DIR'] ?? '';
  return user === undefined ? undefined : join(runtime === '' ? tmpdir() : runtime, `hopstamp-${user}`);
}

function isPrivate(folder: string): boolean {
  try {
    const stats = lstatSync(folder);
    return stats.isDirectory() && stats.uid === process.getuid!() && (stats.mode & 0o077) === 0;
  } catch {
    return false;
  }
}

function parsed(line: string): unknown {
  try {
    return JSON.parse(line);
  } catch {
    return undefined;
  }
}

function readLines(socket: Socket, onValue: (value: unknown) => void): void {
  let rest = '';
  socket.setEncoding('latin1').on('error', () => socket.destroy());
  socket.on('data', (text: string) => {
    const lines = (rest + text).split('\n');
    rest = lines.pop()!;
    if (rest.length > LONGEST_LINE_BYTES) socket.destroy();
    for (const line of lines) if (!socket.destroyed) onValue(parsed(line));
  });
}

function writeLine(socket: Socket, value: object): void {
  if (socket.writable && socket.writableLength < BACKLOG_BYTES) socket.write(`${JSON.stringify(value)}\n`);
}

function serveClient(socket: Socket, entrance: Entrance): void {
  writeLine(socket, { format: 1, ...entrance.map });
  entrance.listen((packet) => writeLine(socket, { packet: packet.toString('base64') }));
  socket.on('close', () => entrance.close());
  readLines(socket, (value) => {
    const { data } = packetSchema.safeParse(value);
    if (data) entrance.send(data.board, Buffer.from(data.packet, 'base64'));
    else socket.destroy();
  });
}

function makeFolder(): string {
  const folder = channelFolder();
  if (folder === undefined) throw new HopstampError('this system has no socket that one user alone can open');
  try {
    mkdirSync(folder, { mode: 0o700 });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw fileError('make', folder, error);
  }
  if (!isPrivate(folder))
    throw new HopstampError(`${folder} is not a folder of yours alone; remove it, or set XDG_RUNTIME_DIR`);
  return folder;
}

/** Resolves with a function that closes the channel. */
export async function serveChannel(entry: Pick<ControlEntry, 'open'>): Promise<() => void> {
  const path = join(makeFolder(), `${process.pid}.sock`);
  if (Buffer.byteLength(path) > LONGEST_PATH_BYTES)
    throw new HopstampError(`${path} is too long for a socket; set XDG_RUNTIME_DIR to a shorter path`);
  const sockets = new Set<Socket>();
  const server = createServer((socket) => {
    sockets.add(socket.on('close', () => sockets.delete(socket)));
    serveClient(socket, entry.open());
  });
  server.maxConnections = MOST_CLIENTS;
  rmSync(path, { force: true });
  await new Promise<void>((resolve, reject) => {
    server.on('error', (error) => reject(fileError('make', path, error))).listen(path, resolve);
  });
  chmodSync(path, 0o600);
  return () => {
    server.close();
    for (const socket of sockets) socket.destroy();
  };
}

/** A socket that refuses was left by a controller that died. */
function joinChannel(path: string, onProblem: (text: string) => void): Promise<Entrance | undefined> {
  return new Promise((resolve) => {
    const socket = connect(path);
    const timer = setTimeout(() => socket.destroy(), GREETING_MS);
    let state: 'absent' | 'connected' | 'greeted' = 'absent';
    let onPacket: ((packet: Buffer) => void) | undefined;
    let onLost: (() => void) | undefined;
    const lost = new Promise<void>((resolveLost) => (onLost = resolveLost));
    socket.on('connect', () => (state = 'connected'));
    socket.on('close', () => {
      clearTimeout(timer);
      if (state === 'connected')
        onProblem(
          `the controller at ${path} is suspended, has ${MOST_CLIENTS} users already, or is of a later release`,
        );
      onLost?.();
      resolve(undefined);
    });
    readLines(socket, (value) => {
      if (state === 'greeted') {
        const { data } = packetSchema.safeParse(value);
        if (data) onPacket?.(Buffer.from(data.packet, 'base64'));
        return;
      }
      const map = mapSchema.safeParse(value).data;
      if (!map) {
        socket.destroy();
        return;
      }
      state = 'greeted';
      clearTimeout(timer);
      resolve({
        map,
        lost,
        send: (board, packet) => writeLine(socket, { board, packet: packet.toString('base64') }),
        listen: (given) => (onPacket = given),
        close: () => {
          onLost = undefined;
          socket.destroy();
        },
      });
    });
  });
}

/** One for each controller that this user is running. The caller closes them. */
export async function joinChannels(onProblem: (text: string) => void): Promise<Entrance[]> {
  const folder = channelFolder();
  if (folder === undefined || !isPrivate(folder)) return [];
  const paths = readdirSync(folder).flatMap((name) => (name.endsWith('.sock') ? join(folder, name) : []));
  return (await Promise.all(paths.map((path) => joinChannel(path, onProblem)))).flatMap((each) => each ?? []);
}
