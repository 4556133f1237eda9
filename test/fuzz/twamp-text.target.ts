// Pass-phrase files, schedules and DSCPs.
import assert from 'node:assert';
import { HopstampError } from '../../host/base/errors';
import { parseDscp } from '../../host/twamp/wire/dscp';
import { parsePassPhrases } from '../../host/twamp/wire/pass-phrases';
import { parseSchedule } from '../../host/twamp/client/schedule';

export function fuzz(data: Buffer) {
  const text = data.toString();
  const dscp = parseDscp(text) ?? 0;
  assert(Number.isInteger(dscp) && dscp >= 0 && dscp < 64);
  assert((parseSchedule(text) ?? []).every(({ seconds }) => seconds >= 0 && seconds < 2 ** 32));
  try {
    for (const [identity, phrase] of parsePassPhrases(text, 'keys'))
      assert(identity !== '' && phrase.length > 0);
  } catch (error) {
    if (!(error instanceof HopstampError)) throw error;
  }
}

export const seeds = () =>
  ['# keys\nalice\t6869\nbob 00ff\n', '0.01f,1e-3e,.5', 'af41', '0x2e'].map((text) => Buffer.from(text));
