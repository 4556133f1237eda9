// A board as a process: the built firmware on real serial devices, with a wrong clock.
// Arguments: drift in ppm, the control device, then a device for each SLIP port.
import { randomInt } from 'node:crypto';
import { MockClock } from '../../hal/mock/clock';
import { serialOn } from '../../hal/mock/serial';
import { slipOn } from '../support/base/slip-on';
import { newFirmwareInstance } from '../../host/base/firmware/firmware-instance';
import { SerialDevice } from '../../host/base/net/serial-device';
import { SystemClock } from '../../host/base/clocks/system-clock';

async function main([driftPpm, ...paths]: string[]) {
  const clock = new MockClock(new SystemClock(), {
    offsetSeconds: randomInt(100_000),
    driftPpm: Number(driftPpm),
  });
  const devices = paths.map((path) => new SerialDevice(path, 115_200));
  await Promise.all(devices.map((device) => device.open()));
  devices[0].write(Buffer.from('\r\n  a boot banner \xc0\xdb\r\n>', 'latin1'));
  newFirmwareInstance().startLineCard({
    clock,
    bootId: [randomInt(65536), randomInt(65536)],
    control: serialOn(devices[0], 0),
    ports: devices.slice(1).map((device) => slipOn(device, clock)),
  });
}

void main(process.argv.slice(2));
