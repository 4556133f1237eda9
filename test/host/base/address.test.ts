import { expect, it } from 'vitest';
import { parseAddress, parseEndpoint, resolveHost } from '../../../host/base/net/address';
import { listenAddress } from '../../../host/cli/terminal/arguments';

it.each([
  ['0:0:0:0:0:0:0:1', '::1', 6],
  ['2001:0DB8:0:0:1:0:0:1', '2001:db8::1:0:0:1', 6],
  ['FE80::01%br_lan.5+x', 'fe80::1%br_lan.5+x', 6],
  ['::FFFF:10.0.1.2', '10.0.1.2', 4],
  ['0:0:0:0:0:ffff:a00:102', '10.0.1.2', 4],
  ['10.0.1.2', '10.0.1.2', 4],
])('spells %s as %s', (typed, text, version) => {
  expect(parseAddress(typed)).toMatchObject({ text, version });
});

it.each(['', '10.0.1', '010.0.0.1', '10.0.0.1%lo', 'fe80::1%', '1::2::3', 'a.example'])(
  'takes %j for no address',
  (text) => expect(parseAddress(text)).toBeUndefined(),
);

it('reads a host with or without its port', () => {
  expect(['a.example:1', '0::1', '[0::1]:862', 'fe80::1%a_b', ':9'].map(parseEndpoint)).toEqual([
    { host: 'a.example', port: 1 },
    { host: '::1' },
    { host: '::1', port: 862 },
    { host: 'fe80::1%a_b' },
    { host: '', port: 9 },
  ]);
  expect(['a:65536', 'a:b', '[::1', '1::2::3'].map(parseEndpoint)).toEqual(Array(4).fill(undefined));
});

it('reads where to listen', () => {
  expect(['9', ':9', '[0:0::0]:9'].map(listenAddress('127.0.0.1')).map(({ host }) => host)).toEqual([
    '127.0.0.1',
    '127.0.0.1',
    '::',
  ]);
  for (const text of ['::1', 'a', '65536']) expect(() => listenAddress('')(text)).toThrow('Use PORT');
});

it('does not let the resolver complete a mistyped address', async () => {
  expect(await resolveHost('127.1')).toEqual([]);
  expect((await resolveHost('localhost')).map(({ text }) => text)).toContain('127.0.0.1');
});
