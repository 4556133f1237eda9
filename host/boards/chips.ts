// What the host knows of each chip, to turn a board file's names and rates into the numbers that its driver takes.
import { TICKS_PER_SECOND } from '../../hal/chip';
import type { CHIP_FAMILIES } from './board-file';

export interface Divided {
  divisor: number;
  /** The rate that this divisor really gives. */
  rate: number;
}

/** Each of the lookups gives undefined for what the chip cannot do. Devices count from 0. */
export interface Chip {
  pin(name: string): number | undefined;
  uartPins(device: number, tx: number, rx: number): boolean;
  spiPins(device: number, sck: number, miso: number, mosi: number): boolean;
  /** The hardware timer that can time this pin's edges. */
  inputTimer(pin: number): number | undefined;
  inputPins: string;
  timerDivisor(hz: number): number | undefined;
  uartRate(hz: number, device: number, baud: number): Divided;
  /** The fastest that is not over `baud`. */
  spiRate(hz: number, device: number, baud: number): Divided;
}

const whole = (value: number): number | undefined => (Number.isInteger(value) ? value : undefined);

const rp2040: Chip = {
  pin: (name) => (/^D[12]?\d$/.test(name) ? Number(name.slice(1)) : undefined),
  uartPins: (device, tx, rx) =>
    tx % 4 === 0 && rx % 4 === 1 && [tx, rx].every((pin) => ((pin + 4) >> 3) % 2 === device),
  spiPins: (device, sck, miso, mosi) =>
    sck % 4 === 2 &&
    miso % 4 === 0 &&
    mosi % 4 === 3 &&
    [sck, miso, mosi].every((pin) => (pin >> 3) % 2 === device),
  // Slice 0 is the clock's.
  inputTimer: (pin) => (pin % 2 === 1 && pin % 16 !== 1 ? (pin >> 1) % 8 : undefined),
  inputPins: 'an odd pin other than D1 and D17',
  timerDivisor: (hz) => whole((16 * hz) / TICKS_PER_SECOND),
  uartRate(hz, _, baud) {
    const divisor = Math.max(64, Math.round((4 * hz) / baud));
    return { divisor, rate: (4 * hz) / divisor };
  },
  spiRate(hz, _, baud) {
    const divisor = Math.min(255, Math.ceil(hz / 2 / baud) - 1);
    return { divisor, rate: hz / 2 / (divisor + 1) };
  },
};

function stm32Pin(name: string): number | undefined {
  const [, port, number] = /^([A-C])(1[0-5]|\d)$/.exec(name) ?? [];
  return port === undefined ? undefined : 16 * 'ABC'.indexOf(port) + Number(number);
}

const isAmong = (pin: number, names: string): boolean => names.split(' ').map(stm32Pin).includes(pin);
const fit = (pins: number[], choices: string[] | undefined): boolean =>
  choices !== undefined && pins.every((pin, i) => isAmong(pin, choices[i]!));
/** Espruino runs APB2, which has USART1 and SPI1, at a quarter of the processor's clock, and APB1 at half. */
const busHz = (hz: number, device: number): number => hz / (device === 0 ? 4 : 2);

const STM32_UART_PINS = [
  ['A9 A15 B6', 'A10 B3 B7'],
  ['A2', 'A3'],
];
const STM32_SPI_PINS = [
  ['A5 B3', 'A6 B4', 'A7 B5'],
  ['B10 B13', 'B14 C2', 'B15 C3'],
];
const TIM3_PINS = ['A6 B4 C6', 'A7 B5 C7', 'B0 C8', 'B1 C9'];

const stm32f4: Chip = {
  pin: stm32Pin,
  uartPins: (device, ...pins) => fit(pins, STM32_UART_PINS[device]),
  spiPins: (device, ...pins) => fit(pins, STM32_SPI_PINS[device]),
  inputTimer(pin) {
    const channel = TIM3_PINS.findIndex((names) => isAmong(pin, names));
    return channel < 0 ? undefined : channel;
  },
  inputPins: 'a pin of TIM3: A6, A7, B0, B1, B4 or B5',
  timerDivisor: (hz) => whole(hz / TICKS_PER_SECOND - 1),
  uartRate(hz, device, baud) {
    const divisor = Math.max(16, Math.round(busHz(hz, device) / baud));
    return { divisor, rate: busHz(hz, device) / divisor };
  },
  spiRate(hz, device, baud) {
    const divisor = Math.min(7, Math.max(0, Math.ceil(Math.log2(busHz(hz, device) / baud)) - 1));
    return { divisor, rate: busHz(hz, device) / 2 ** (divisor + 1) };
  },
};

export const CHIPS: Record<(typeof CHIP_FAMILIES)[number], Chip> = { rp2040, stm32f4 };
