import { CaptureParser } from '../../base/capture/capture-parser';
import type { ChunkParser } from '../../base/capture/read-capture';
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

/** For a file that starts with these bytes: IPFIX itself, or a capture of an export. */
export function exportParser(name: string, start: Buffer, collector: Collector): ChunkParser {
  if (startsAsIpfix(start)) return ipfixFileParser(name, collector);
  const captured = new CapturedExport(collector);
  return new CaptureParser(name, (packet) => captured.take(packet));
}
