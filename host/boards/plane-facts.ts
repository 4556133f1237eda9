// The table of firmware/plane/facts.ts, for one board and its choice of ports.
import * as fact from '../../firmware/plane/facts';
import { TICKS_PER_SECOND } from '../../hal/chip';
import { HopstampError } from '../base/errors';
import { offsetOf } from '../compiler/thumb/emit-loader';
import type { Compiled } from '../compiler/thumb/images';
import type { Board } from './board-file';
import { CHIPS } from './chips';
import type { Chip } from './chips';
import type { NicPlan } from './nics';

export type ChipBoard = Board & { chip: NonNullable<Board['chip']> };

/** Two UARTs understand each other up to about twice this far apart. */
const MOST_RATE_ERROR = 0.02;
/** A UART shows a byte when it has sampled the stop bit, which is at 8/16 to 10/16 of that bit. */
const STOP_BITS = 7 / 16;
/** Which of those samples it is, and where between two the start bit fell. */
const SAMPLING_DOUBT_BITS = 3 / 32;
/** How far from its baud rate the other end may send. */
const SENDER_RATE_DOUBT = 0.01;
/** What the driver adds to each byte on the SPI bus, at most. */
const SPI_CYCLES_PER_BYTE = 12;

const ticks = (seconds: number): number => seconds * TICKS_PER_SECOND;

class FactTable {
  readonly words = new Array<number>(fact.FACT_WORDS).fill(0);
  private readonly chip: Chip;
  private readonly users = new Map<string, string>();

  constructor(private readonly board: ChipBoard) {
    this.chip = CHIPS[board.chip.family];
    this.words.fill(fact.NOT_FITTED, fact.FACT_PORT_OF_UNIT, fact.FACT_PORT_OF_UNIT + fact.HOST_UNIT);
    this.words.fill(fact.NOT_FITTED, fact.FACT_INPUT_PIN, fact.FACT_INPUT_TIMER);
    this.words[fact.FACT_TIMER_DIVISOR] =
      this.chip.timerDivisor(board.chip.hz) ?? this.fail('"hz" has to be a multiple of 4 MHz');
  }

  addSlip(unit: number, { device: name, tx, rx, baud }: (NicPlan & { kind: 'slip' })['facts']): void {
    const device = this.device(name, 'Serial');
    const [txPin, rxPin] = [this.pin(tx ?? '', `${name}'s TX`), this.pin(rx ?? '', `${name}'s RX`)];
    if (!this.chip.uartPins(device, txPin, rxPin))
      this.fail(`${name} cannot have TX on ${tx!} and RX on ${rx!}`);
    const { divisor, rate } = this.chip.uartRate(this.board.chip.hz, device, baud);
    const error = Math.abs(rate / baud - 1);
    if (error > MOST_RATE_ERROR) {
      throw new HopstampError(
        `${name} of ${this.board.name} cannot run at ${baud} baud, only at ${Math.round(rate)}; choose another --slip-baud`,
      );
    }
    const { words } = this;
    words[fact.FACT_UART_DEVICE + unit] = device;
    words[fact.FACT_UART_TX + unit] = txPin;
    words[fact.FACT_UART_RX + unit] = rxPin;
    words[fact.FACT_UART_DIVISOR + unit] = divisor;
    words[fact.FACT_BYTE_TICKS] = Math.round(ticks(10 / baud));
    words[fact.FACT_BIT_TICKS] = Math.ceil(ticks((1 + MOST_RATE_ERROR) / baud));
    const stop = ticks(STOP_BITS / baud);
    const doubt = ticks((SAMPLING_DOUBT_BITS + 10 * (SENDER_RATE_DOUBT + error)) / baud);
    words[fact.FACT_STOP_TICKS] = Math.round(stop);
    words[fact.FACT_STOP_DOUBT_TICKS] = Math.max(
      words[fact.FACT_STOP_DOUBT_TICKS]!,
      Math.ceil(doubt + Math.abs(stop - Math.round(stop))),
    );
  }

  addEthernet(index: number, pins: (NicPlan & { kind: 'w5500' })['facts']): void {
    const { words } = this;
    words[fact.FACT_SELECT_PIN + index] = this.pin(pins.cs, `W5500 ${index + 1}'s CS`);
    words[fact.FACT_RESET_PIN + index] =
      pins.reset === undefined ? fact.NOT_FITTED : this.pin(pins.reset, `W5500 ${index + 1}'s RST`);
    this.addInput(index, pins.int, `W5500 ${index + 1}'s INT`);
    if (index > 0) return;
    const device = this.device(pins.device, 'SPI');
    const bus = (['sck', 'miso', 'mosi'] as const).map((key) => this.pin(pins[key], key.toUpperCase()));
    if (!this.chip.spiPins(device, bus[0]!, bus[1]!, bus[2]!))
      this.fail(
        `${pins.device} cannot have SCK on ${pins.sck}, MISO on ${pins.miso} and MOSI on ${pins.mosi}`,
      );
    const { hz } = this.board.chip;
    const { divisor, rate } = this.chip.spiRate(hz, device, pins.baud);
    words.splice(fact.FACT_SPI_DEVICE, 5, device, ...bus, divisor);
    // The RP2040 leaves a gap of a clock and a half between bytes.
    words[fact.FACT_SPI_16_BYTES_TICKS] = Math.ceil(ticks(16 * (9.5 / rate + SPI_CYCLES_PER_BYTE / hz)));
  }

  addInput(input: number, name: string, use: string): void {
    const pin = this.pin(name, use);
    const timer =
      this.chip.inputTimer(pin) ??
      this.fail(`${use} is on ${name}, which cannot be timed; use ${this.chip.inputPins}`);
    this.claim(`the timer of ${name}`, `timer ${timer}`, use);
    this.words[fact.FACT_INPUT_PIN + input] = pin;
    this.words[fact.FACT_INPUT_TIMER + input] = timer;
  }

  private device(name: string, kind: string): number {
    const device = [`${kind}1`, `${kind}2`].indexOf(name);
    return device < 0 ? this.fail(`${name} has no compiled driver; use ${kind}1 or ${kind}2`) : device;
  }

  private pin(name: string, use: string): number {
    this.claim(name, name, use);
    return this.chip.pin(name) ?? this.fail(`${use} is on "${name}", and this chip has no such pin`);
  }

  private claim(what: string, key: string, use: string): void {
    const earlier = this.users.get(key);
    if (earlier !== undefined) this.fail(`${earlier} and ${use} both need ${what}; move one`);
    this.users.set(key, use);
  }

  private fail(reason: string): never {
    throw new HopstampError(`the board file of ${this.board.name}: ${reason}`);
  }
}

const HANDLERS = ['vectorRoom', 'onDeferred', 'onAlarm', 'onInput', 'onFirstUart', 'onSecondUart'];

/** All but FACT_ORIGIN, which only the board knows. */
export function planeFacts(board: ChipBoard, nics: readonly NicPlan[], image: Compiled): number[] {
  const table = new FactTable(board);
  const { words } = table;
  const used = { slip: 0, w5500: 0 };
  nics.forEach((nic, port) => {
    const index = used[nic.kind]++;
    const unit = nic.kind === 'slip' ? index : fact.FIRST_ETHERNET_UNIT + index;
    if (nic.kind === 'slip') table.addSlip(index, nic.facts);
    else table.addEthernet(index, nic.facts);
    words[fact.FACT_UNIT_OF_PORT + port] = unit;
    words[fact.FACT_PORT_OF_UNIT + unit] = port;
  });
  if (board.pulse !== undefined) table.addInput(fact.PULSE_INPUT, board.pulse, 'the pulse wire');
  words.splice(fact.FACT_VECTOR_ROOM, HANDLERS.length, ...HANDLERS.map((name) => offsetOf(image, name)));
  words[fact.FACT_PORTS] = nics.length;
  // Each port may have a packet on its way out, and a SLIP port has two on their way in.
  const spare = Number(image.outline.constants.get('PACKET_SLOTS')) - nics.length - 2 * used.slip;
  words[fact.FACT_QUEUE_PACKETS] = Math.max(1, Math.floor(spare / nics.length));
  return words;
}
