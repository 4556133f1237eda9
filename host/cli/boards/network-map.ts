// The map that `up` prints: the boards, the links between them, and the pulse wire.
import type { Survey } from '../../boards/up/survey';
import type { PortName, UnusedPort } from '../../boards/up/wiring';
import { alignColumns, wrapped } from '../terminal/columns';
import { plainText } from '../terminal/output';

const KINDS = { slip: 'SLIP', ethernet: 'Ethernet' };
const STATES: Record<UnusedPort['state'], string> = {
  'nothing-heard': 'nothing heard',
  'no-ethernet-link': 'no Ethernet link',
  'no-board-answers': 'has an Ethernet link, but no board answers',
  faulty: 'not used; see the warning',
};

function addressOf({ plan }: Survey, { board, port }: PortName): string {
  return plan.boards.find(({ name }) => name === board)!.ports[port]!.address.split('/')[0]!;
}

export function mapLines(survey: Survey): string[] {
  const { boards, links, unused, pulse } = survey;
  const place = ({ board, port }: PortName): number =>
    10 * boards.findIndex(({ name }) => name === board) + port;
  const cells = (end: PortName): string[] => [`${end.board} port ${end.port}`, addressOf(survey, end)];
  const rows = links
    .map(({ kind, ends }) => ({ kind, ends: ends.toSorted((a, b) => place(a) - place(b)) }))
    .sort((a, b) => place(a.ends[0]!) - place(b.ends[0]!))
    .flatMap(({ kind, ends: [first, ...others] }) =>
      others.map((end, i) => [
        ...(i > 0 ? ['', ''] : cells(first!)),
        i > 0 ? '└─' : '──',
        ...cells(end),
        kind ? KINDS[kind] : '',
      ]),
    );
  const table = (all: string[][]): string[] =>
    all.length > 0
      ? alignColumns(all, all[0]!.length).map((line) => plainText(`  ${line.trimEnd()}`))
      : ['  none'];
  const spare = unused
    .toSorted((a, b) => place(a) - place(b))
    .map((port) => [...cells(port), STATES[port.state]]);
  return [
    'boards',
    ...table(
      boards.map(({ name, device, id }) => [
        name,
        device,
        id.startsWith('device:') ? 'named after its device' : id,
      ]),
    ),
    'links',
    ...table(rows),
    ...(spare.length > 0 ? ['other ports', ...table(spare)] : []),
    ...wrapped(`pulse wire: ${pulse ? `from ${pulse.from} to ${pulse.heardBy.join(', ')}` : 'none'}`),
  ];
}

export function mapObject(survey: Survey): { type: string } & Record<string, unknown> {
  const { boards, links, unused, pulse, warnings } = survey;
  const addressed = <T extends PortName>(port: T): T => ({ ...port, address: addressOf(survey, port) });
  return {
    type: 'map',
    format: 1,
    boards: boards.map(({ name, id, device, stored }) => ({ name, id, device, stored })),
    links: links.map(({ kind, ends }) => ({ kind, ends: ends.map(addressed) })),
    unused: unused.map(addressed),
    pulse,
    warnings,
  };
}
