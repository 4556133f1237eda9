import { CaptureParser } from '../../base/capture/capture-parser';
import type { FrameOptions } from '../../base/capture/frame-reader';
import type { ChunkParser, ReadOptions } from '../../base/capture/read-capture';
import { HopstampError } from '../../base/errors';
import { CapturedExport } from './captured-export';
import type { Collector } from './collector';
import { MessageStream } from './message-stream';
import { startsAsIpfix } from './wire';

/** Reads an IPFIX file (RFC 5655) into a collector. */
export function ipfixFileParser(name: string, collector: Collector): ChunkParser {
  const session = { key: name, exporter: name, datagrams: false };
  const stream = new MessageStream((message) => collector.receive(session, message));
  return {
    push(chunk) {
      stream.push(chunk);
      if (stream.broken)
        throw new HopstampError(
          `${name} is damaged at byte ${stream.consumedBytes} (no IPFIX message starts there); cut it off at that byte`,
        );
    },
    finish: () => stream.cutOff,
  };
}

/** Reads files that are each IPFIX itself, or a capture of an export. */
export class ExportReader {
  /** Once there has been a capture. */
  captured: CapturedExport | undefined;

  constructor(
    private readonly collector: Collector,
    private readonly options: FrameOptions & Pick<ReadOptions, 'onProblem'> = {},
  ) {}

  /** For a file that starts with these bytes. */
  readonly parser = (name: string, start: Buffer): ChunkParser => {
    if (startsAsIpfix(start)) return ipfixFileParser(name, this.collector);
    if (start[0] === 0 && (start[1] === 9 || start[1] === 5))
      throw new HopstampError(
        `${name} is NetFlow ${start[1]}, which hopstamp does not read; set the exporter to IPFIX`,
      );
    const captured = (this.captured ??= new CapturedExport(this.collector, this.options));
    return new CaptureParser(
      name,
      (packet) => captured.take(packet),
      () =>
        this.options.onProblem?.(
          `${name} says that its capture dropped packets; records that are missing may have been in those`,
        ),
    );
  };

  /** After the last file. `name` is that of the whole input. */
  end(name: string): void {
    for (const warning of this.captured?.end(name) ?? []) this.options.onProblem?.(warning);
  }
}
