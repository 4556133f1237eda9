import type { ProbeSummary } from './results';

/** What the error bounds of a run over real IP assume about this host's clock. */
export function clockCaveat({ synchronised, errorUs }: NonNullable<ProbeSummary['clock']>): string {
  const state = `this host's clock is ${synchronised ? 'synchronised' : 'not synchronised'}`;
  return errorUs > 0
    ? `${state}; the errors allow it to be ${Math.ceil(errorUs) / 1000} ms from the other clocks`
    : `${state}; the errors hold only if it agrees with the other clocks`;
}
