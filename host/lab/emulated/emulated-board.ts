// The very program that `flash` writes, on an emulated chip.
import type { PulseTap } from '../../../hal/mock/pulse';
import type { Random } from '../../../hal/mock/random';
import { MockSerialCable } from '../../../hal/mock/serial';
import type { MockSerialOptions } from '../../../hal/mock/serial';
import type { Simulation } from '../../../hal/mock/simulation';
import { MockStore } from '../../../hal/mock/store';
import { CHIPS } from '../../boards/chips';
import type { FirmwareBuild } from '../../boards/firmware-build';
import { offsetOf } from '../../compiler/thumb/emit-loader';
import { nameCounters } from '../../ipmp/board/counters';
import type { Counters } from '../../ipmp/board/counters';
import type { ChipModel } from './chip-model';
import { Crystal } from './crystal';
import type { CrystalOptions } from './crystal';
import { EspruinoShim } from './espruino-shim';
import { EthernetPort } from './ethernet-port';
import { Processor } from './processor';
import type { Masking } from './processor';
import { Rp2040Model } from './rp2040-model';
import { SlipPort } from './slip-port';
import { Stm32f4Model } from './stm32f4-model';

export interface EmulatedBoardOptions {
  clock?: CrystalOptions;
  serial?: MockSerialOptions;
  /** Its pulse pin's place on a wire. */
  pulse?: PulseTap | undefined;
}

const MODELS = { rp2040: Rp2040Model, stm32f4: Stm32f4Model };
/** Espruino masks interrupts around each variable that it makes or frees. */
const BUSY_INTERPRETER: Masking = { chance: 0.1, longestUs: 1.5 };

export class EmulatedBoard {
  /** The control link. */
  readonly cable: MockSerialCable;
  readonly ports: (SlipPort | EthernetPort)[];
  readonly store = new MockStore();
  chip!: ChipModel;
  private runtime!: EspruinoShim;
  private readonly random: Random;

  /** `build` is one whose tier is "interrupts". */
  constructor(
    private readonly simulation: Simulation,
    readonly build: FirmwareBuild,
    private readonly options: EmulatedBoardOptions = {},
  ) {
    this.random = simulation.random.fork();
    this.cable = new MockSerialCable(simulation, { ...options.serial });
    this.ports = build.nics.map(({ kind, facts }) =>
      kind === 'slip'
        ? new SlipPort(simulation, facts.baud)
        : new EthernetPort(simulation, this.random.fork()),
    );
    this.boot();
  }

  /** Cuts the power and restores it. Only the store is kept. */
  reboot(): void {
    this.runtime.powerOff();
    this.chip.processor.powerOff();
    this.options.pulse?.drive(undefined);
    this.boot();
  }

  /** Keeps the JavaScript from running for a while. */
  keepBusy(us: number): void {
    this.runtime.keepBusy(us);
  }

  /** Read straight from the board's memory. */
  counters(): Counters {
    const image = this.build.image!;
    const { buffer } = this.chip.processor.bus.program;
    const { length } = image.outline.arrays.get('counters')!;
    return nameCounters(
      buffer.byteLength > 0 ? new Uint16Array(buffer, offsetOf(image, 'counters'), length) : [],
    );
  }

  private boot(): void {
    const { simulation, build } = this;
    const { family, hz } = build.board.chip!;
    const crystal = new Crystal(hz, simulation.nowUs(), this.options.clock ?? {});
    const processor = new Processor(simulation, crystal, this.random.fork(), family === 'rp2040');
    processor.masking = { ...BUSY_INTERPRETER };
    this.chip = new MODELS[family](processor);
    this.wire((name) => CHIPS[family].pin(name)!);
    this.runtime = new EspruinoShim(processor, this.cable.boardEnd, this.store, build.source);
  }

  private wire(pin: (name: string) => number): void {
    const { chip, build, simulation } = this;
    build.nics.forEach((nic, index) => {
      const port = this.ports[index]!;
      if (nic.kind === 'slip' && port instanceof SlipPort)
        port.toChip = chip.wireLine(pin(nic.facts.tx!), pin(nic.facts.rx!), port.fromChip);
      if (nic.kind !== 'w5500' || port instanceof SlipPort) return;
      const { sck, miso, mosi, cs, int, reset } = nic.facts;
      const bus = { sck: pin(sck), miso: pin(miso), mosi: pin(mosi) };
      port.wireTo(chip, {
        ...bus,
        cs: pin(cs),
        int: pin(int),
        reset: reset === undefined ? undefined : pin(reset),
      });
    });
    const tap = this.options.pulse;
    if (!tap || build.board.pulse === undefined) return;
    const { processor } = chip;
    const pulsePin = pin(build.board.pulse);
    tap.onChange = (isHigh): void => {
      const atUs = simulation.nowUs();
      processor.at(atUs, () => chip.driveInput(pulsePin, isHigh, atUs));
    };
    tap.onChange(tap.isHigh);
    chip.watchOutput(pulsePin, (isHigh) => processor.tell(processor.nowUs, () => tap.drive(isHigh)));
  }
}
