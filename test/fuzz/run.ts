// `npm run fuzz -- [NAME] [SECONDS]` mutates inputs for NAME.target.ts, or each target in turn, and keeps
// those that reach new branches.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { Random } from '../../hal/mock/random';
import { constants, hits, watchCoverage } from './coverage';
import { mutate, targetNames } from './mutate';

const SLOWEST_MS = 5000;
const LARGEST_CORPUS = 10_000;

async function fuzzTarget(name: string, seconds: number) {
  watchCoverage();
  const { fuzz, seeds } = await import(join(__dirname, `${name}.target.ts`));
  const random = new Random(Date.now() >>> 0);
  const corpus = seeds();
  // For each branch, a bit for each power of two that its count has reached.
  const seen = new Uint8Array(hits.length);
  let runs = 0;
  for (const end = Date.now() + seconds * 1000; Date.now() < end; runs++) {
    const input = mutate(corpus, random, constants);
    const startMs = Date.now();
    hits.fill(0);
    try {
      await fuzz(Buffer.from(input));
      if (Date.now() - startMs > SLOWEST_MS) throw new Error('this input is too slow');
    } catch (error) {
      console.error(`${name} failed on ${input.toString('hex')}\n`, error);
      process.exit(1);
    }
    let isNew = false;
    for (let at = 0; at < hits.length; at++) {
      if (hits[at] === 0) continue;
      const before = seen[at];
      isNew = before !== (seen[at] |= 1 << (31 - Math.clz32(hits[at]))) || isNew;
    }
    if (isNew && corpus.length < LARGEST_CORPUS) corpus.push(input);
  }
  console.log(
    `${name}: ${runs} inputs, ${corpus.length} kept, ${seen.filter(Boolean).length} branches, no fault`,
  );
  process.exit(0);
}

async function main(args: string[]) {
  const seconds = args.find((each) => Number(each) > 0) ?? '120';
  const name = args.find((each) => each !== seconds);
  if (name !== undefined && !targetNames().includes(name))
    throw new Error(`the targets are ${targetNames().join(', ')}`);
  if (name !== undefined) return fuzzTarget(name, Number(seconds));
  for (const each of targetNames()) {
    const [status] = await once(fork(__filename, [each, seconds]), 'exit');
    if (status !== 0) process.exitCode = 1;
  }
}

void main(process.argv.slice(2));
