// A chip's crystal: how its cycles lie in true time.

export interface CrystalOptions {
  /** Above 0 it runs fast. */
  driftPpm?: number | undefined;
  /** The rate swings this far to either side of its drift, once in each `wanderSeconds`. */
  wanderPpm?: number | undefined;
  wanderSeconds?: number | undefined;
}

const STEADY_US = 100_000;

export class Crystal {
  usPerCycle = 0;
  private sinceUs: number;
  private sinceCycles = 0;

  constructor(
    readonly hz: number,
    poweredAtUs: number,
    private readonly options: CrystalOptions,
  ) {
    this.sinceUs = poweredAtUs;
    this.retune(poweredAtUs);
  }

  /** Call now and then. The rate is steady in between. */
  wander(nowUs: number): void {
    if (this.options.wanderPpm && nowUs - this.sinceUs > STEADY_US) this.retune(nowUs);
  }

  cyclesAt(us: number): number {
    return this.sinceCycles + (us - this.sinceUs) / this.usPerCycle;
  }

  usAt(cycles: number): number {
    return this.sinceUs + (cycles - this.sinceCycles) * this.usPerCycle;
  }

  private retune(nowUs: number): void {
    const { driftPpm = 0, wanderPpm = 0, wanderSeconds = 600 } = this.options;
    if (this.usPerCycle > 0) this.sinceCycles = this.cyclesAt(nowUs);
    this.sinceUs = nowUs;
    const ppm = driftPpm + wanderPpm * Math.cos((2 * Math.PI * nowUs) / 1e6 / wanderSeconds);
    this.usPerCycle = 1e6 / this.hz / (1 + ppm * 1e-6);
  }
}
