import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { jsonLines, lacks, scratch, startHopstamp } from '../support/base/programs';
import { ptyPair, startBoard } from '../support/base/pty';

it.skipIf(lacks('socat'))('the whole loop runs in real time over serial devices (needs socat)', async () => {
  const folder = scratch();
  const [first, second, controlA, controlB] = await Promise.all(
    ['first', 'second', 'a', 'b'].map((name) => ptyPair(folder, name)),
  );
  startBoard('100', controlA.b, first.b, second.a);
  const boardB = startBoard('-50000', controlB.b, second.b);
  const boards = [
    { name: 'a', serial: controlA.a, ports: [{ address: '10.0.1.2/24' }, { address: '10.0.2.1/24' }] },
    {
      name: 'b',
      serial: controlB.a,
      ports: [{ address: '10.0.2.2/24' }],
      routes: [{ to: '0.0.0.0/0', via: '10.0.2.1' }],
    },
  ];
  writeFileSync(join(folder, 'config.json'), JSON.stringify({ proxy: '10.255.0.1', boards }));
  const controller = startHopstamp(['controller', join(folder, 'config.json'), '--json']);
  await controller.says(/"up"[^]*"up"/);

  const startProbe = (...flags: string[]) =>
    startHopstamp([
      'probe',
      '10.0.2.2',
      '--slip',
      first.a,
      '--source',
      '10.0.1.1',
      '-i',
      '0.05',
      '--json',
      ...flags,
    ]);
  async function expectMeasured(dialect: string) {
    const probe = startProbe('-c', '10', '--dialect', dialect);
    expect([await probe.exited, probe.stderr]).toEqual([0, '']);
    const lines = jsonLines(probe.stdout);
    const { hops, received } = lines.pop();
    expect([received, hops.map((hop) => hop.samples)]).toEqual([
      10,
      Array(dialect === '2003' ? 5 : 4).fill(10),
    ]);
    // No true delay is negative, so a measured one can be so only within its bound.
    for (const hop of lines.flatMap((line) => line.hops))
      expect(hop.delayUs + hop.errorUs).toBeGreaterThan(0);
  }
  await expectMeasured('2003');
  await expectMeasured('1998');

  await controlA.unplug();
  await controller.says(/"down","board":"a"/);
  await ptyPair(folder, 'a');
  await boardB.stop('SIGKILL');
  startBoard('30', controlB.b, second.b);
  await controller.says(/"up","board":"a".*"restarted":false[^]*"up","board":"a".*"restarted":false/);
  await controller.says(/"up","board":"b".*"restarted":true/);
  await expectMeasured('2003');

  const endless = startProbe();
  await endless.says(/"sequence":2/);
  expect(await endless.stop()).toBe(0);
  expect(jsonLines(endless.stdout).at(-1)).toMatchObject({ type: 'summary', format: 1 });

  expect(await controller.stop('SIGTERM')).toBe(0);
  const [a] = jsonLines(controller.stdout).at(-1).boards;
  expect(Math.abs(a.driftPpm - 100)).toBeLessThanOrEqual(a.driftErrorPpm);
  expect(a.counters.events.stamped).toBeGreaterThan(60);
});
