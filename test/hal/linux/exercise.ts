// Puts the addon through all that it does, and through wrong arguments, for a sanitizer to watch.
// It is run in a network namespace of its own.
import assert from 'node:assert';
import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import { setImmediate as turn } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { Batch } from '../../../hal/linux/batch';
import { addon } from '../../../hal/linux/binding';
import { clockSync, wallOffset } from '../../../hal/linux/clocks';
import { inNamespace } from '../../../hal/linux/namespace';
import { PacketSocket } from '../../../hal/linux/packet-socket';
import { RawSocket } from '../../../hal/linux/raw-socket';
import { TunDevice } from '../../../hal/linux/tun-device';
import { UdpSocket } from '../../../hal/linux/udp-socket';
import { WallClock } from '../../../hal/linux/wall-clock';
import { Random } from '../../../hal/mock/random';
import { newPacket } from '../../../host/base/net/ipv4';

const [namespace, rounds] = [process.argv[2], Number(process.argv[3])];
const random = new Random(1);
const pick = <T>(...choices: T[]) => choices[random.below(choices.length)];

async function traffic() {
  const tun = inNamespace(
    namespace,
    () => new TunDevice({ name: 't', address: { address: 0x0a000001, length: 24 }, routes: [] }),
  );
  const udp = new UdpSocket({ address: '::', port: 0 });
  const small = new UdpSocket({ address: '::', port: 0, packetBytes: 9, slots: 3 });
  const raw = new RawSocket(253);
  const captures = [{ snapBytes: 21 }, { offloadHeader: true }].map((options) => new PacketSocket(options));
  const channels = [tun, udp, small, raw, ...captures];
  const seen = channels.map(() => 0);
  channels.forEach((channel, i) =>
    channel.listen(
      ({ address, localAddress, bytes }) =>
        (seen[i] += Number(`${address}${localAddress}${bytes.length}` > '')),
    ),
  );
  assert.match(udp.useHardwareTime('lo'), /cannot time/);
  let reports = 0;
  for (let round = 0; round < rounds; round++) {
    for (let i = random.below(100); i > 0; i--) {
      const payload = Buffer.alloc(pick(8, 9, 10, 1472, 3000, 65_535));
      const [address, from] = pick(['::1', '::1'], ['127.0.0.1', '127.0.0.2'], ['10.0.0.2', undefined]);
      const to = {
        address,
        from,
        port: pick(udp, small).port,
        ttl: pick(0, 1, 300),
        tos: 4,
        stampAt: payload.length - 8,
      };
      if (i % 3) udp.queue(payload, to);
      else udp.send(payload, to, () => reports++);
    }
    const packet = newPacket({ source: '10.0.0.2', destination: '10.0.0.1', protocol: 253 }, pick(20, 1500));
    tun.send(packet);
    raw.send(packet, pick(0, 19, packet.length), 0x7f000001, () => reports++);
    const brief = new UdpSocket({ address: '::1', port: 0, slots: 2, packetBytes: 1 });
    brief.listen(() => brief.close());
    brief.send(Buffer.of(1), brief);
    await turn();
    brief.close();
  }
  assert(reports > 0 && seen.every((count) => count > 0), `reports ${reports}, packets ${seen}`);
  for (const channel of channels) channel.close();
  new WallClock().read(new Uint16Array(4));
  assert(clockSync() && wallOffset());
}

/** A descriptor here is always a file that takes anything and is no socket, so these calls reach nothing. */
function wrongArguments() {
  const binding = addon();
  const sink = openSync('/dev/null', 'r+');
  const bytes = () =>
    new Uint8Array(pick(0, 1, 7, 8, 15, 31, 32, 33, 128, 129, 8192, 8320)).map(() => pick(0, 0, 2, 10, 255));
  const anything = () =>
    pick<unknown>(
      bytes(),
      bytes(),
      bytes().subarray(1),
      0,
      1,
      -1,
      65,
      'lo',
      'x'.repeat(99),
      '\0',
      {},
      null,
      new Float64Array(9),
    );
  const onDescriptors =
    'setOption getOption attachFilter bindTo boundTo describeInterface receiveBatch sendBatch hardwareClockOffset hardwareClockIndex hardwareStamping watch';
  let refused = 0;
  const attempt = (name: string, ...args: unknown[]) => {
    try {
      binding[name](...args);
    } catch (error) {
      assert(error instanceof TypeError);
      refused++;
    }
  };
  for (let i = 0; i < 100 * rounds; i++) {
    const args = Array.from({ length: random.below(6) }, anything);
    attempt(pick(...onDescriptors.split(' ')), sink, ...args);
    attempt(pick('parseAddress', 'formatAddress', 'wallTime', 'wallClockOffset', 'unwatch'), ...args);
    const batch = new Batch(pick(1, 2, 64), pick(1, 8, 100));
    batch.words.forEach((_, at) => (batch.words[at] = pick(0, 0, 0, -1, 1, 8, 93, 2 ** 31 - 1, -(2 ** 31))));
    attempt('sendBatch', sink, batch.data, batch.slotBytes, pick(0, 1), pick(1, 1, 2, 65));
  }
  assert(refused > rounds);
  closeSync(sink);
}

async function endWorkerWithOpenSocket() {
  const source = `const binding = require('node-gyp-build')('.');
    binding.watch(binding.openSocket(binding.constants.AF_INET, binding.constants.SOCK_DGRAM, 0), () => {});
    require('node:worker_threads').parentPort.postMessage('watching');`;
  const worker = new Worker(source, { eval: true, execArgv: [] });
  await once(worker, 'message');
  await worker.terminate();
}

void (async () => {
  await traffic();
  wrongArguments();
  await endWorkerWithOpenSocket();
  console.log(`exercised ${Object.keys(require.cache).find((path) => path.endsWith('hopstamp.node'))}`);
})();
