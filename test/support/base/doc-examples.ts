// Runs the programs in docs/api.md, in a folder from which `hopstamp` can be imported.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { packageRoot } from '../../../host/base/package-root';
import { ipv4, udp } from './packets';
import { datedPcap } from './captures';
import { hopstamp, run, start, startHopstamp } from './programs';
import { ptyPair, startBoard } from './pty';

export async function expectExamplesToWork(folder: string) {
  const page = readFileSync(join(packageRoot, 'docs/api.md'), 'utf8');
  const names = [...page.matchAll(/```js\n(\/\/ node (\S+)[^]*?)```/g)].map(([, code, name]) => {
    writeFileSync(join(folder, name), code);
    return name;
  });
  expect(names).toEqual(['board.mjs', 'twamp.mjs', 'delay.mjs', 'collect.mjs']);
  const types = ['--typeRoots', join(packageRoot, 'node_modules/@types'), '--types', 'node'];
  const strictly = [
    '--noEmit',
    '--strict',
    '--allowJs',
    '--checkJs',
    '--module',
    'node16',
    '--target',
    'es2022',
  ];
  const compiler = join(packageRoot, 'node_modules/typescript/bin/tsc');
  expect(run(process.execPath, [compiler, ...strictly, ...types, ...names], { cwd: folder }).stdout).toBe('');

  const example = (...args: string[]) => start(process.execPath, args, { cwd: folder });
  const outputOf = async (...args: string[]) => {
    const running = example(...args);
    expect([await running.exited, running.stderr]).toEqual([0, '']);
    return running.stdout;
  };

  const [control, wire] = [await ptyPair(folder, 'control'), await ptyPair(folder, 'wire')];
  startBoard('50', control.b, wire.b);
  expect(await outputOf('board.mjs', control.a, wire.a)).toMatch(/^echo 10.0.1.2: -?[\d.]+ ±[\d.]+ µs\n/);

  const server = startHopstamp(['twamp', 'server', '--listen', '127.0.0.1:0']);
  await server.says(/127\.0\.0\.1:\d+/);
  const [, port] = /127\.0\.0\.1:(\d+)/.exec(server.stdout + server.stderr);
  expect(await outputOf('twamp.mjs', '127.0.0.1', port)).toMatch(/^10 back, median -?[\d.]+ µs\n$/);

  const files = [0, 2500].map((micros) => {
    const packets = Array.from({ length: 9 }, (_, id) => ({
      bytes: ipv4(17, udp(1, 2), { id }),
      seconds: 100 + id,
      micros,
    }));
    const path = join(folder, `${micros}.ipfix`);
    hopstamp(['meter', '-r', '-', '-w', path], { input: datedPcap(packets) });
    return path;
  });
  expect(await outputOf('delay.mjs', ...files)).toBe('a flow from 10.0.1.1\n9 matched, median 2500 µs\n');

  const collector = example('collect.mjs', 'tcp://127.0.0.1:0');
  await collector.says(/tcp:\S+\n/);
  const input = datedPcap([{ bytes: ipv4(17, udp(1, 2222)), seconds: 100 }]);
  hopstamp(['meter', '-r', '-', '--export', /tcp:\S+/.exec(collector.stdout)[0]], { input });
  await collector.says(/destinationTransportPort: 2222/);
  expect(await collector.stop()).toBe(0);
}
