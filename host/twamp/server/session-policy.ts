// Which requests a server takes, and between which addresses.
import { networkInterfaces } from 'node:os';
import { TWAMP_PORT } from '../../../firmware/wire/twamp';
import { isWildcard, versionOf, withoutZone } from '../sockets/addresses';
import type { Peer } from '../sockets/addresses';
import { ACCEPT_FAILURE, ACCEPT_PERMANENT_LIMIT, ACCEPT_UNSUPPORTED } from '../wire/control-messages';
import type { SessionRequest } from '../wire/control-messages';
import type { Mode } from '../wire/modes';
import type { ServerSettings } from './server-options';
import { layoutOf } from '../wire/test-packets';

const LONGEST_TIMEOUT_SECONDS = 900;
const FIRST_USER_PORT = 1024;

export interface Refusal {
  accept: number;
  reason: string;
}

/** The two ends of a control connection. */
export interface ControlAddresses {
  client: string;
  server: string;
}

function listensOn(address: string, settings: ServerSettings): boolean {
  if (!isWildcard(settings.address ?? '::')) return false;
  if (settings.address === '0.0.0.0' && versionOf(address) === 6) return false;
  return Object.values(networkInterfaces()).some((all) => all?.some((each) => each.address === address));
}

/** A receiver port of 0 is any. */
export function planSession(
  request: SessionRequest,
  mode: Mode,
  control: ControlAddresses,
  settings: ServerSettings,
): { sender: Peer; receiver: Peer } | Refusal {
  const chosen = (asked: string | undefined, own: string): string =>
    settings.nat || asked === undefined || asked === withoutZone(own) ? own : asked;
  const sender = chosen(request.senderAddress, control.client);
  const receiver = chosen(request.receiverAddress, control.server);
  const natRemedy = 'if addresses are translated on the way, use -Z on the client or --nat here';
  if (sender !== control.client)
    return { accept: ACCEPT_FAILURE, reason: `its sender, ${sender}, is not the client; ${natRemedy}` };
  if (receiver !== control.server && !listensOn(receiver, settings))
    return { accept: ACCEPT_UNSUPPORTED, reason: `this server is not at ${receiver}; ${natRemedy}` };
  if (versionOf(sender) !== versionOf(receiver))
    return { accept: ACCEPT_UNSUPPORTED, reason: `${sender} and ${receiver} are of different IP versions` };
  if (layoutOf(mode).probeBytes + request.paddingBytes > settings.maxPacketBytes)
    return {
      accept: ACCEPT_PERMANENT_LIMIT,
      reason: `packets would be over ${settings.maxPacketBytes} bytes (--max-size)`,
    };
  if (request.timeoutUs > LONGEST_TIMEOUT_SECONDS * 1e6)
    return { accept: ACCEPT_PERMANENT_LIMIT, reason: `the Timeout is over ${LONGEST_TIMEOUT_SECONDS} s` };
  // A client must not be able to occupy the port of DNS or NTP on a server that runs as root.
  const mayHavePort = request.receiverPort >= FIRST_USER_PORT || request.receiverPort === TWAMP_PORT;
  return {
    sender: { address: sender, port: settings.nat ? 0 : request.senderPort },
    receiver: { address: receiver, port: mayHavePort ? request.receiverPort : 0 },
  };
}
