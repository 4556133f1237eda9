import { Lab } from '../../../host/lab/lab';

/** A lab of boards in a row, named a, b, c and so on, each 1 ms from the one before. */
export function chain(boards: object[], { links = [], settings = {}, ...options } = {}) {
  const names = ['probe', ...boards.map((_, i) => 'abcdefgh'[i])];
  return new Lab(
    {
      ...settings,
      boards: boards.map((board, i) => ({ name: names[i + 1], serial: { jitterUs: 200 }, ...board })),
      links: boards.map((_, i) => ({ from: names[i], to: names[i + 1], delayUs: 1000, ...links[i] })),
    },
    { settleSeconds: 5, ...options },
  );
}
