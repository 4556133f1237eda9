import { expect, it } from 'vitest';
import { parseUrl } from '../../../host/passive/ipfix/address';
import { openTransport } from '../../../host/passive/ipfix/transports';

it.each([
  ['udp://[0:0:0:0:0:0:0:1]', '::1'],
  ['tcp://[FE80::0001%br_lan]:9', 'fe80::1%br_lan'],
  ['udp://[::ffff:127.0.0.1]', '127.0.0.1'],
])('reads the host of %s as %s', (url, host) => expect(parseUrl(url).host).toBe(host));

it('does not take an address with a part missing for another', async () => {
  await expect(openTransport('udp://127.0.1', {})).rejects.toThrow('no such address or name');
});
