// Samples over time, in a fixed number of steps that widen as the run grows.

export interface Step {
  count: number;
  sum: number;
  min: number;
  max: number;
  /** The widest error bound among its samples; NaN when one had none. */
  error: number;
}

const MOST_STEPS = 600;
const FINEST_STEP_MS = 2 ** -4;

function merged(step: Step | undefined, other: Step): Step {
  if (!step) return other;
  step.count += other.count;
  step.sum += other.sum;
  step.min = Math.min(step.min, other.min);
  step.max = Math.max(step.max, other.max);
  step.error = Math.max(step.error, other.error);
  return step;
}

export class Timeline {
  stepMs = FINEST_STEP_MS;
  private steps = new Map<number, Step>();

  add(timeMs: number, value: number, error = NaN): void {
    this.addStep(timeMs, { count: 1, sum: value, min: value, max: value, error });
  }

  addStep(timeMs: number, step: Step): void {
    const at = Math.floor(timeMs / this.stepMs);
    this.steps.set(at, merged(this.steps.get(at), step));
    while (this.steps.size > MOST_STEPS) this.widen();
  }

  /** Each with the time of its middle, in order. */
  inOrder(): [number, Step][] {
    return [...this.steps].sort(([a], [b]) => a - b).map(([at, step]) => [(at + 0.5) * this.stepMs, step]);
  }

  private widen(): void {
    const wider = new Map<number, Step>();
    for (const [at, step] of this.steps)
      wider.set(Math.floor(at / 2), merged(wider.get(Math.floor(at / 2)), step));
    this.steps = wider;
    this.stepMs *= 2;
  }
}
