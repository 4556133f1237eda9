// What a client may send on a control connection.
import assert from 'node:assert';
import { Reflecting } from '../../host/twamp/server/reflecting';
import { ServerConnection } from '../../host/twamp/server/server-connection';
import { serverOptionsSchema } from '../../host/twamp/server/server-options';
import { SessionTable } from '../../host/twamp/server/session-table';
import { PEER, channelOf, fakeNetwork } from '../support/twamp/twamp-fuzzing';
import { START, request, setUpResponse, stop } from '../support/twamp/twamp-packets';

const settings = serverOptionsSchema.parse({ address: PEER.address });

export async function fuzz(data: Buffer) {
  const network = fakeNetwork();
  const sessions = new SessionTable(settings, network, new Reflecting(settings, network.clock));
  const counts = { authenticationFailures: 0, refusedSessions: 0, droppedClients: 0 };
  const server = { settings, modes: ['open', 'mixed'], startTime: 0n, sessions, counts };
  const control = { client: PEER.address, server: PEER.address };
  await new ServerConnection(channelOf(data, network.clock), control, server, () => {}).serve();
  network.clock.run(901);
  for (const { isOpen, local } of network.sockets)
    assert(!isOpen && local.address === PEER.address && local.port >= 862);
}

export const seeds = () => [
  Buffer.concat([Buffer.of(255), setUpResponse(), request(), START, stop(1)]),
  Buffer.concat([
    Buffer.of(6),
    setUpResponse(),
    request({ head: '05060000', sender: '1.2.3.4' }),
    request({ receiver: PEER.address, start: 5n }),
    START,
  ]),
  Buffer.concat([Buffer.of(50), setUpResponse(8)]),
];
