// Which serial devices may be written to, and what the board on each is called.
import { existsSync, readdirSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import { HopstampError } from '../../base/errors';
import { crcOf } from '../../base/net/crc32';
import type { Hello } from '../../ipmp/board/messages';
import { boardNames, readBoard } from '../board-file';
import { LISTING_REMEDY, findSerialPorts } from '../serial-ports';

export const MOST_BOARDS = 16;

export interface Candidate {
  /** As the user or the system gave it. */
  device: string;
  /** A name for the device that survives a new USB order, where there is one. */
  path: string;
  usbSerial?: string | undefined;
  /** The name that the user chose. */
  name?: string | undefined;
}

export interface Identity {
  name: string;
  id: string;
}

/** Espruino gives every STM32 the first of these, and many CP2102 adapters have the second. */
const SHARED_USB_SERIALS = ['00000000001A', '0001'];
/** What Espruino's Linux build tells on a computer with no serial number. */
const SHARED_CHIP_ID = crcOf(Buffer.from('00000000-addeadde-addeadde'));

const realPath = (path: string): string => (existsSync(path) ? realpathSync(path) : path);
const isOnly = <T>(value: T, all: readonly T[]): boolean => all.filter((each) => each === value).length === 1;

function linkTo(device: string, folder: string): string | undefined {
  const links = existsSync(folder) ? readdirSync(folder).map((name) => join(folder, name)) : [];
  return links.sort().find((link) => realPath(link) === realPath(device));
}

function readNamed(text: string): Pick<Candidate, 'device' | 'name'> {
  const [, name, device = text] = /^([^=/\\]*)=(.+)$/s.exec(text) ?? [];
  if (name !== undefined && !/^(?!gps$|[\d.]+$)\w[\w.-]{0,31}$/.test(name))
    throw new HopstampError(
      `${JSON.stringify(name)} cannot name a board; use 1 to 32 letters, digits, dots, dashes or underscores, but not "gps" or only a number`,
    );
  return { device, name };
}

function refuseRepeats(kind: string, values: readonly (string | undefined)[]): void {
  const repeated = values.find((value) => value !== undefined && !isOnly(value, values));
  if (repeated !== undefined) throw new HopstampError(`the ${kind} ${repeated} is given twice; remove one`);
}

/**
 * The devices in `named`, each as [NAME=]DEVICE; with none, those that have the USB id of a known board.
 * `passedOver` are the other USB serial devices.
 */
export async function findCandidates(
  named: readonly string[],
  linkFolder = '/dev/serial',
): Promise<{ candidates: Candidate[]; passedOver: string[] }> {
  const listed = await findSerialPorts(boardNames().map(readBoard));
  if (named.length === 0 && !listed)
    throw new HopstampError(`the serial ports cannot be listed; ${LISTING_REMEDY} and name them`);
  const ports = listed ?? [];
  const known = ports.filter(({ boards }) => boards.length > 0).map(({ path }) => path);
  const others = ports.filter(({ usb, boards }) => usb && boards.length === 0).map(({ path }) => path);
  const chosen =
    named.length > 0 ? named.map(readNamed) : known.map((device) => ({ device, name: undefined }));
  if (chosen.length === 0)
    throw new HopstampError(
      `no serial device has the USB id of a known board; plug one in, or name its device, as in: hopstamp up ${others[0] ?? '/dev/ttyUSB0'}`,
    );
  if (chosen.length > MOST_BOARDS)
    throw new HopstampError(`there are ${chosen.length} devices; name at most ${MOST_BOARDS} of them`);
  refuseRepeats(
    'name',
    chosen.map(({ name }) => name),
  );
  refuseRepeats(
    'device',
    chosen.map(({ device }) => realPath(device)),
  );

  const serials = ports.map(({ serialNumber }) => serialNumber);
  const candidates = chosen.map(({ device, name }) => {
    const serial = ports.find(({ path }) => path === realPath(device))?.serialNumber;
    const usbSerial =
      serial && isOnly(serial, serials) && !SHARED_USB_SERIALS.includes(serial) ? serial : undefined;
    const byId = usbSerial && linkTo(device, join(linkFolder, 'by-id'));
    return { device, name, usbSerial, path: byId ?? linkTo(device, join(linkFolder, 'by-path')) ?? device };
  });
  return { candidates, passedOver: named.length > 0 ? [] : others };
}

const hex = (value: number): string => value.toString(16).padStart(8, '0');

/** By the USB serial number, or else the chip's, or else by where the board is plugged in. */
export function identify(boards: readonly (Candidate & { hello: Hello })[]): Identity[] {
  const chips = boards.map(({ hello }) => hello.chipId);
  const ids = boards.map(({ usbSerial, hello: { chipId }, path }) => {
    if (usbSerial !== undefined) return `usb:${usbSerial}`;
    return chipId && chipId !== SHARED_CHIP_ID && isOnly(chipId, chips)
      ? `chip:${hex(chipId)}`
      : `device:${path}`;
  });
  const long = ids.map((id) => `b-${hex(crcOf(Buffer.from(id)))}`);
  const short = long.map((name, i) => boards[i]!.name ?? name.slice(0, 6));
  return ids.map((id, i) => ({
    id,
    name: boards[i]!.name ?? (isOnly(short[i], short) ? short[i]! : long[i]!),
  }));
}
