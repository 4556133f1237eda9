// Numbered UDP datagrams and a TCP stream. `sink` takes them and `source ADDRESS` sends them, each until SIGTERM.
const console = require('node:console');
const { createSocket } = require('node:dgram');
const { connect, createServer } = require('node:net');
const process = require('node:process');
const { clearInterval, setInterval, setTimeout } = require('node:timers');

const PORT = 5001;
const [role, address] = process.argv.slice(2);
const udp = createSocket('udp4');
const result = { datagrams: 0, duplicates: 0, bytes: 0, wrongBytes: 0 };
const finish = () => process.stdout.write(`${JSON.stringify(result)}\n`, () => process.exit());

if (role === 'sink') {
  const seen = new Set();
  udp.bind(PORT).on('message', (text) => {
    result.datagrams++;
    if (seen.size === seen.add(String(text)).size) result.duplicates++;
  });
  createServer((stream) => {
    stream.on('data', (bytes) =>
      bytes.forEach((byte) => (result.wrongBytes += byte !== result.bytes++ % 251)),
    );
    stream.on('end', finish);
  }).listen(PORT, () => console.error('listening'));
} else {
  const stream = connect(PORT, address).on('close', finish);
  const timer = setInterval(() => {
    for (let i = 0; i < 4; i++) udp.send(String(result.datagrams++), PORT, address, () => {});
    stream.write(Uint8Array.from({ length: 3000 }, () => result.bytes++ % 251));
  }, 5);
  process.on('SIGTERM', () => (clearInterval(timer), stream.end()));
}
setTimeout(() => process.exit(1), 110_000);
