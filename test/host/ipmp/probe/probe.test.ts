import { describe, expect, it } from 'vitest';
import { Lab, PcapTap } from '../../../../host/api/testing';
import { chain } from '../../../support/lab/chain';
import { hex, sealed } from '../../../support/base/packets';

const shape = ({ hops }) =>
  hops.map(
    (hop) =>
      `${'? '.repeat(hop.silentHops)}${hop.direction} ${hop.address}${hop.location === 'receive' ? '' : ` ${hop.location}`}`,
  );
const plain = { stamps: [] };

describe('the request', () => {
  const first = (options) => {
    const lab = chain([{}]);
    const tap = new PcapTap(lab.links[0]);
    lab.probe({ count: 1, sourcePort: 0xabcd, ttl: 9, fauxProtocol: 17, ...options });
    return Buffer.from(tap.packets[0].bytes).subarray(20);
  };

  it('is laid out as the 2003 draft draws it', () => {
    const options = {
      fauxSourcePort: 1,
      fauxDestinationPort: 2,
      destinationPort: 3,
      infoFlags: 0x55,
      fastPathOnly: true,
      size: 16,
    };
    expect(first({ ...options, data: [{ type: 16, hex: 'cafe' }] })).toEqual(
      sealed(
        hex(
          '0001 0002 0f80 09 11 00 55 000d abcd 0003 0000 0000  fd b8 ff fe 10 04 cafe ff 000000  00000000',
        ),
        18,
      ),
    );
  });

  it('is laid out as the 1998 draft draws it', () => {
    expect(first({ dialect: '1998', size: 8 })).toEqual(
      sealed(hex('00 11 0000 00 01 00 00 0014 0010 abcd 0000 00000000'), 2),
    );
  });
});

describe('the path', () => {
  const out = ['forward 10.0.1.2'];
  const back = ['? reverse 10.0.2.1', 'reverse 10.0.1.1'];

  it.each([
    ['by default', {}, [...out, '? echo 10.0.3.2', 'echo 10.0.3.2 transmit', ...back]],
    [
      'without timestamps',
      { timestamps: false },
      [...out, '? echo 10.0.3.2', 'echo 10.0.3.2 transmit', ...back],
    ],
    ['without echo options', { echoOptions: false }, [...out, '? echo 10.0.3.2', ...back]],
    ['with the TTL kept', { replyTtl: 0 }, [...out, '? echo 10.0.3.2', 'echo 10.0.3.2 transmit', ...back]],
    ['with one echo record', { echoRecords: 1, redirect: true }, [...out, '? echo 10.0.3.2', ...back]],
    ['with no echo record', { echoRecords: 0 }, [...out, ...back]],
    [
      'out only',
      { recordReverse: false },
      [...out, '? echo 10.0.3.2', 'echo 10.0.3.2 transmit', '? ? reverse 10.0.1.1'],
    ],
    ['back only', { record: false, echoRecords: 1 }, ['echo 10.0.3.2 transmit', ...back]],
    ['in 1998', { dialect: '1998' }, [...out, '? echo 10.0.3.2', 'reverse 10.0.2.1', '? reverse 10.0.1.1']],
  ])('shows a router that does not stamp as a gap: %s', (_, options, expected) => {
    expect(shape(chain([{}, plain, {}]).probe({ count: 1, ...options }))).toEqual(expected);
  });

  it("finds the echo when the target is the board's far address", () => {
    const summary = chain([{}, plain, {}, {}]).probe({ count: 1, target: '10.0.4.1' });
    expect(shape(summary)).toEqual([...out, '? echo 10.0.3.2', 'echo 10.0.3.2 transmit', ...back]);
  });

  it("splits a router's own time from its links with transmit stamps", () => {
    const lab = chain([{ stamps: ['receive', 'internal', 'transmit'], nic: { latencyUs: 4000 } }, {}]);
    const summary = lab.probe({ count: 5 });
    expect(shape(summary).slice(0, 4)).toEqual([
      ...out,
      'forward 10.0.1.2 internal',
      'forward 10.0.2.1 transmit',
      'echo 10.0.2.2',
    ]);
    expect(summary.hops.slice(0, 4).map((hop) => Math.round(Math.abs(hop.delayUs.median) / 1000))).toEqual([
      1, 4, 0, 1,
    ]);
  });

  it.each(['opaque', 'unresponsive'])('shows both hops beside an %s address as unknown', (addressType) => {
    const { hops } = chain([{ addressType }, {}]).probe({ count: 2 });
    expect(hops.map((hop) => hop.delayUs !== null)).toEqual([false, false, true, false, false]);
  });

  it('takes UTC stamps as they stand when nobody can be asked', () => {
    const utc = {
      addressType: 'unresponsive',
      timestampType: 'utc',
      clock: { offsetSeconds: 3_976_214_400 },
    };
    const [hop] = chain([utc]).probe({ count: 3 }).hops;
    expect(Math.abs(hop.delayUs.median - 1000)).toBeLessThanOrEqual(hop.errorUs);
  });

  it('asks the boards themselves when there is no proxy, and reports flags and counters', () => {
    const lab = chain([{ tunnel: true, extensions: [{ type: 9, hex: 'beef' }] }, {}], {
      settings: { proxy: null },
    });
    const { hops, interfaces } = lab.probe({ count: 3, performanceData: true });
    expect(hops.map((hop) => hop.samples)).toEqual([3, 3, 3, 3, 3]);
    expect(hops[0]).toMatchObject({ tunnel: true, extensions: [{ type: 9, hex: 'beef' }] });
    expect(interfaces[0].performance.ifInUcastPkts).toBeGreaterThan(3);
  });

  it.each(['2003', '1998'])(
    'warns when the record space runs out in %s, and not when it is just enough',
    (dialect) => {
      const enough = dialect === '2003' ? 4 + 4 * 16 : 4 + 3 * 12;
      expect(chain([{}, {}]).probe({ count: 1, dialect, size: enough }).warnings).toEqual([]);
      expect(chain([{}, {}]).probe({ count: 1, dialect, size: enough - 4 }).warnings).toEqual([
        expect.stringContaining('record space'),
      ]);
    },
  );

  it('keeps the hops of each path apart when the route changes', () => {
    const links = [
      ['probe', 'a'],
      ['a', 'b'],
      ['a', 'c'],
      ['c', 'b'],
    ].map(([from, to]) => ({ from, to, delayUs: 500 }));
    const lab = new Lab({
      target: 'b',
      boards: [{ name: 'a' }, { name: 'b' }, { name: 'c', routes: [{ to: '10.0.2.2', via: '10.0.4.2' }] }],
      links,
    });
    const [session] = lab.controller.sessions;
    lab.simulation.after(3.5e6, () =>
      session.reconfigure({ ...session.board, routes: [{ to: '10.0.2.2', via: '10.0.3.2' }] }),
    );
    const summary = lab.probe({ count: 10 });
    expect([summary.routeChanges, summary.paths.map(({ probes }) => probes)]).toEqual([1, [4, 6]]);
    expect(shape(summary).slice(1, 4)).toEqual([
      'forward 10.0.3.2',
      'echo 10.0.4.2',
      'echo 10.0.2.2 transmit',
    ]);
  });
});

describe('the totals', () => {
  it.each(['2003', '1998'])('count loss, duplicates and reordering as they happened in %s', (dialect) => {
    const lab = chain([{}], {
      links: [{ reverse: { loss: 0.1, duplication: 0.1, reordering: 0.1, reorderUs: 25_000 } }],
    });
    const ids = [];
    lab.links[0].reverse.tap((packet) => {
      if (dialect === '2003' ? packet[24] >> 4 === 1 : packet[25] === 0)
        ids.push(Buffer.from(packet).readUInt16BE(dialect === '2003' ? 36 : 34));
    });
    const summary = lab.probe({ count: 500, intervalSeconds: 0.01, dialect });
    const firsts = [...new Set(ids)];
    const reordered = firsts.filter((id, i) => firsts.slice(0, i).some((earlier) => earlier > id)).length;
    expect(summary).toMatchObject({
      sent: 500,
      received: firsts.length,
      lost: 500 - firsts.length,
      duplicates: ids.length - firsts.length,
      reordered,
    });
    expect(Math.min(summary.lost, summary.duplicates, reordered)).toBeGreaterThan(20);
    expect([summary.routeChanges, summary.hops[0].samples]).toEqual([0, firsts.length]);
  });

  it('never use a damaged reply', () => {
    const { damaged, received, paths } = chain([{}], { links: [{ reverse: { corruption: 0.3 } }] }).probe({
      count: 100,
      intervalSeconds: 0.1,
    });
    expect([damaged > 15, received + damaged <= 100, paths.length]).toEqual([true, true, 1]);
  });

  it('keep the schedule when nothing comes back, and make Poisson gaps exponential', () => {
    const gaps = (poisson: boolean) => {
      const { probes } = chain([{}], { links: [{ loss: 1 }] }).probe({
        count: 2000,
        intervalSeconds: 0.01,
        poisson,
      });
      return probes.slice(1).map((probe, i) => probe.timeUnixMs - probes[i].timeUnixMs);
    };
    expect(gaps(false).filter((gap) => Math.abs(gap - 10) > 0.01)).toEqual([]);
    expect(gaps(true).filter((gap) => gap > 10).length / 2000).toBeCloseTo(1 / Math.E, 1);
  });

  it('go on past the 16-bit packet id', () => {
    const summary = chain([{}]).probe({ count: 70_000, intervalSeconds: 0.0005, size: 36 });
    expect(summary).toMatchObject({ received: 70_000, duplicates: 0, reordered: 0, warnings: [] });
  });

  it.each([
    [{ ttl: 1 }, 'TTL ran out at 10.0.1.2'],
    [{ size: 600 }, 'MTU after 10.0.1.2 is 576'],
    [{ target: '192.0.2.1' }, '10.0.1.2 cannot reach 192.0.2.1'],
  ])('say why nothing came back: %j', (options, words) => {
    const summary = chain([{}, {}], { links: [{}, { mtu: 576 }] }).probe({ count: 2, ...options });
    expect(summary).toMatchObject({ received: 0, lost: 2, warnings: [expect.stringContaining(words)] });
  });
});
