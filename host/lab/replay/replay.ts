// Pushes packets through the built firmware, on any engine.
import { PACKET_BYTES } from '../../../firmware/settings';
import { boardSettingsSchema } from '../../ipmp/board/board-settings';
import { storedConfiguration } from '../../ipmp/board/board-image';
import { nameCounters } from '../../ipmp/board/counters';
import type { Counters } from '../../ipmp/board/counters';
import { HopstampError } from '../../base/errors';
import { DEFAULT_PROTOCOLS } from '../../ipmp/messages/dialect';
import { asBuffer } from '../../base/net/bytes';
import { ntpFromUnixNs } from '../../base/clocks/ntp';
import { builtFirmware } from '../../base/firmware/built-firmware';
import { compiledBundle } from '../../compiler/thumb/compiled-bundle';
import { runOnNode, runScript } from './engines';
import type { ScriptEngine } from './engines';
import { ThumbMachine } from './thumb-machine';

/** Runs the replay board's bundle, followed by `calls` to it, and returns the lines printed. */
export type ReplayEngine = (calls: string) => string[];

export type EngineName = ScriptEngine | 'thumb';

export function replayEngine(name: EngineName): ReplayEngine {
  if (name === 'thumb') {
    const compiled = compiledBundle('replay');
    const { globals } = new ThumbMachine();
    return (calls) => runOnNode(`${compiled}\n${calls}`, globals);
  }
  const bundle = builtFirmware('replay');
  return (calls) => runScript(name, `${bundle}\n${calls}`);
}

/** A board with one address, which forwards everything else out of the same port. */
export function replayConfiguration(address: string, proxy: string | undefined): Buffer {
  const board = boardSettingsSchema.parse({ ports: [{ address }], routes: [{ to: '0.0.0.0/0', port: 0 }] });
  return storedConfiguration(
    board,
    { proxy, proxyIsRouted: true, protocols: DEFAULT_PROTOCOLS },
    PACKET_BYTES,
  );
}

/** JerryScript holds a whole script's strings in its heap, so the board is suspended and resumed between batches. */
const BATCH_CHARACTERS = 100_000;

export class Replay {
  private calls = '';
  private times = new Map<string, bigint>();
  private suspended: string[] = [];

  constructor(
    private readonly engine: ReplayEngine,
    private readonly configuration: Buffer,
    private readonly onSent: (packet: Buffer, unixNs: bigint) => void,
  ) {}

  feed(frame: Uint8Array, unixNs: bigint): void {
    const time = ntpFromUnixNs(unixNs).toString(16).padStart(16, '0');
    this.times.set(time, unixNs);
    // One byte too many is enough for the board to count an oversize frame.
    this.calls += `hopstamp.feed("${time}","${asBuffer(frame).toString('hex', 0, PACKET_BYTES + 1)}");\n`;
    if (this.calls.length > BATCH_CHARACTERS) this.flush();
  }

  finish(): Counters {
    this.flush();
    return nameCounters(this.suspended[0]!.match(/.{4}/g)!.map((word) => parseInt(word, 16)));
  }

  private flush(): void {
    const resume = `hopstamp.resume("${this.configuration.toString('hex')}",${JSON.stringify(this.suspended)});`;
    const lines = this.engine(`${resume}\n${this.calls}hopstamp.suspend();\n`).map((line) =>
      line.trim().split(' '),
    );
    const suspended = lines.find(([word]) => word === 'suspended');
    const complaint = lines.find((words) => /error/i.test(words.join()));
    if (!suspended || complaint)
      throw new HopstampError(
        `the engine failed: ${complaint?.join(' ') ?? 'it stopped early'}; try --engine node`,
      );
    for (const [word, time, hex] of lines)
      if (word === 'sent') this.onSent(Buffer.from(hex!, 'hex'), this.times.get(time!)!);
    this.suspended = suspended.slice(1);
    this.calls = '';
    this.times = new Map();
  }
}
