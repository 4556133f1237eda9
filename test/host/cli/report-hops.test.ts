import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { hopstamp, scratch } from '../../support/base/programs';
import { chain } from '../../support/lab/chain';

it("the report gives each hop's name, loss and bit rate", () => {
  const lab = chain([{}, {}], { links: [{}, { bitsPerSecond: 1e6, reverse: { loss: 0.3 } }] });
  const { probes, ...summary } = lab.probe({ count: 50, intervalSeconds: 0.1, capacity: true });
  const [input, output] = ['in.jsonl', 'out.html'].map((name) => join(scratch(), name));
  writeFileSync(input, [...probes, summary].map((line) => JSON.stringify(line)).join('\n'));
  expect(hopstamp(['report', input, '-o', output]).status).toBe(0);
  const page = readFileSync(output, 'utf8');
  const lost = probes
    .slice(
      0,
      probes.findLastIndex((probe) => !probe.lost),
    )
    .filter((probe) => probe.lost).length;
  expect(page).toContain(`<small>${lost} lost</small></span><span class="node">a 10.0.2.1</span>`);
  expect(page).toMatch(
    new RegExp(
      `<td>← 10.0.2.1</td>(<td>[^<]*</td>){6}<td>a</td><td>${summary.received}</td><td>${lost}</td>.*?<td>1M \\(`,
    ),
  );
});
