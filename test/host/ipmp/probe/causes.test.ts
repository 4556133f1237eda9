import { describe, expect, it } from 'vitest';
import { Lab } from '../../../../host/lab/lab';

function chain(boards: object[], topology = {}) {
  const names = boards.map((_, i) => `b${i}`);
  const links = names.map((to, i) => ({ from: names[i - 1] ?? 'probe', to, delayUs: 300 * (i + 1) }));
  return new Lab(
    { boards: boards.map((board, i) => ({ name: names[i], ...board })), links, ...topology },
    { settleSeconds: 4 },
  );
}

describe('when nothing comes back', () => {
  it('says how far probes get, and which board dropped them', () => {
    const { warnings, reach } = chain([{}, {}, { rules: [{ drop: true }] }, {}]).probe({ count: 2 });
    expect(reach).toEqual({ routers: ['10.0.1.2', '10.0.2.2'], answersPing: false });
    expect(warnings).toEqual([
      expect.stringMatching(/^10.0.4.2 answers neither probes nor ping. Probes get as far as 10.0.2.2/),
      expect.stringMatching(/^board b2 dropped packets: filtered \d+$/),
    ]);
  });

  it('tells a target that is up from one that speaks IPMP', () => {
    const { warnings } = chain([{}, { rules: [{ protocol: 0, drop: true }] }]).probe({ count: 1 });
    expect(warnings[0]).toContain('10.0.2.2 answers ping, so it is up, but it does not answer IPMP');
  });

  it('blames the timeout for replies that come late', () => {
    const { warnings } = chain([{}, {}]).probe({ count: 3, timeoutSeconds: 0.001 });
    expect(warnings).toEqual([expect.stringContaining('raise -W')]);
  });

  it('gives the size that passes a small MTU', () => {
    for (const udp of [false, true]) {
      const lab = chain([{ ports: [{}, { mtu: 200 }] }, { udp: {} }]);
      const size = Number(/use -s (\d+) or less/.exec(lab.probe({ count: 1, udp }).warnings[0])[1]);
      expect([size, size + 1].map((each) => lab.probe({ count: 1, size: each, udp }).received)).toEqual([
        1, 0,
      ]);
    }
  });
});

describe('when stamps are unknown', () => {
  const warningOf = (lab: Lab) => lab.probe({ count: 2 }).warnings.join('\n');

  it('names the proxy that did not answer', () => {
    const lab = chain([{ rules: [{ destination: '10.255.0.1', drop: true }] }, {}]);
    expect(warningOf(lab)).toMatch(
      /^some stamps of 10.0.1.2, 10.0.2.2, 10.0.2.1 .*the proxy 10.255.0.1 did not answer.*controller/,
    );
  });

  it('gives the reason that the proxy gave', () => {
    const lab = chain([{}, {}]);
    lab.board('b1').cable.plugged = false;
    lab.simulation.run(5);
    expect(warningOf(lab)).toMatch(
      /^some stamps of 10.0.2.2 .*10.255.0.1 answered that it has no clock for that address/,
    );
  });

  it('names an address that cannot be asked', () => {
    expect(warningOf(chain([{ addressType: 'unresponsive' }, {}]))).toContain(
      'type "unresponsive" cannot be asked',
    );
  });
});

it.each([
  ['2003', ['receive']],
  ['2003', ['receive', 'transmit']],
  ['1998', ['receive']],
] as const)(
  'gives a size with room for every %s record of %j, however little there was',
  (dialect, stamps) => {
    const lab = chain(Array(5).fill({ stamps }));
    const rows = lab.probe({ count: 1, size: 1000, dialect }).hops.length;
    for (const size of [4, 24, 60, 88]) {
      const { warnings } = lab.probe({ count: 1, size, dialect });
      const advised = Number(/use -s (\d+)/.exec(warnings.join())[1]);
      const again = lab.probe({ count: 1, size: advised, dialect });
      expect([again.hops.length, again.warnings, advised <= 536]).toEqual([rows, [], true]);
    }
  },
);

describe('in UDP, across boards', () => {
  it.each([{}, { proxy: null }])('measures each hop within its bound, with %j', (topology) => {
    const lab = chain(Array(3).fill({ udp: {}, stamps: ['receive', 'transmit'] }), topology);
    const { probes, hops, warnings, paths, routeChanges } = lab.probe({
      count: 6,
      flows: 3,
      sourcePort: 7000,
      performanceData: true,
    });
    expect([hops.length, warnings, routeChanges, paths[0].sourcePorts]).toEqual([
      11,
      [],
      0,
      [7000, 7001, 7002],
    ]);
    for (const hop of probes.flatMap((probe) => probe.hops))
      expect(Math.abs(hop.delayUs - hop.trueDelayUs)).toBeLessThanOrEqual(hop.errorUs);
  });

  it('passes a board that lacks it, and says so of a target', () => {
    expect(chain([{}, { udp: {} }]).probe({ udp: true, count: 1 }).hops[0]).toMatchObject({
      silentHops: 1,
      samples: 1,
    });
    expect(chain([{ udp: {} }, {}]).probe({ udp: true, count: 1 }).warnings[0]).toContain(
      'give the board the key "udp"',
    );
  });

  it('warns of a board whose firmware lacks it', () => {
    const lab = chain([{ udp: {} }]);
    const [session] = lab.controller.sessions;
    expect(lab.events.map(({ type }) => type)).toEqual(['up']);
    session.onEvent({ ...lab.events[0], hello: { ...session.hello, capabilities: 0x3f } });
    expect(lab.events.at(-1).reason).toContain('flash it with --with udp');
  });

  it('warns of the one flow that is lost', () => {
    const lab = chain([{ rules: [{ sourcePort: 7001, drop: true }] }, { udp: {} }]);
    expect(lab.probe({ count: 6, flows: 3, sourcePort: 7000 }).warnings).toEqual([
      expect.stringContaining('no probe from source port 7001'),
    ]);
  });

  it.each([
    [{ udp: true, dialect: '1998' }, 'only the 2003 dialect'],
    [{ udp: true, size: 1460 }, 'at most 1452'],
    [{ flows: 4, sourcePort: 65534 }, 'ports'],
    [{ udp: true, fauxSourcePort: 5 }, '--source-port'],
  ])('refuses %j', (options, words) => {
    expect(() => chain([{}]).probe(options)).toThrow(words);
  });
});
