import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { gzipSync } from 'node:zlib';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { Timeline } from '../../../host/cli/report/timeline';
import { ipv4, udp } from '../../support/base/packets';
import { datedPcap, pcap, saved } from '../../support/base/captures';
import { exchanges } from '../../support/passive/two-way';
import { onPath } from '../../support/base/path-and-time';
import { hopstamp, jsonLines, lacks, scratch, startHopstamp } from '../../support/base/programs';

const lab = hopstamp(['lab', '-c', '40', '--json']).stdout;
const asLines = (objects) => objects.map((each) => `${JSON.stringify(each)}\n`).join('');

function report(content: string | Buffer) {
  const [input, output] = ['in.jsonl', 'out.html'].map(
    (
      (folder) => (name) =>
        join(folder, name)
    )(scratch()),
  );
  writeFileSync(input, content);
  const result = hopstamp(['report', input, '-o', output]);
  return { ...result, output, page: result.status === 0 ? readFileSync(output, 'utf8') : undefined };
}

it('gives the same page however a shell saved the results', () => {
  const { page } = report(lab);
  for (const saved of [
    Buffer.from(`\ufeff${lab.replaceAll('\n', '\r\n')}`, 'utf16le'),
    `\ufeff${lab}`,
    gzipSync(lab),
  ])
    expect(report(saved)).toMatchObject({ stderr: '', page });
  expect(report(`warning: something\n${lab}`)).toMatchObject({
    stderr: expect.stringContaining('in.jsonl:1'),
    page,
  });
});

it.each([
  ['text', 'hello\n', 'save them with --json'],
  ['a later format', '{"type":"summary","format":2}', 'upgrade hopstamp'],
  ['a spoilt summary', lab.replace('"paths":[', '"paths":[1,'), 'in.jsonl:41: paths[0]'],
])('refuses %s', (_, content, remedy) => {
  expect(report(content)).toMatchObject({ status: 2, stderr: expect.stringContaining(remedy) });
});

it('keeps every extreme of a million samples in at most 600 steps', () => {
  const timeline = new Timeline();
  for (let i = 0; i < 1e6; i++) timeline.add(1.8e12 + i, i === 777_777 ? 9 : 1, i === 5 ? 3 : 0);
  const steps = timeline.inOrder().map(([, step]) => step);
  expect(steps.length).toBeLessThanOrEqual(600);
  expect([
    steps.filter(({ max }) => max === 9).length,
    steps[0].error,
    steps.reduce((n, { count }) => n + count, 0),
  ]).toEqual([1, 3, 1e6]);
});

describe.skipIf(lacks('chromium'))('in a browser (needs chromium)', () => {
  let browser;
  beforeAll(async () => {
    const args = ['--disable-background-networking', '--disable-component-update'];
    browser = await chromium.launch({ executablePath: onPath('chromium'), args });
  });
  afterAll(() => browser.close());

  /** Opens the report, which must fetch nothing and raise no error, and lists the charts that have ink on them. */
  async function opened(content: string) {
    const { output, stderr } = report(content);
    const page = await browser.newPage();
    const trouble = [];
    page
      .on('pageerror', (error) => trouble.push(error))
      .on('dialog', (dialog) => trouble.push(dialog.message()));
    page.on('request', (request) => request.isNavigationRequest() || trouble.push(request.url()));
    await page.goto(pathToFileURL(output).href);
    const charts = await page.$$eval('figure', (figures) =>
      figures.flatMap((figure) => {
        const canvas = figure.querySelector('canvas');
        const { data } = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
        const isColoured = data.some(
          (red, i) => i % 4 === 0 && data[i + 3] > 40 && Math.abs(red - data[i + 2]) > 15,
        );
        return isColoured ? [figure.firstChild.firstChild.textContent.trim()] : [];
      }),
    );
    expect(trouble).toEqual([]);
    return {
      charts,
      stderr,
      text: await page.innerText('body'),
      lanes: await page.locator('.lane').allInnerTexts(),
    };
  }

  it("draws the lab's path, with the summary's figures", async () => {
    const { charts, lanes } = await opened(lab);
    const { delayUs, errorUs } = jsonLines(lab).at(-1).hops[4];
    expect(charts).toEqual(
      expect.arrayContaining(['Distributions', 'round trip', '← 10.0.4.1', 'Loss', 'Route changes']),
    );
    expect(lanes[1]).toContain(
      `${(delayUs.median / 1000).toFixed(2)} ±${(Math.ceil(errorUs / 10) / 100).toFixed(2)} ms`,
    );
  });

  it('opens results that were cut off in the middle of a line, with a route change', async () => {
    const probes = jsonLines(lab)
      .slice(0, -1)
      .map((probe, i) => ({ ...probe, path: i < 20 ? 0 : 1 }));
    const { charts, text, stderr } = await opened(asLines(probes).slice(0, -50));
    expect([stderr, text]).toEqual([
      expect.stringContaining('cut off'),
      expect.stringContaining('samples alone'),
    ]);
    expect(charts).toContain('path 2 ← 10.0.4.1');
  });

  it('keeps text from the results as text', async () => {
    const attack = '</script><img src=x onerror=alert(1)>';
    expect((await opened(lab.replaceAll('10.0.4.1', attack).replaceAll('10.0.4.2', attack))).text).toContain(
      attack,
    );
  });

  it('draws TWAMP, and says that one-way delays between free clocks have no bound', async () => {
    const server = startHopstamp(['twamp', 'server', '--light', '--listen', '127.0.0.1:0']);
    await server.says(/127\.0\.0\.1:\d+/);
    const target = /127\.0\.0\.1:\d+/.exec(server.stdout + server.stderr)[0];
    const lines = jsonLines(
      hopstamp(['twamp', 'client', target, '--light', '-c', '20', '-i', '0.01f', '--json']).stdout,
    );
    const { charts, lanes } = await opened(asLines(lines.map((line) => ({ ...line, errorUs: null }))));
    expect(charts).toEqual(expect.arrayContaining(['round trip', '→ reflector', '← sender']));
    expect(lanes[0]).toContain('± unknown');
  });

  it('draws passive delay, and tabulates a result with nothing to draw', async () => {
    const folder = scratch();
    const captures = [0, 2500].map((micros) => {
      const packets = Array.from({ length: 50 }, (_, id) => ({
        bytes: ipv4(17, udp(1, 2), { id }),
        seconds: 100 + id,
        micros,
      }));
      writeFileSync(join(folder, `${micros}.pcap`), datedPcap(packets));
      return join(folder, `${micros}.pcap`);
    });
    const { charts, text } = await opened(
      hopstamp(['owd', ...captures, '--json']).stdout + hopstamp(['boards', '--json']).stdout,
    );
    expect(charts).toEqual(['Distributions', 'one way', 'Loss']);
    expect(text).toMatch(/one way\s+2\.500[^]*Espruino Pico/);
  });

  it('draws each direction of passive delay, with how the clocks were fitted', async () => {
    const folder = scratch();
    const backUs = (n: number) => (n % 10 === 5 ? undefined : 5000);
    const captures = exchanges({ backUs, farClock: (us) => us + 9e6 }).map((each, i) =>
      saved(folder, `${i}`, pcap(each)),
    );
    const { charts, text } = await opened(hopstamp(['owd', ...captures, '--json']).stdout);
    expect(charts).toEqual(['Distributions', 'one way', 'one way, in reverse', 'Loss', 'Loss in reverse']);
    expect(text).toMatch(/in reverse, 180 matched, 20 lost[^]*clocks were fitted[^]*in reverse\s+5\.0/);
  });
});
