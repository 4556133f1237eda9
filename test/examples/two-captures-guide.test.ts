import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { followGuide, readGuide } from '../support/base/guides';
import { lacksNamespaces } from '../support/base/namespaces';
import { lacks, run } from '../support/base/programs';

const PAGE = 'guides/two-captures.md';

/** Delays differ from run to run, and so do the packets that neighbours happen to exchange. */
const steadyLines = (text: string) =>
  text
    .split('\n')
    .filter((line) => !/^(not loss|skipped|each delay includes| {2}\S|$)/.test(line))
    .map((line) =>
      line
        .replace(/, and (gains|loses).*/, '')
        .replace(/[ ±]+\d+(\.\d+)?(?= (ms|s)\b)| +\d+\.\d+(?= |$)/g, ' N'),
    );

test.skipIf(lacksNamespaces() || lacks('nft', 'tcpdump', 'ping', 'editcap'))(
  'the guide to two captures works as written (needs root, nft, tcpdump, ping and editcap)',
  async () => {
    const prefix = `hopstamp-${process.pid}-`;
    onTestFinished(() =>
      ['laptop', 'router', 'server'].forEach((host) => run('ip', ['netns', 'delete', prefix + host])),
    );
    const { outputs, folder } = await followGuide(PAGE, { edit: (text) => text.replaceAll('demo-', prefix) });
    const [ping, table, fitted, lost] = outputs.slice(3);
    const { samples } = readGuide(PAGE);
    expect(ping).toContain('10% packet loss');
    for (const output of [table, fitted])
      expect(output).toMatch(/forward: 100 matched, 0 lost.*\nreverse: 90 matched, 10 lost/);
    expect(steadyLines(table)).toEqual(expect.arrayContaining(steadyLines(samples[0])));
    expect(steadyLines(fitted)).toEqual(expect.arrayContaining(steadyLines(samples[1])));
    expect(Number(/monitor's is ([\d.]+) s ahead/.exec(fitted)[1])).toBeCloseTo(180, 2);
    expect(lost.match(/192.0.2.2 > 192.0.2.1: ICMP echo reply/g).length).toBe(10);
    expect(readFileSync(join(folder, 'result.html'), 'utf8')).toContain('in reverse, 90 matched, 10 lost');
  },
);
