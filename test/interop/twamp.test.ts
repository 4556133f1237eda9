// hopstamp against perfSONAR's twping and twampd, and against twampy.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { readPassPhrases } from '../../host/twamp/wire/pass-phrases';
import { chain } from '../support/lab/chain';
import { lacksAddon } from '../support/base/namespaces';
import { has, scratch, start, until } from '../support/base/programs';
import { ALICE, KEYED, LOCAL, keyFile, lacksIpv6, measure, serve, udpPeer } from '../support/twamp/twamp';
import { udpPacket, udpSum } from '../support/twamp/twamp-packets';
import { freePort, twampdArguments } from '../support/twamp/twampd';

const MODES = { O: 'open', A: 'authenticated', E: 'encrypted', M: 'mixed' };
const bracketed = (host: string) => (host.includes(':') ? `[${host}]` : host);

async function output(program: string, args: string[]) {
  const child = start(program, args);
  await child.exited;
  return child.stdout + child.stderr;
}

async function twampd(host: string) {
  const folder = scratch();
  const port = await freePort(host);
  keyFile(folder);
  const daemon = start('twampd', twampdArguments(folder, `${bracketed(host)}:${port}`));
  await until(
    () => measure({ port }, { host, count: 1 }).catch(() => false),
    () => daemon.stderr,
  );
  return { port };
}

for (const host of [LOCAL, '::1']) {
  const absent = (program: string) => !has(program) || (host === '::1' && lacksIpv6);

  describe.skipIf(absent('twping'))(`twping measures against our server at ${host} (needs twping)`, () => {
    const twping = async (...args: string[]) => {
      const server = await serve({ address: host, ...KEYED });
      const usual = ['-c', '20', '-i', '0.02f', '-L', '1', '-E', '0', '-u', 'alice', '-k', keyFile()];
      const text = await output('twping', [...usual, ...args, `${bracketed(host)}:${server.port}`]);
      await until(() => server.counters().connections === 0);
      expect([text, server.events]).toEqual([
        expect.stringMatching(/20 sent, 0 lost .* 0 send duplicates, 0 reflect duplicates/),
        [],
      ]);
      expect(text).toMatch(/round-trip time min\/median\/max = [\d.]+\//);
      expect(server.counters().reflected).toBe(20);
    };
    it.each(Object.keys(MODES))('in mode %s', (letter) => twping('-A', letter));
    it('with zero addresses and long padding', () => twping('-Z', '-s', '1000'));
    it.skipIf(lacksAddon())('with a DSCP (needs the addon)', () => twping('-D', 'ef'));
  });

  describe.skipIf(absent('twampd'))(`our client measures against twampd at ${host} (needs twampd)`, () => {
    it.each(Object.values(MODES))('in %s mode', async (mode) => {
      const summary = await measure(await twampd(host), {
        host,
        ...ALICE,
        modes: [mode],
        count: 20,
        schedule: '0.005f',
      });
      expect(summary).toMatchObject({ mode, sent: 20, received: 20, strays: 0, damaged: 0, warnings: [] });
      expect(summary.forward.hops).toEqual({ min: 0, max: 0 });
      // The two share one clock, so each direction is a part of the round trip.
      expect(Math.min(summary.forward.delayUs.min, summary.reverse.delayUs.min)).toBeGreaterThan(-10);
    });

    it.skipIf(lacksAddon())(
      'with zero addresses, and two sessions of their own DSCPs (needs the addon)',
      async () => {
        const { summaries } = await measure(await twampd(host), {
          host,
          ...ALICE,
          zeroAddresses: true,
          dscp: [46, 10],
        });
        expect(summaries).toMatchObject([46, 10].map((dscp) => ({ dscp, received: 10, warnings: [] })));
      },
    );
  });
}

it.skipIf(!has('pfstore'))('reads the file that pfstore writes (needs pfstore)', async () => {
  const path = join(scratch(), 'keys');
  writeFileSync(path, '');
  // With no terminal of its own, it reads standard input.
  const pfstore = start('pfstore', ['-f', path, 'alice'], { detached: true });
  pfstore.child.stdin.end('correct horse\ncorrect horse\n');
  await pfstore.exited;

  expect(readPassPhrases(path)).toEqual(KEYED.passPhrases);
});

describe.skipIf(!has('twampy'))('twampy (needs twampy)', () => {
  async function sendWithTwampy(port: number) {
    const text = await output('twampy', [
      'sender',
      `${LOCAL}:${port}`,
      `${LOCAL}:0`,
      '-c',
      '10',
      '-i',
      '50',
      '-v',
    ]);
    expect(text).toMatch(/Roundtrip: .* 0\.0%/);
    const replies = [...text.matchAll(/outbound=([\d.]+)ms inbound=([\d.]+)ms/g)];
    expect(replies).toHaveLength(10);
    return replies.map(([, outbound]) => Number(outbound));
  }

  it("measures against the host's reflector", async () => {
    const outboundMs = await sendWithTwampy((await serve({ light: true })).port);
    expect(Math.max(...outboundMs)).toBeLessThan(5000);
  });

  it('measures against a virtual board whose clock is an hour off', async () => {
    const board = { reflector: {}, clock: { offsetSeconds: 3600, driftPpm: 80 } };
    const startsAt = new Date(Date.now() - 5000);
    const lab = chain([board], { startsAt, links: [{ delayUs: 20_000 }] });
    let answer;
    lab.host.listen((packet) => udpSum(Buffer.from(packet)) === 0xffff && answer(packet.subarray(28)));
    // Each probe enters the simulation at the time that twampy wrote in it.
    const bridge = await udpPeer((probe, reply) => {
      const sentUs =
        (Number(probe.readBigUInt64BE(4)) / 2 ** 32 - 2_208_988_800) * 1e6 - startsAt.getTime() * 1000;
      lab.simulation.run(Math.max(0, sentUs - lab.simulation.nowUs()) / 1e6);
      answer = reply;
      lab.host.send(udpPacket(probe));
      lab.simulation.run(0.045);
    });
    const outboundMs = await sendWithTwampy(bridge.port);
    expect(Math.abs(Math.min(...outboundMs) - 20)).toBeLessThan(1);
    expect(lab.board('a').counters().events.reflected).toBe(10);
  });

  it('answers our Light client, with replies of 38 bytes', async () => {
    const { port } = await serve({ light: true }).then((server) => (server.close(), server));
    start('twampy', ['responder', `${LOCAL}:${port}`]);
    await until(
      async () => (await measure({ port }, { light: true, count: 1, timeoutSeconds: 0.2 })).received,
    );
    expect(await measure({ port }, { light: true })).toMatchObject({ received: 10, forward: { hops: null } });
  });
});
