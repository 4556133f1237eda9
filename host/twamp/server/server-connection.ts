// The server's side of one control connection.
import { randomBytes } from 'node:crypto';
import { HopstampError } from '../../base/errors';
import { ChannelEnded } from '../wire/control-channel';
import type { ControlChannel } from '../wire/control-channel';
import * as messages from '../wire/control-messages';
import { BLOCK_BYTES, openToken } from '../wire/crypto';
import type { Keys } from '../wire/crypto';
import { modeBits, modesIn } from '../wire/modes';
import type { Mode } from '../wire/modes';
import type { ServerSettings } from './server-options';
import type { ControlAddresses, Refusal } from './session-policy';
import type { SessionReflector } from './session-reflector';
import type { Requester, SessionTable } from './session-table';

const MOST_SESSIONS_A_CONNECTION = 64;
const KEY_COUNT = 8192;

export interface ServerParts {
  settings: ServerSettings;
  modes: readonly Mode[];
  /** When the server started, in NTP format. */
  startTime: bigint;
  sessions: SessionTable;
  counts: { authenticationFailures: number; refusedSessions: number; droppedClients: number };
}

export class ServerConnection {
  private accepted: SessionReflector[] = [];
  private started: SessionReflector[] = [];
  private isBetweenCommands = false;

  constructor(
    private readonly channel: ControlChannel,
    private readonly control: ControlAddresses,
    private readonly server: ServerParts,
    private readonly report: (text: string) => void,
  ) {}

  /** Resolves when the connection is over. */
  async serve(): Promise<void> {
    try {
      const requester = await this.setUp();
      while (requester) await this.obey(await this.nextCommand(), requester);
    } catch (error) {
      if (!(error instanceof HopstampError)) throw error;
      if (error instanceof ChannelEnded && error.ending === 'closed') return;
      this.server.counts.droppedClients++;
      this.report(`dropped: ${error.message}`);
    } finally {
      this.channel.close();
      for (const session of [...this.accepted, ...this.started]) session.close();
    }
  }

  private async setUp(): Promise<Requester | undefined> {
    const { channel, control, report } = this;
    const { settings, modes, startTime, counts } = this.server;
    const refuse = (accept: number, reason: string): never => {
      channel.write(Buffer.concat([messages.writeServerStart(accept), messages.writeStartTime(0n)]));
      throw new HopstampError(reason);
    };
    const asked = { challenge: randomBytes(BLOCK_BYTES), salt: randomBytes(BLOCK_BYTES), count: KEY_COUNT };
    channel.allow(settings.stallSeconds);
    channel.write(messages.writeGreeting({ modes: modeBits(modes), ...asked }));
    const setUp = messages.readSetUp(await channel.read(messages.SET_UP_BYTES));
    const [mode, another] = modesIn(setUp.mode);
    if (!mode) return undefined;
    if (another || !modes.includes(mode))
      refuse(messages.ACCEPT_UNSUPPORTED, `chose a mode that was not offered (${setUp.mode})`);

    let keys: Keys | undefined;
    if (mode !== 'open') {
      const passPhrase = settings.passPhrases?.get(setUp.keyId);
      // An unknown identity takes as long as a known one. It is not logged: it may be a mistyped secret.
      keys = await openToken(passPhrase ?? randomBytes(BLOCK_BYTES), asked, setUp.token);
      if (!keys) {
        counts.authenticationFailures++;
        refuse(
          messages.ACCEPT_FAILURE,
          passPhrase ? `wrong pass-phrase for ${setUp.keyId}` : 'unknown identity',
        );
      }
    }
    channel.together(() => {
      const iv = randomBytes(BLOCK_BYTES);
      channel.write(messages.writeServerStart(messages.ACCEPT_OK, keys && iv));
      if (keys) channel.secure(keys, iv, setUp.iv);
      channel.write(messages.writeStartTime(startTime));
    });
    const onSessionClosed = (): void => {
      if (this.isBetweenCommands && this.started.length > 0) this.awaitActivity();
    };
    return { control, mode, keys, report, onSessionClosed };
  }

  private get isTesting(): boolean {
    return this.started.some((session) => session.state === 'started');
  }

  /** SERVWAIT runs only while no test does. */
  private awaitActivity(): void {
    this.channel.allow(this.isTesting ? Infinity : this.server.settings.servwaitSeconds);
  }

  private async nextCommand(): Promise<Buffer> {
    const { channel } = this;
    this.isBetweenCommands = true;
    this.awaitActivity();
    await channel.arrival();
    this.isBetweenCommands = false;
    channel.allow(this.server.settings.stallSeconds);
    const head = await channel.read(BLOCK_BYTES);
    const command = head[0]!;
    if (command === messages.COMMAND_REQUEST)
      return Buffer.concat([head, await channel.readSigned(messages.REQUEST_BYTES - BLOCK_BYTES)]);
    if (command !== messages.COMMAND_START && command !== messages.COMMAND_STOP) {
      // Its length is unknown, so the next command could not be found.
      channel.writeSigned(messages.writeAcceptSession(messages.ACCEPT_UNSUPPORTED));
      throw new HopstampError(`sent command ${command}, which is not supported`);
    }
    await channel.checkHmac();
    return head;
  }

  private async obey(command: Buffer, requester: Requester): Promise<void> {
    if (command[0] === messages.COMMAND_START) this.start();
    else if (command[0] === messages.COMMAND_STOP) this.stop(messages.sessionsInStop(command));
    else await this.answerRequest(command, requester);
  }

  private async answerRequest(command: Buffer, requester: Requester): Promise<void> {
    const request = this.check(messages.readRequest(command));
    const outcome = 'accept' in request ? request : await this.server.sessions.open(request, requester);
    if ('accept' in outcome) {
      this.server.counts.refusedSessions++;
      this.report(`session refused: ${outcome.reason}`);
      this.channel.writeSigned(messages.writeAcceptSession(outcome.accept));
    } else {
      this.accepted.push(outcome.session);
      this.channel.writeSigned(messages.writeAcceptSession(messages.ACCEPT_OK, outcome));
    }
  }

  private check(request: messages.SessionRequest | string): messages.SessionRequest | Refusal {
    if (typeof request === 'string')
      return { accept: messages.ACCEPT_UNSUPPORTED, reason: `it asks for ${request}` };
    if (this.isTesting) return { accept: messages.ACCEPT_UNSUPPORTED, reason: 'a test is still running' };
    if (this.accepted.length >= MOST_SESSIONS_A_CONNECTION)
      return {
        accept: messages.ACCEPT_PERMANENT_LIMIT,
        reason: `over ${MOST_SESSIONS_A_CONNECTION} on one connection`,
      };
    return request;
  }

  private start(): void {
    const canStart = this.accepted.length > 0;
    if (canStart) {
      this.started = this.accepted;
      this.accepted = [];
      for (const session of this.started) session.start();
    }
    this.channel.writeSigned(
      messages.writeShortMessage(canStart ? messages.ACCEPT_OK : messages.ACCEPT_FAILURE),
    );
  }

  private stop(count: number): void {
    if (count !== this.started.length)
      throw new HopstampError(`stopped ${count} sessions of ${this.started.length}`);
    for (const session of this.started.splice(0)) session.stop();
  }
}
