import { createHmac } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { portRange, seconds, serverAddress } from '../../../host/cli/twamp/twamp-flags';
import { addressText } from '../../../host/base/net/address-text';
import { bytesOf } from '../../../host/twamp/sockets/addresses';
import { parseDscp } from '../../../host/twamp/wire/dscp';
import { errorEstimate, estimateSource } from '../../../host/base/clocks/error-estimate';
import { parsePassPhrases, readPassPhrases } from '../../../host/twamp/wire/pass-phrases';
import { parseSchedule } from '../../../host/twamp/client/schedule';
import { Signer } from '../../../host/twamp/wire/signer';
import { hex } from '../../support/base/packets';
import { scratch } from '../../support/base/programs';
import { estimateSeconds } from '../../support/twamp/twamp-packets';

it("reads DSCPs as twping's manual lists them", () => {
  const typed = ['ef', 'EF', 'af11', 'AF43', 'cs1', 'cs7', 'none', 'df', '46', '0x2e', '056', '0', ' +46'];
  expect(typed.map(parseDscp)).toEqual([46, 46, 10, 38, 8, 56, 0, 0, 46, 46, 46, 0, 46]);
  expect(['184', '64', 'af14', 'cs8', '-1', '08', '', 'constructor'].map(parseDscp)).toEqual(
    Array(8).fill(undefined),
  );
});

it('reads schedules as twping does', () => {
  const slots = parseSchedule('0.01f,1e,.5,1e-3F,0f');
  expect(slots.map((slot) => slot.seconds)).toEqual([0.01, 1, 0.5, 0.001, 0]);
  expect(slots.map((slot) => slot.exponential)).toEqual([false, true, true, false, false]);
  expect(parseSchedule(' +2f,0x1.8p1f,3600').map((slot) => slot.seconds)).toEqual([2, 3, 3600]);
  expect(['0', '1e3', ' .5'].map(seconds)).toEqual([0, 1000, 0.5]);
  expect(['', 'f', '1,', '-1', '10ms', '1e10'].map(parseSchedule)).toEqual(Array(6).fill(undefined));
});

it('reads servers and port ranges', () => {
  expect(['a.example', 'a:1', '::1', '[::1]', '[fe80::1%lo]:862'].map(serverAddress)).toEqual([
    { host: 'a.example' },
    { host: 'a', port: 1 },
    { host: '::1' },
    { host: '::1' },
    { host: 'fe80::1%lo', port: 862 },
  ]);
  expect(['0', '5-9', '7'].map(portRange)).toEqual([false, { low: 5, high: 9 }, { low: 7, high: 7 }]);
  expect(['0-0', '0-5', ' 5 - 9'].map(portRange)).toEqual([false, false, { low: 5, high: 9 }]);
  for (const text of ['a:0', 'a:65536', 'a:b', '']) expect(() => serverAddress(text)).toThrow();
  for (const text of ['9-5', '5-', '1-65536']) expect(() => portRange(text)).toThrow();
});

it('turns IPv6 addresses into bytes and back', () => {
  const bytes = hex('20010db8 00000000 00000001 0a000102');
  expect([bytesOf('2001:db8::1:10.0.1.2%eth0'), addressText(bytes)]).toEqual([bytes, '2001:db8::1:a00:102']);
  expect([bytesOf('::1'), bytesOf('1::')]).toEqual([
    hex('01'.padStart(32, '0')),
    hex('0001'.padEnd(32, '0')),
  ]);
});

it.each(['sha1', 'sha256'])(
  "signs as Node's own HMAC does with %s, for a key and a text of any length",
  (hash) => {
    const bytes = (maxLength: number) => fc.uint8Array({ maxLength, size: 'max' });
    fc.assert(
      fc.property(bytes(130), fc.array(bytes(300), { maxLength: 4 }), (key, texts) => {
        const [signer, field] = [new Signer(hash, key), Buffer.alloc(16)];
        for (const text of [...texts, ...texts]) {
          signer.sign(text, field, 0);
          expect(field).toEqual(createHmac(hash, key).update(text).digest().subarray(0, 16));
        }
      }),
      { seed: 1 },
    );
  },
);

describe('an Error Estimate', () => {
  it('covers its error to within 1%, and never has a multiplier of 0', () => {
    fc.assert(
      fc.property(fc.double({ min: 0.1, max: 1e12, noNaN: true }), (errorUs) => {
        const ratio = (estimateSeconds(errorEstimate(errorUs, false)) * 1e6) / errorUs;
        return ratio > 1 - 1e-12 && ratio < 1.01;
      }),
      { seed: 1 },
    );
    expect([errorEstimate(0, true), errorEstimate(1e6, false)]).toEqual([0x8001, 0x1980]);
  });

  it("follows the clock's state, and is unknown without one", () => {
    const clock = { wallErrorUs: 0 };
    const estimateAt = estimateSource(clock);
    expect(estimateAt(0)).toBe(0x3fff);
    clock.syncState = () => ({ synchronised: true, errorUs: 999_900 });
    expect(estimateAt(1e6)).toBe(0x9980);
  });
});

describe('a pass-phrase file', () => {
  const text = '# staff\n\nalice\t73656372657421\n  zoë   C3A9  \n';
  const expected = new Map([
    ['alice', Buffer.from('secret!')],
    ['zoë', Buffer.from('é')],
  ]);

  it.each([
    ['as it is', Buffer.from(text)],
    ['with a byte-order mark and CRLF', Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`)],
    ['as UTF-16', Buffer.from(`\ufeff${text}`, 'utf16le')],
  ])('is read %s', (_, bytes) => {
    const path = join(scratch(), 'keys');
    writeFileSync(path, bytes);
    expect(readPassPhrases(path)).toEqual(expected);
  });

  it.each([
    ['a 61\nb hunter2', /^keys, line 2: .*hexadecimal/],
    ['hunter2', /line 1/],
    ['a 616', /pairs/],
    ['hunter2 61\nhunter2 62', /line 2: .*earlier line/],
    ['a 610a', /line break/],
    [`${'é'.repeat(41)} 61`, /80 bytes/],
    ['# nothing', /holds no pass-phrase/],
  ])('with %j is refused, without quoting it', (content, message) => {
    expect(() => parsePassPhrases(content, 'keys')).toThrow(message);
    expect(() => parsePassPhrases(content, 'keys')).not.toThrow(/hunter2/);
  });
});
