import { expect, it } from 'vitest';
import { Random } from '../../hal/mock/random';
import { mutate, targetNames } from './mutate';

it.each(targetNames())('%s takes its seeds and 1,000 mutations of them', async (name) => {
  const { fuzz, seeds } = await import(`./${name}.target.ts`);
  const [corpus, random] = [seeds(), new Random(1)];
  const faults = [];
  for (const input of [...corpus, ...Array.from({ length: 1000 }, () => mutate(corpus, random))]) {
    await (async () => fuzz(Buffer.from(input)))().catch((error) =>
      faults.push([Buffer.from(input).toString('hex'), error]),
    );
  }
  expect(faults.slice(0, 1)).toEqual([]);
});
