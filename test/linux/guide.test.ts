import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { followGuide, readGuide } from '../support/base/guides';
import { lacksNamespaces } from '../support/base/namespaces';
import { jsonLines } from '../support/base/programs';

const PAGE = 'guides/linux-path.md';
const rowsOf = (text: string) => text.match(/^[→↺←] (\(.*\)|.*?[\d.]{7,}( tx)?)/gm);

it.skipIf(lacksNamespaces())(
  'the guide to a Linux path works as written (needs root and the addon)',
  async () => {
    // Its namespaces have fixed names, so they get a /run/netns of their own.
    const { folder, outputs } = await followGuide(PAGE, {
      under: ['unshare', '--net', '--mount'],
      before: 'mkdir -p /run/netns; mount -t tmpfs none /run/netns',
    });
    const [, silent, stamped, failure] = readGuide(PAGE).samples;
    expect([outputs[1], outputs[2], outputs[4]].map(rowsOf)).toEqual([silent, stamped, stamped].map(rowsOf));
    expect(outputs.slice(1, 5).join()).not.toMatch(/unknown|warning/);

    const { hops } = jsonLines(readFileSync(join(folder, 'slow.jsonl'), 'utf8')).at(-1);
    const slowest = hops.toSorted((a, b) => b.delayUs.median - a.delayUs.median)[0];
    expect(slowest).toMatchObject({ address: '10.0.2.1', direction: 'reverse' });
    expect(readFileSync(join(folder, 'slow.html'), 'utf8')).toContain('← 10.0.2.1');
    for (const line of failure.trim().split('\n')) expect(outputs[5]).toContain(line.replace(/^\S+Z /, ''));
  },
);
