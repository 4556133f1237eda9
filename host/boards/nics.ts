// Which network interfaces a build has, and the facts that each one's driver needs.
import { MAX_PORTS } from '../../firmware/wire/config';
import type { SpiFacts, UartFacts } from '../../hal/facts';
import { didYouMean } from '../base/config/json-file';
import { HopstampError } from '../base/errors';
import type { Board } from './board-file';

export type NicPlan =
  | { kind: 'slip'; facts: Omit<UartFacts, 'send' | 'idleSeconds'> }
  | { kind: 'w5500'; facts: Omit<SpiFacts, 'send'> };

type Ethernet = (NicPlan & { kind: 'w5500' })['facts'];
type Uart = Board['uarts'][number];

/** A UART with no pins is a device on a computer, and has no wire to pace it. */
function slipPlan(board: Board, uart: Uart, baud: number, path?: string): NicPlan {
  const { watchRx, hiddenSeconds, hiddenBytes, backlogBytes, queueBytes } = board.uart;
  // Bytes pile up in the runtime's ring only on a line that is faster than it reads.
  const ring = board.uart.ring && baud > 10 * board.uart.ring.bytesPerSecond ? board.uart.ring : undefined;
  const hidden = hiddenSeconds + (hiddenBytes * 10) / baud + (ring ? ring.bytes / ring.bytesPerSecond : 0);
  const wire = { baud: path === undefined ? baud : 0, watchRx: watchRx && uart.rx !== undefined };
  return {
    kind: 'slip',
    facts: { ...uart, path, ...wire, hiddenSeconds: hidden, backlogBytes, queueBytes, ring },
  };
}

function planNic(board: Board, text: string, free: Uart[], ethernets: Ethernet[], baud: number): NicPlan {
  const [, kind = '', place] = /^([^:]*)(?::(.+))?$/s.exec(text) ?? [];
  const fail = (reason: string): never => {
    throw new HopstampError(`--nic ${text}: ${reason}`);
  };
  if (kind === 'w5500' && place === undefined) {
    const facts = ethernets.shift();
    return facts ? { kind, facts } : fail(`${board.name} has no SPI pins for a W5500; use --nic slip`);
  }
  if (kind !== 'slip') return fail('expected slip, slip:UART or w5500');
  if (free.length === 0) fail(`${board.name} has no UART left for this port; give fewer --nic slip flags`);
  if (free[0]!.rx === undefined)
    return slipPlan(board, free.shift()!, baud, place ?? fail('name a device, as in slip:/dev/pts/5'));
  const names = free.map(({ device }) => device);
  const index = names.indexOf(place ?? names[0]!);
  if (index < 0) fail(`${board.name} has no such UART free${didYouMean(place!, names)}`);
  return slipPlan(board, free.splice(index, 1)[0]!, baud);
}

function ethernetsOf({ w5500, secondW5500 }: Board, inInterrupts: boolean): Ethernet[] {
  if (!w5500) return [];
  return inInterrupts && secondW5500 ? [w5500, { ...w5500, reset: undefined, ...secondW5500 }] : [w5500];
}

/** With nothing asked for, and nothing in the board's file, every UART that has pins carries SLIP, up to two. */
export function nicsWanted(board: Board, asked: readonly string[]): readonly string[] {
  return asked.length > 0 ? asked : (board.nics ?? board.uarts.slice(0, 2).map(() => 'slip'));
}

export function planNics(
  board: Board,
  wanted: readonly string[],
  baud: number,
  inInterrupts: boolean,
): NicPlan[] {
  if (wanted.length > MAX_PORTS)
    throw new HopstampError(`a board has at most ${MAX_PORTS} ports; give fewer --nic flags`);
  const ethernets = ethernetsOf(board, inInterrupts);
  if (wanted.filter((text) => text === 'w5500').length > Math.max(1, ethernets.length)) {
    const most = ethernets.length > 1 ? 'two W5500s' : 'one W5500';
    const when = board.secondW5500 && !inInterrupts ? ' when interpreted' : '';
    throw new HopstampError(
      `${board.name} has pins for ${most} at most${when}; use slip for the other ports`,
    );
  }
  const free = [...board.uarts];
  const nics = wanted.map((text) => planNic(board, text, free, ethernets, baud));
  const slips = nics.filter(({ kind }) => kind === 'slip');
  if (inInterrupts && slips.length > 2)
    throw new HopstampError(
      'a compiled board has at most two SLIP ports; give fewer --nic slip flags, or add --interpreted',
    );
  // An interpreted SLIP port's buffer is found by the port's number.
  if (!inInterrupts && slips.some((nic, port) => nics[port] !== nic))
    throw new HopstampError('in an interpreted build, SLIP ports come first; put --nic w5500 last');
  return nics;
}

export function describeNic({ kind, facts }: NicPlan): string {
  if (kind === 'w5500') {
    const { device, sck, miso, mosi, cs, int, reset } = facts;
    return `W5500 on ${device}: SCK ${sck}, MISO ${miso}, MOSI ${mosi}, CS ${cs}, INT ${int}${reset === undefined ? '' : `, RST ${reset}`}`;
  }
  return `SLIP on ${facts.path ?? `${facts.device}: TX ${facts.tx!}, RX ${facts.rx!}, ${facts.baud} baud`}`;
}
