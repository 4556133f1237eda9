import { expect, test } from 'vitest';
import { Matcher } from '../../../host/passive/match/matcher';
import {
  FLOW_DESTINATION,
  FLOW_KIND,
  FLOW_PORTS,
  FLOW_SOURCE,
  flowKind,
} from '../../../host/passive/meter/flow';
import { Observation } from '../../../host/passive/meter/observation';
import { finished } from '../../support/passive/passive';

/** 100,000 flows of one packet, each from its own host, 1 ms apart. The monitor misses the last but one. */
function manyFlows(options) {
  const [matcher, packet] = [new Matcher({ windowSeconds: 0.01, ...options }), new Observation()];
  packet.flow[FLOW_KIND] = flowKind(4, 17, 0);
  packet.flow[FLOW_DESTINATION] = 0x0b000001;
  for (let n = 0; n < 100_000; n++) {
    Object.assign(packet, { seconds: 1000 + Math.floor(n / 1000), nanoseconds: (n % 1000) * 1e6, id: n });
    [packet.flow[FLOW_SOURCE], packet.flow[FLOW_PORTS]] = [0x0a000000 + n, 53];
    matcher.reference.packet(packet);
    packet.nanoseconds += 500;
    if (n !== 99_998) matcher.monitor.packet(packet);
    if (n % 100 === 0) matcher.advance();
  }
  return finished(matcher);
}

test('flows past the limit are still matched, with a warning, and show no loss', () => {
  expect(manyFlows({ recorded: true })).toMatchObject({
    matched: 99_999,
    lost: 0,
    unobserved: 1,
    warnings: expect.stringContaining('over 65536 flows'),
  });
});

test('a live run forgets idle flows, so it never reaches the limit', () => {
  expect(manyFlows({})).toMatchObject({ matched: 99_999, neverSeen: 1, delayUs: { max: 0.5 }, warnings: '' });
});
