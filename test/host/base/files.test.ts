import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { readJsonFile } from '../../../host/base/config/json-file';
import { controllerConfigSchema } from '../../../host/ipmp/controller/config';
import { topologySchema } from '../../../host/lab/topology';
import { scratch } from '../../support/base/programs';

function read(content: string | Buffer, schema = controllerConfigSchema) {
  const path = join(scratch(), 'my.json');
  writeFileSync(path, content);
  return readJsonFile(path, schema);
}

const board = { name: 'a', serial: '/dev/ttyACM0', ports: [{ address: '10.0.1.2/24' }] };
const config = (changes = {}, top = {}) =>
  JSON.stringify({ ...top, boards: [{ ...board, ...changes }] }, null, 2);

it.each([
  ['a byte-order mark', `\ufeff${config()}`],
  ['UTF-16', Buffer.from(`\ufeff${config()}`, 'utf16le')],
  ['UTF-16 with no mark', Buffer.from(config(), 'utf16le')],
  ['big-endian UTF-16', Buffer.from(`\ufeff${config()}`, 'utf16le').swap16()],
  ['CRLF', config().replaceAll('\n', '\r\n')],
  ['comments and trailing commas', `// mine\n${config().replace('24"', '24", /* first */')}`],
])('a file with %s reads the same', (_, content) => {
  expect(read(content)).toEqual(read(config()));
});

it.each([
  [config({ prots: [] }), /my.json:11: boards\[0\].prots: unknown key; did you mean "ports"\?/],
  [
    config({ timestampType: 'UTC' }),
    /boards\[0\].timestampType: "UTC" is not a choice; did you mean "utc"\?/,
  ],
  ['{"format": "1"}', /format: expected 1, without quotes/],
  [config({ serial: undefined }), /boards\[0\].serial: this key is missing/],
  [
    config({ ports: [{ address: '10.0.1.256/24' }] }),
    /my.json:8: boards\[0\].ports\[0\].address: expected an IPv4 prefix/,
  ],
  [config({ ports: [{ address: '10.0.1.2/24', mtu: 9000 }] }), /mtu: .*1500/],
  [config({ ports: [{ address: '10.0.1.2/24', addressType: 'proxy' }] }), /set "proxy" as well/],
  [
    config({ routes: [{ to: '0.0.0.0/0', via: '10.9.9.9' }] }),
    /routes\[0\]: give a "via" that is on the subnet/,
  ],
  [config({}, { proxy: '10.0.1.2' }), /address 10.0.1.2 is used twice/],
  [config({}, { format: 2 }), /upgrade hopstamp/],
  [config({}, { format: null }), /format 1; write 1 here/],
  [config().replace('"a",', '"a", "name": "b",'), /my.json:4: "name" is given twice/],
  [config().replace('"a",', '"a"'), /my.json:5: not valid JSON \(comma expected\)/],
  ['', /not valid JSON/],
  ['['.repeat(100_000), /nested too deeply/],
  [Buffer.from([0x7b, 0xe9, 0x7d]), /save it as UTF-8/],
])('a mistake is named (case %#)', (content, error) => {
  expect(() => read(content)).toThrow(error);
});

it('a topology names the nearest board', () => {
  const topology = { boards: [{ name: 'edge' }], links: [{ from: 'probe', to: 'egde' }] };
  expect(() => read(JSON.stringify(topology), topologySchema)).toThrow(
    /links\[0\].to: .*did you mean "edge"/,
  );
});
