import { execFileSync } from 'node:child_process';
import { appendFileSync, createReadStream, mkdtempSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { CLI } from '../support/base/path-and-time';

/** A report on a million probes of seven hops each, beside only parsing their JSON. */
export default async function () {
  const folder = mkdtempSync(join(tmpdir(), 'hopstamp-bench-'));
  const [input, output] = [join(folder, 'in.jsonl'), join(folder, 'out.html')];
  try {
    const lines = execFileSync(process.execPath, [CLI, 'lab', '-c', '1000', '--json'], {
      maxBuffer: 1 << 24,
    });
    const probes = lines
      .toString()
      .split('\n')
      .slice(0, 1000)
      .map((line) => JSON.parse(line));
    for (let round = 0; round < 1000; round++) {
      const later = probes.map((probe) =>
        JSON.stringify({ ...probe, timeUnixMs: probe.timeUnixMs + round * 200_000 }),
      );
      appendFileSync(input, `${later.join('\n')}\n`);
    }
    const start = performance.now();
    for await (const line of createInterface(createReadStream(input))) JSON.parse(line);
    const parsed = performance.now();
    execFileSync(process.execPath, ['--max-old-space-size=100', CLI, 'report', input, '-o', output]);
    const seconds = (performance.now() - parsed) / 1000;
    console.log(
      `${(statSync(input).size / 1e6).toFixed(0)} MB in ${seconds.toFixed(1)} s, ${((seconds * 1000) / (parsed - start)).toFixed(1)}× the time to parse it,`,
      `within a 100 MB heap; the page is ${(statSync(output).size / 1e3).toFixed(0)} KB`,
    );
  } finally {
    rmSync(folder, { recursive: true });
  }
}
