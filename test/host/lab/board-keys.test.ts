import { expect, it } from 'vitest';
import { didYouMean } from '../../../host/base/config/json-file';
import { controllerConfigSchema } from '../../../host/ipmp/controller/config';
import { Lab } from '../../../host/lab/lab';
import { topologySchema } from '../../../host/lab/topology';

const labWith = (keys: object) =>
  new Lab(
    {
      boards: [{ name: 'a', ...keys }, { name: 'b' }],
      links: [
        { from: 'probe', to: 'a' },
        { from: 'a', to: 'b' },
      ],
    },
    { settleSeconds: 3 },
  );

it("has every key of the controller's boards and ports", () => {
  const [theirs, ours] = [controllerConfigSchema, topologySchema].map((schema) => schema.shape.boards);
  const [theirBoard, ourBoard] = [theirs.unwrap().element.shape, ours.element.shape];
  expect(Object.keys(ourBoard)).toEqual(expect.arrayContaining(Object.keys(theirBoard)));
  expect(Object.keys(ourBoard.ports.unwrap().element.shape).sort()).toEqual(
    Object.keys(theirBoard.ports.element.shape).sort(),
  );
});

it('acts on them, for the board and for one port', () => {
  const ports = [{ address: '10.0.1.2/24' }, { addressType: 'opaque', mtu: 400 }];
  const lab = labWith({ ports, opaqueId: 7, baud: 9600, wanderPpm: 50 });
  expect(lab.probe({ count: 1 }).hops.map(({ address }) => address)).toEqual([
    '10.0.1.2',
    '10.0.2.2',
    '10.0.2.2',
    '0.0.0.7',
    '10.0.1.1',
  ]);
  expect(lab.probe({ count: 1, size: 400 }).warnings[0]).toContain('the MTU after 10.0.1.2 is 400');
  expect([lab.board('a').cable.options.baud, lab.controller.sessions[0].board.wanderPpm]).toEqual([9600, 50]);
  expect(() => labWith({ ports: [{ address: '10.9.9.9/24' }] })).toThrow('gives it the address 10.0.1.2/24');
  expect(() => labWith({ ports: [{}, {}, {}] })).toThrow('no link for this port');
});

it.each([
  ['prots', '; did you mean "ports"?'],
  ['DELAYUS', '; did you mean "delayUs"?'],
  ['delay', '; did you mean "delayUs"?'],
  ['mtu', '; the choices are "nic", "ports", "delayUs"'],
  ['gateway', '; the choices are "nic", "ports", "delayUs"'],
])('guesses what %s means only when it is close', (typed, text) => {
  expect(didYouMean(typed, ['nic', 'ports', 'delayUs'])).toBe(text);
});
