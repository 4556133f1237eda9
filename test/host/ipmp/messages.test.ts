import { expect, it } from 'vitest';
import { readEcho } from '../../../host/ipmp/messages/echo-reader';
import { hex, ipv4, sealed } from '../../support/base/packets';

it('accepts a 1998 reply whatever its Return Type, with Returned TTL in its checksum or not', () => {
  const summedWith = (ttl: string) => sealed(hex(`00 06 0000 00 00 ${ttl} 01 0010 0010 aaaa0102`), 2);
  const asSent = (reply: Buffer) => ipv4(254, reply.fill(0x3d, 6, 7).fill(0x77, 7, 8));
  for (const ttl of ['00', '3d'])
    expect(readEcho(asSent(summedWith(ttl)), '1998')).toMatchObject({ returnedTtl: 0x3d });
  expect(readEcho(asSent(summedWith('3c')), '1998')).toBe('damaged');
});
