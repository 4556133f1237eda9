// What this machine can do. Nothing here changes it, or sends a packet.
import { spawnSync } from 'node:child_process';
import { accessSync, constants, existsSync, readFileSync } from 'node:fs';
import { networkInterfaces } from 'node:os';
import { addon, addonProblem } from '../../../hal/linux/binding';
import { clockSync } from '../../../hal/linux/clocks';
import { withAnySocket } from '../../../hal/linux/interfaces';
import { capabilityRemedy } from '../../../hal/linux/system-error';
import { boardNames, readBoard } from '../../boards/board-file';
import { DEFAULT_FEATURES, MTUS, planeFor } from '../../boards/features';
import { LISTING_REMEDY, findSerialPorts } from '../../boards/serial-ports';
import { serialError } from '../../base/net/serial-device';
import { PROGRAMS } from '../../lab/replay/engines';
import { COMPILER } from '../../compiler/thumb/compile';
import { thumbImage } from '../../compiler/thumb/images';

export interface Finding {
  name: string;
  ok: boolean;
  /** What it is for, or what was found. */
  detail: string;
  remedy?: string;
}

const CAPABILITIES = [
  { name: 'net_raw', bit: 13n, detail: 'needed for probe over raw IP, node and meter -I' },
  { name: 'net_admin', bit: 12n, detail: 'needed for TUN devices, routes and hardware timestamps' },
  { name: 'net_bind_service', bit: 10n, detail: 'needed for twamp server on port 862' },
] as const;

function finding(name: string, detail: string, remedy: string | false | undefined): Finding {
  return remedy ? { name, ok: false, detail, remedy } : { name, ok: true, detail };
}

function capabilities(): Finding[] {
  if (!existsSync('/proc/self/status')) return [];
  const held = BigInt(`0x${/^CapEff:\s*(\w+)/m.exec(readFileSync('/proc/self/status', 'utf8'))?.[1] ?? '0'}`);
  return [
    ...CAPABILITIES.map(({ name, bit, detail }) =>
      finding(`CAP_${name.toUpperCase()}`, detail, ((held >> bit) & 1n) === 0n && capabilityRemedy(name)),
    ),
    finding(
      'TUN',
      'needed for lab --live, and to route packets to the boards',
      !existsSync('/dev/net/tun') && 'run: sudo modprobe tun',
    ),
  ];
}

function timestamps(): Finding[] {
  const problem = addonProblem();
  const found = finding('addon', 'needed for kernel timestamps, raw IP and live capture', problem);
  if (problem) return [found];
  const hasClock = (name: string): boolean =>
    withAnySocket((fd) => addon().hardwareClockIndex(fd, name)) >= 0;
  const nics = Object.keys(networkInterfaces()).filter(hasClock);
  const remedy =
    nics.length === 0 &&
    "the kernel's timestamps are used instead; for finer ones, fit a card for which `ethtool -T` shows a hardware clock";
  return [
    found,
    finding('NIC timestamps', nics.join(', ') || 'no network card here has a clock of its own', remedy),
  ];
}

function clock(): Finding {
  const sync = clockSync();
  if (sync?.synchronised) return finding('clock', `synchronised to within ${sync.maxErrorUs} µs`, false);
  const detail = `${sync ? 'not synchronised' : 'its state is unknown'}, so one-way delays to other hosts have no bound`;
  return finding(
    'clock',
    detail,
    sync ? 'run chrony, or ptp4l with phc2sys' : 'hopstamp reads its state through the addon; see above',
  );
}

function accessProblem(path: string): string | undefined {
  try {
    accessSync(path, constants.R_OK | constants.W_OK);
    return undefined;
  } catch (error) {
    return process.platform === 'win32' ? undefined : serialError(path, error).message;
  }
}

async function serialPorts(): Promise<Finding[]> {
  const ports = await findSerialPorts(boardNames().map(readBoard));
  const onUsb = ports?.filter(({ usb }) => usb !== null) ?? [];
  if (onUsb.length === 0)
    return [
      finding(
        'serial ports',
        ports ? 'none on USB' : 'they cannot be listed',
        ports ? 'plug in a board' : LISTING_REMEDY,
      ),
    ];
  return onUsb.map(({ path, usb, boards }) =>
    finding(path, boards.join(' or ') || usb!, accessProblem(path)),
  );
}

function engines(): Finding[] {
  const core = thumbImage(planeFor(DEFAULT_FEATURES, MTUS[0], 'rp2040', false), 'rp2040');
  return [
    finding(
      'compiled core',
      'needed for microsecond stamps on boards, lab --board and replay --engine thumb',
      !core && `install ${COMPILER}`,
    ),
    ...Object.entries(PROGRAMS).map(([engine, { command, source }]) => {
      const isMissing =
        spawnSync(command, ['--help'], { stdio: 'ignore', timeout: 5000 }).error !== undefined;
      return finding(command, `needed only for replay --engine ${engine}`, isMissing && `install ${source}`);
    }),
  ];
}

export async function examineMachine(): Promise<Finding[]> {
  return [...timestamps(), ...capabilities(), clock(), ...(await serialPorts()), ...engines()];
}
