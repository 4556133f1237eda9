import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';

export async function freePort(host: string) {
  const server = createServer();
  await once(server.listen(0, host), 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** For perfSONAR's server: in the foreground, with no bandwidth limit, and with all its files in `folder`. */
export function twampdArguments(folder: string, listen: string) {
  writeFileSync(join(folder, 'twamp-server.conf'), '');
  writeFileSync(
    join(folder, 'twamp-server.limits'),
    'limit root with disk=0,bandwidth=0\nassign default root\n',
  );
  return ['-Z', '-f', '-c', folder, '-R', folder, '-d', folder, '-S', listen];
}
