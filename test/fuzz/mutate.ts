import { readdirSync } from 'node:fs';
import type { Random } from '../../hal/mock/random';

const LONGEST_INPUT = 8192;
const EDGES = [0, 1, 0x7f, 0x80, 0xff, 0x100, 0x7fff, 0x8000, 0xffff, 0x7fffffff, 0x80000000, 0xffffffff];

export const targetNames = () =>
  readdirSync(__dirname).flatMap((file) => /^(.*)\.target\.ts$/.exec(file)?.[1] ?? []);

/** One of `corpus`, with a few changes. */
export function mutate(corpus: readonly Uint8Array[], random: Random, constants: readonly number[] = []) {
  const pick = (list) => list[random.below(list.length)];
  let bytes = Buffer.from(pick(corpus));
  const splice = (at: number, cut: number, inserted: Uint8Array) =>
    (bytes = Buffer.concat([bytes.subarray(0, at), inserted, bytes.subarray(at + cut)]));
  const changes = [
    (at) => (bytes[at] ^= 1 << random.below(8)),
    (at) => (bytes[at] = random.below(256)),
    (at) => (bytes[at] += random.below(17) - 8),
    (at) => {
      const width = pick([1, 2, 4]);
      const field = Buffer.alloc(4);
      field.writeUInt32BE(pick(constants.length > 0 && random.chance(0.6) ? constants : EDGES) >>> 0);
      splice(at, width, random.chance(0.7) ? field.subarray(4 - width) : field.reverse().subarray(0, width));
    },
    (at) => splice(at, 1 + random.below(16), Buffer.alloc(0)),
    (at) => splice(at, 0, Buffer.alloc(1 + random.below(16), random.below(256))),
    (at) => (bytes = bytes.subarray(0, at)),
    (at) => {
      const other = pick(corpus);
      const piece = other
        .subarray(random.chance(0.3) ? 0 : random.below(other.length + 1))
        .subarray(0, 1 << random.below(10));
      splice(at, random.chance(0.5) ? piece.length : 0, piece);
    },
  ];
  for (let left = 1 << random.below(3); left > 0; left--) pick(changes)(random.below(bytes.length + 1));
  return bytes.subarray(0, LONGEST_INPUT);
}
