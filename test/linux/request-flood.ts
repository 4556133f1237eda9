// Floods a test host with Information Requests, until Ctrl-C or its own limit.
// Arguments: the target, the first source address, and how many addresses to send from.
import { setTimeout as sleep } from 'node:timers/promises';
import { RawSocket, SEND_ONLY } from '../../hal/linux/raw-socket';
import { writeInfoRequest } from '../../host/ipmp/messages/info-request';
import { addressToNumber, addressToText } from '../../host/base/net/ipv4';

const MOST_REQUESTS = 3_000_000;
const MOST_MS = 120_000;
const BURST = 200;

async function main([target, firstSource, sources]: string[]) {
  const socket = new RawSocket(SEND_ONLY);
  const ids = { sourcePort: 1, destinationPort: 0, packetId: 0, requestId: 0 };
  const request = { address: target, proxy: undefined, stamps: [], wantsPerformance: true, ...ids };
  let [sent, stopped] = [0, false];
  process.on('SIGINT', () => (stopped = true));
  while (!stopped && sent < MOST_REQUESTS && performance.now() < MOST_MS) {
    for (let i = 0; i < BURST; i++, sent++) {
      const source = addressToText(addressToNumber(firstSource) + (sent % Number(sources)));
      const packet = writeInfoRequest({ source, destination: target, protocol: 253 }, '2003', request);
      socket.queue(packet, packet.length, addressToNumber(target));
      // The first goes alone, since few packets can wait for ARP.
      if (sent === 0) await sleep(100, socket.flush());
    }
    socket.flush();
    if (sent === 10 * BURST) console.log('flooding');
    if (sent % 100_000 === 0) console.log(`passed ${sent}`);
    await sleep(1);
  }
  console.log(`sent ${sent}`);
}

void main(process.argv.slice(2));
