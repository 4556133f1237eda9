import { expect, it } from 'vitest';
import { serviceFields } from '../../../../host/ipmp/controller/config';
import { NodeSession } from '../../../../host/ipmp/controller/node-session';
import { readEcho } from '../../../../host/ipmp/messages/echo-reader';
import { asBuffer } from '../../../../host/base/net/bytes';
import { chain } from '../../../support/lab/chain';
import { z } from 'zod';

/** A virtual board stands in for a node whose clock is wrong, which namespaces on one machine cannot have. */
function watched(clock: object, board = {}) {
  const lab = chain([{ clock, ...board }], { links: [{ jitterUs: 300, reordering: 0.05, loss: 0.05 }] });
  const events = [];
  const service = { ...z.object(serviceFields).parse({}), proxy: lab.hostAddress };
  const node = { name: 'n', addresses: ['10.0.1.2'], wanderPpm: 10 };
  const session = new NodeSession(node, service, lab.host, lab.simulation, (event) => events.push(event));
  // The board echoes at once, so each reply is sent at the true time of its stamps.
  const stamps = [];
  lab.board('a').nics[0].onSend = (packet) => {
    const { records } = readEcho(asBuffer(packet), '2003') as { records };
    stamps.push({ stamp: records[0]?.stamp, trueUs: lab.simulation.nowUs() });
  };
  const errors = () =>
    stamps.flatMap(({ stamp, trueUs }) => {
      const mapped = session.history.map(stamp);
      return mapped ? [{ offUs: Math.abs(mapped.hostUs - trueUs), errorUs: mapped.errorUs }] : [];
    });
  return { lab, session, events, stamps, errors };
}

it('maps a wrong clock from echoes, within its bound, across the wrap of its stamps', () => {
  // The lab's controller has set the board's epoch so that stamps start at real time: 14,208 s into their range.
  const { lab, stamps, errors } = watched({ offsetSeconds: 30_000, driftPpm: 400, wanderPpm: 5 });
  lab.controller.stop();
  lab.board('a').clock.step(65_536 - 14_208 - 60);
  lab.simulation.run(120);
  expect(stamps.at(-1).stamp).toBeLessThan(stamps[0].stamp);
  expect(errors().length).toBeGreaterThan(0.99 * stamps.length);
  expect(errors().filter(({ offUs, errorUs }) => offUs > errorUs || errorUs > 1500)).toEqual([]);
});

it('gives no wrong time across steps and a silence, and says when the node is down', () => {
  const { lab, session, events, errors } = watched({ driftPpm: -200 });
  const { simulation } = lab;
  lab.controller.stop();
  for (const step of [0.5, -7]) {
    simulation.run(40);
    lab.board('a').clock.step(step);
  }
  simulation.run(40);
  lab.links[0].forward.impair({ loss: 1 });
  simulation.run(0.1);
  const answers = [];
  session.whenMapped((confirmed) => answers.push(confirmed));
  simulation.run(20);
  lab.links[0].forward.impair({ loss: 0 });
  simulation.run(1);
  session.whenMapped((confirmed) => answers.push(confirmed));
  simulation.run(10);
  expect([events.map(({ type }) => type), answers, session.history.steps]).toEqual([
    ['up', 'down', 'up'],
    [false, true],
    2,
  ]);
  expect(errors().length).toBeGreaterThan(600);
  expect(errors().filter(({ offUs, errorUs }) => offUs > errorUs)).toEqual([]);
});

it('tells of a node that echoes without stamps', () => {
  const { lab, events } = watched({}, { stamps: [] });
  lab.simulation.run(10);
  expect(events).toEqual([
    { type: 'down', node: 'n', reason: expect.stringContaining('echoes without timestamps') },
  ]);
});
