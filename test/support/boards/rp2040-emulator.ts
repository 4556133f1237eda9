// A real runtime's image on rp2040js and its own peripherals, in step with a simulation that the host's side runs on.
import { readFileSync } from 'node:fs';
import { ConsoleLogger, LogLevel, Simulator, USBCDC } from 'rp2040js';
import { Simulation } from '../../../hal/mock/simulation';
import { has, onPath } from '../base/path-and-time';

export const KALUMA_NEEDS = 'needs kaluma-pico.bin and rp2040-bootrom.bin';
export const hasKalumaImage = has('kaluma-pico.bin') && has('rp2040-bootrom.bin');
export const ESPRUINO_RP2040_NEEDS = 'needs espruino-rp2040.bin and rp2040-bootrom.bin';
export const hasEspruinoRp2040 = has('espruino-rp2040.bin') && has('rp2040-bootrom.bin');

const CYCLES_IN_A_US = 125;
const BYTE_US = 1e7 / 115_200;
const SLICE_US = 50;
/** The first lets Kaluma run the stored program, and the second tells Espruino that USB has power. */
const HIGH_PINS = [22, 24];

/** The emulator's flash cannot be written, so the boot ROM's routines for that are done here. */
function flashRoutines(rom: Buffer, flash: Uint8Array, sram: Uint8Array) {
  const actions = {
    RE: ([at, length]) => flash.fill(0xff, at, at + length),
    RP: ([at, from, length]) =>
      sram
        .subarray(from - 0x20000000)
        .subarray(0, length)
        .forEach((byte, i) => (flash[at + i] &= byte)),
    ...Object.fromEntries(['IF', 'EX', 'FC', 'CX'].map((code) => [code, () => {}])),
  };
  const routines = new Map();
  for (let at = rom.readUInt16LE(0x14); rom[at] !== 0; at += 4)
    routines.set(rom.readUInt16LE(at + 2) & ~1, actions[rom.toString('latin1', at, at + 2)]);
  return routines;
}

export const kalumaOnEmulator = (onBoot?) => onRp2040js('kaluma-pico.bin', onBoot);
export const espruinoOnEmulator = (onBoot?) => onRp2040js('espruino-rp2040.bin', onBoot);

function onRp2040js(imageName: string, onBoot?) {
  const clock = new Simulation();
  const rom = readFileSync(onPath('rp2040-bootrom.bin'));
  const listeners = {};
  let [uartInFreeUs, uartOutFreeUs] = [0, 0];
  let machine;

  function boot(flash: Uint8Array) {
    const { rp2040: chip, clock: chipClock } = new Simulator();
    chip.logger = new ConsoleLogger(LogLevel.Error, false);
    chip.loadBootrom(new Uint32Array(Uint8Array.from(rom).buffer));
    chip.flash.set(flash);
    for (const pin of HIGH_PINS) chip.gpio[pin].setInputValue(true);
    chip.core.PC = 0x10000000;
    // rp2040js leaves a vector's Thumb bit in the PC, which a real processor does not, and `add r0, pc` shows it.
    const enter = chip.core.exceptionEntry.bind(chip.core);
    chip.core.exceptionEntry = (number) => (enter(number), (chip.core.PC &= ~1));
    const usb = new USBCDC(chip.usbCtrl);
    usb.onSerialData = (bytes) => {
      const copy = Uint8Array.from(bytes);
      clock.after(SLICE_US, () => listeners.usb?.(copy));
    };
    chip.uart[0].onByte = (byte) => {
      uartOutFreeUs = Math.max(uartOutFreeUs, clock.nowUs()) + BYTE_US;
      clock.after(uartOutFreeUs - clock.nowUs(), () => listeners.uart?.(Uint8Array.of(byte)));
    };
    const watchdog = chip.peripherals[0x40058];
    watchdog.onWatchdogTrigger = () => (
      (watchdog.timer.enable = watchdog.alarm.enable = false),
      clock.after(0, board.restart)
    );
    machine = {
      chip,
      chipClock,
      usb,
      bootUs: clock.nowUs(),
      routines: flashRoutines(rom, chip.flash, chip.sram),
    };
    onBoot?.(chip);
  }

  function runSlice() {
    const { chip, chipClock, routines, bootUs } = machine;
    const { core } = chip;
    const untilNs = (clock.nowUs() - bootUs + SLICE_US) * 1000;
    // In whole microseconds: between two, the emulator's alarms fire early, and the Pico SDK then loses them.
    for (let cycles = 0; chipClock.nanos < untilNs; cycles = Math.max(0, cycles - CYCLES_IN_A_US)) {
      while (cycles < CYCLES_IN_A_US && !core.waiting) {
        const routine = core.PC < 0x4000 && routines.get(core.PC);
        if (routine) {
          routine(core.registers);
          core.PC = core.LR & ~1;
        }
        cycles += core.executeInstruction();
      }
      chipClock.tick(1000);
    }
    clock.run(SLICE_US / 1e6);
  }

  const board = {
    clock,
    chip: () => machine.chip,
    restart: () => boot(machine.chip.flash),
    run(seconds: number) {
      for (let slices = Math.ceil((seconds * 1e6) / SLICE_US); slices > 0; slices--) runSlice();
    },
    usb: {
      listen: (listener) => (listeners.usb = listener),
      write: (bytes) => {
        // The emulated host holds 512 bytes.
        for (let at = 0; at < bytes.length; at += 64)
          clock.after(at * 16, () =>
            bytes.subarray(at, at + 64).forEach((byte) => machine.usb.sendSerialByte(byte)),
          );
      },
    },
    uart: {
      listen: (listener) => (listeners.uart = listener),
      write(bytes) {
        for (const byte of bytes) {
          uartInFreeUs = Math.max(uartInFreeUs, clock.nowUs()) + BYTE_US;
          clock.after(uartInFreeUs - clock.nowUs(), () => machine.chip.uart[0].feedByte(byte));
        }
      },
    },
  };
  const image = readFileSync(onPath(imageName));
  boot(Buffer.concat([image, Buffer.alloc((2 << 20) - image.length, 0xff)]));
  return board;
}
