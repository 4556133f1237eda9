import type { ChildProcess } from 'node:child_process';

const REPORT = `process.on('SIGUSR2', () => {
  gc(); gc();
  const { heapUsed, arrayBuffers, rss } = process.memoryUsage();
  console.error('memory ' + JSON.stringify({ heapBytes: heapUsed + arrayBuffers, residentBytes: rss }));
})`;

/** Flags for Node that let `memoryOf` ask the process. */
export const MEMORY_FLAGS = ['--expose-gc', '--import', `data:text/javascript,${encodeURIComponent(REPORT)}`];

/** What a process holds after a full collection. */
export function memoryOf(child: ChildProcess) {
  return new Promise<{ heapBytes: number; residentBytes: number }>((resolve) => {
    child.stderr!.on('data', function look(text) {
      const report = /memory (.*)/.exec(String(text))?.[1];
      if (!report) return;
      child.stderr!.off('data', look);
      resolve(JSON.parse(report));
    });
    child.kill('SIGUSR2');
  });
}
