// Keeps a second node from doubling what the first sends. An abstract Unix socket belongs to one network namespace,
// and the kernel frees it however its program ends.
import { once } from 'node:events';
import { createServer } from 'node:net';
import { HopstampError } from '../../base/errors';
import type { NodeConfig } from './config';

/** Returns what gives the locks back. */
export async function lockNode({ interfaces, protocols }: NodeConfig): Promise<() => void> {
  const jobs = [
    ...interfaces.map(({ name }) => `routing on ${name}`),
    ...Object.values(protocols).map((number) => `echoing on IP protocol ${number}`),
  ];
  const servers = jobs.map(() => createServer((connection) => connection.destroy()).unref());
  const release = (): void => servers.forEach((server) => server.close());
  for (const [i, job] of jobs.entries()) {
    try {
      await once(servers[i]!.listen(`\0hopstamp node: ${job}`), 'listening');
    } catch (cause) {
      release();
      if ((cause as NodeJS.ErrnoException).code !== 'EADDRINUSE') throw cause;
      throw new HopstampError(
        `another hopstamp node is ${job}, so packets would be sent twice; stop it first (\`ss -xlp | grep hopstamp\` names it)`,
        { cause },
      );
    }
  }
  return release;
}
