// No NIC here has a clock, so this is a model of one: the addon's three calls about it are replaced.
import { beforeEach, describe, expect, it, vi } from 'vitest';
import { Arrival } from '../../../hal/linux/batch';
import { NicClock } from '../../../hal/linux/nic-clock';
import { lacksAddon } from '../../support/base/namespaces';

const nic = vi.hoisted(() => ({ config: [0, 0, 0], mayConfigure: true, offsetNs: 0n }));

vi.mock('node:fs', async (original) => {
  const fs = await original<typeof import('node:fs')>();
  return { ...fs, openSync: (path, flags) => fs.openSync(path === '/dev/ptp3' ? '/dev/null' : path, flags) };
});

vi.mock('../../../hal/linux/binding', async (original) => {
  const real = await original<typeof import('../../../hal/linux/binding')>();
  const model = {
    hardwareClockIndex: () => 3,
    hardwareClockOffset: (_, into) => ((new BigInt64Array(into.buffer)[0] = nic.offsetNs), 0),
    hardwareStamping(_fd, _name, bytes, set) {
      const config = new Int32Array(bytes.buffer);
      if (!set) config.set(nic.config);
      else if (nic.mayConfigure) nic.config = [...config];
      return set && !nic.mayConfigure ? -1 : 0;
    },
  };
  return { ...real, addon: () => ({ ...real.addon(), ...model }) };
});

describe.skipIf(lacksAddon())('hardware timestamps, on a model of a NIC (needs the addon)', () => {
  beforeEach(() => void Object.assign(nic, { config: [0, 0, 0], mayConfigure: true }));

  it("turns them on for every packet, keeps a PTP daemon's one-step mode, and says when it may not", () => {
    nic.config = [0, 2, 12];
    (NicClock.open('lo') as NicClock).close();
    expect(nic.config).toEqual([0, 2, 1]);
    nic.mayConfigure = false;
    (NicClock.open('lo') as NicClock).close();
    nic.config = [0, 0, 0];
    expect(NicClock.open('lo')).toContain('hwstamp_ctl -i lo -t 1 -r 1');
  });

  it("moves the NIC's time from TAI to the wall clock, and keeps the kernel's for other packets", () => {
    nic.offsetNs = 37_000_000_600n;
    const clock = NicClock.open('lo') as NicClock;
    const timeOf = (fields: object) => {
      const arrival = new Arrival(1, 1);
      const all = { kernel_timed: 1, seconds: 1000, nanoseconds: 9000, interface: 1, ...fields };
      for (const [name, value] of Object.entries(all)) arrival.set(arrival.field[name], value);
      arrival.take(0, clock);
      return [arrival.timeSource, arrival.unixNs];
    };
    const stamped = { hardware_seconds: 1037, hardware_nanoseconds: 500 };
    expect(timeOf(stamped)).toEqual(['hardware', 999_999_999_900n]);
    expect(timeOf({ ...stamped, interface: 2 })).toEqual(['kernel', 1_000_000_009_000n]);
    expect(timeOf({})).toEqual(['kernel', 1_000_000_009_000n]);
    expect(timeOf({ kernel_timed: 0 })[0]).toBe('program');
    clock.close();
  });
});
