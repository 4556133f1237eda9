// The client's side of a control connection.
import { randomBytes } from 'node:crypto';
import { HopstampError } from '../../base/errors';
import type { ClientSettings } from './client-options';
import { ChannelEnded } from '../wire/control-channel';
import type { ControlChannel } from '../wire/control-channel';
import * as messages from '../wire/control-messages';
import { BLOCK_BYTES, newKeys, sealToken, sessionKeys } from '../wire/crypto';
import type { Keys } from '../wire/crypto';
import { MODES, MODE_PTP_TIMES, modeBits, modesIn } from '../wire/modes';
import type { Mode } from '../wire/modes';

export const PATIENCE_SECONDS = 15;
const LEAST_KEY_COUNT = 1024;

const REFUSALS: Record<number, string> = {
  [messages.ACCEPT_INTERNAL_ERROR]: 'it had an internal error; see its log',
  [messages.ACCEPT_UNSUPPORTED]:
    'it does not support some part of that; try without -D, or with -Z if addresses are translated',
  [messages.ACCEPT_PERMANENT_LIMIT]: 'that is over its limits; try a smaller -s or -L, or fewer sessions',
  [messages.ACCEPT_TEMPORARY_LIMIT]: 'it is busy; try again later',
};

type Settings = Pick<ClientSettings, 'modes' | 'identity' | 'passPhrase' | 'maxKeyCount'>;

/** The modes that these settings allow, strictest first. */
export function wantedModes({ modes, identity, passPhrase }: Settings): Mode[] {
  if ((identity === undefined) !== (passPhrase === undefined))
    throw new HopstampError('an identity and a pass-phrase go together; give both');
  const wanted = MODES.filter((mode) => (modes?.includes(mode) ?? true) && (mode === 'open' || identity));
  if (wanted.length === 0) throw new HopstampError('every mode but open needs an identity; give one with -u');
  return wanted;
}

export class ControlClient {
  mode: Mode = 'open';
  private keys: Keys | undefined;
  private sessions = 0;

  /** `server` is its name in messages. */
  constructor(
    private readonly channel: ControlChannel,
    private readonly server: string,
  ) {}

  async setUp(settings: Settings): Promise<void> {
    const { channel } = this;
    const greeting = messages.readGreeting(
      await this.hear('its greeting', () => channel.read(messages.GREETING_BYTES)),
    );
    const mode = (this.mode = this.chooseMode(greeting.modes, settings));
    const keys = (this.keys = mode === 'open' ? undefined : newKeys());
    const iv = randomBytes(BLOCK_BYTES);
    const token =
      keys && (await sealToken(settings.passPhrase!, this.withSafeCount(greeting, settings), keys));
    channel.write(
      messages.writeSetUp(
        modeBits([mode]) | (greeting.modes & MODE_PTP_TIMES),
        token && { keyId: settings.identity!, token, iv },
      ),
    );
    await this.hear('the set-up', async () => {
      const start = messages.readServerStart(await channel.read(messages.SERVER_START_BYTES));
      this.expectOk(
        start.accept,
        `${mode} mode`,
        keys ? 'check the identity and its pass-phrase' : 'see its log',
      );
      if (keys) channel.secure(keys, iv, start.iv);
      await channel.read(messages.START_TIME_BYTES);
    });
  }

  /** Returns the reflector's port, which is 0 if the server names none, and the session's keys. */
  async request(request: messages.SessionRequest): Promise<{ port: number; keys: Keys | undefined }> {
    const { channel } = this;
    channel.writeSigned(messages.writeRequest(request));
    const answer = await this.hear('the request', () => channel.readSigned(messages.ACCEPT_SESSION_BYTES));
    const { accept, port, sid } = messages.readAcceptSession(answer);
    this.expectOk(accept, 'the session', 'if addresses are translated on the way, try -Z; else see its log');
    if (port === 0 && request.receiverPort === 0)
      throw new HopstampError(
        `${this.server} named no port for the test; give --reflector-port another than 0`,
      );
    this.sessions++;
    return { port, keys: this.keys && sessionKeys(this.keys, sid) };
  }

  /** `onLost` is called if the server ends the connection or speaks out of turn before `stop`. */
  async start(onLost: () => void): Promise<void> {
    const { channel } = this;
    channel.writeSigned(messages.writeShortMessage(messages.COMMAND_START));
    const answer = await this.hear('the start', () => channel.readSigned(messages.SHORT_MESSAGE_BYTES));
    this.expectOk(answer[0]!, 'to start', 'see its log');
    const check = (): void => {
      if (this.sessions > 0) onLost();
    };
    channel.arrival().then(check, check);
  }

  stop(): void {
    this.channel.writeSigned(messages.writeStop(this.sessions));
    this.sessions = 0;
  }

  private chooseMode(offeredBits: number, settings: Settings): Mode {
    const [offered, wanted] = [modesIn(offeredBits), wantedModes(settings)];
    const mode = wanted.find((each) => offered.includes(each));
    if (mode) return mode;
    if (offeredBits === 0)
      throw new HopstampError(`${this.server} turned us away; it may be full, or not serve this address`);
    this.channel.write(messages.writeSetUp(0));
    if (offered.length === 0)
      throw new HopstampError(
        `${this.server} offers no mode that hopstamp knows (Modes 0x${offeredBits.toString(16)}); check that it is a TWAMP server`,
      );
    const remedy =
      settings.identity || offered.includes('open') ? 'allow one with -A' : 'give an identity with -u';
    throw new HopstampError(
      `${this.server} offers ${offered.join(', ')} mode, and not ${wanted.join(' or ')}; ${remedy}`,
    );
  }

  private withSafeCount(greeting: messages.Greeting, { maxKeyCount }: Settings): messages.Greeting {
    const asks = `${this.server} asks for ${greeting.count} rounds of key derivation`;
    if (greeting.count > maxKeyCount)
      throw new HopstampError(
        `${asks}, over the limit of ${maxKeyCount}; if you trust it, raise --max-key-count`,
      );
    if (greeting.count < LEAST_KEY_COUNT)
      throw new HopstampError(
        `${asks}, which makes the pass-phrase easy to guess; set it to ${LEAST_KEY_COUNT} or more`,
      );
    return greeting;
  }

  private expectOk(accept: number, what: string, otherwise: string): void {
    if (accept !== messages.ACCEPT_OK)
      throw new HopstampError(
        `${this.server} refused ${what} (Accept ${accept}): ${REFUSALS[accept] ?? otherwise}`,
      );
  }

  private async hear<T>(during: string, read: () => Promise<T>): Promise<T> {
    this.channel.allow(PATIENCE_SECONDS);
    try {
      return await read();
    } catch (cause) {
      if (!(cause instanceof ChannelEnded)) throw cause;
      const remedy =
        cause.ending === 'badHmac'
          ? 'something on the path may be changing it'
          : 'check that it is a TWAMP server, and see its log';
      throw new HopstampError(`${this.server} ${cause.message} during ${during}; ${remedy}`, { cause });
    } finally {
      this.channel.allow(Infinity);
    }
  }
}
