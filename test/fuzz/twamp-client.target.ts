// What a server may send on a control connection.
import { HopstampError } from '../../host/base/errors';
import { ControlClient } from '../../host/twamp/client/control-client';
import { channelOf, fakeNetwork } from '../support/twamp/twamp-fuzzing';
import { acceptSession, greeting } from '../support/twamp/twamp-packets';

export async function fuzz(data: Buffer) {
  const channel = channelOf(data, fakeNetwork().clock);
  const client = new ControlClient(channel, 'server');
  try {
    await client.setUp({ identity: 'a', passPhrase: Buffer.of(1), maxKeyCount: 1024 });
    await client.request({
      version: 4,
      senderPort: 1,
      receiverPort: 1,
      paddingBytes: 0,
      startTime: 0n,
      timeoutUs: 1,
      dscp: 0,
    });
    await client.start(() => {});
    client.stop();
  } catch (error) {
    if (!(error instanceof HopstampError)) throw error;
  } finally {
    channel.close();
  }
}

export const seeds = () =>
  [1, 4].map((modes) =>
    Buffer.concat([Buffer.of(30), greeting(modes), Buffer.alloc(48), acceptSession(0, 9), Buffer.alloc(32)]),
  );
