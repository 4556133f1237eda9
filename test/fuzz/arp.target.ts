// ARP messages, one after another. A reply is well formed, and no group address is ever learnt.
import assert from 'node:assert';
import {
  NO_MAC,
  arpAsk,
  arpFind,
  arpMessage,
  arpSetAddress,
  arpStart,
  arpTake,
  macs,
} from '../../hal/w5500/arp';
import { PEER_MAC, arp, macOf } from '../support/boards/ethernet';
import { hex } from '../support/base/packets';

export function fuzz(data: Buffer) {
  arpStart(0);
  arpSetAddress(0, 0x0a00, 0x0102);
  arpAsk(0, 0x0a00, 0x0101, 0);
  for (let at = 0; at + 28 <= data.length; at += 28) {
    const message = data.subarray(at, at + 28);
    const [from, fromMac] = [message.subarray(14, 18).join('.'), message.subarray(8, 14)];
    arpMessage.set(message);
    if (arpTake(0, at))
      assert.deepEqual(Buffer.from(arpMessage), arp(2, macOf('10.0.1.2'), '10.0.1.2', fromMac, from));
    const found = arpFind(0, message.readUInt16BE(14), message.readUInt16BE(16), at);
    assert.ok(found === NO_MAC || (macs[found] & 1) === 0);
  }
}

export const seeds = () =>
  [1, 2].map((operation) => arp(operation, PEER_MAC, '10.0.1.1', hex('000000000000'), '10.0.1.2'));
