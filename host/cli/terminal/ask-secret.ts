import { createInterface } from 'node:readline';
import { Writable } from 'node:stream';

/** Reads one line without showing it: from the terminal after a prompt, or from whatever is piped in. */
export async function askSecret(prompt: string): Promise<string> {
  const terminal = process.stdin.isTTY;
  const nowhere = new Writable({ write: (_chunk, _encoding, done) => done() });
  const lines = createInterface({ input: process.stdin, output: nowhere, terminal });
  lines.on('SIGINT', () => lines.close());
  if (terminal) process.stderr.write(prompt);
  const first = await lines[Symbol.asyncIterator]().next();
  lines.close();
  process.stdin.destroy();
  if (terminal) process.stderr.write('\n');
  return first.done ? '' : first.value;
}
