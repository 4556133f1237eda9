import { Option } from 'commander';
import type { Command } from 'commander';
import { UNKNOWN_LINK, ipStart } from '../../base/capture/link-layer';
import { pcapHeader, pcapRecord } from '../../base/capture/pcap-writer';
import type { PcapResolution } from '../../base/capture/pcap-writer';
import { CaptureParser } from '../../base/capture/capture-parser';
import { OutputFile } from '../../base/output-file';
import { PROGRAMS } from '../../lab/replay/engines';
import { Replay, replayConfiguration, replayEngine } from '../../lab/replay/replay';
import type { EngineName } from '../../lab/replay/replay';
import { unixNsOf } from '../../base/clocks/unix';
import { addExamples, ipv4Address } from '../terminal/arguments';
import { readWholeFile } from '../terminal/file-work';
import { notice, print, printJson, warn } from '../terminal/output';

interface Flags {
  write: string;
  address: string;
  proxy?: string;
  engine: EngineName;
  json?: boolean;
}

async function replayInto(output: OutputFile, input: string, flags: Flags): Promise<void> {
  const totals = { read: 0, skipped: 0, written: 0 };
  const unknownLinks = new Set<number>();
  let resolution: PcapResolution | undefined;
  const begin = (): PcapResolution => {
    if (!resolution) output.write(pcapHeader((resolution = parser.hasNanoseconds ? 'ns' : 'us')));
    return resolution;
  };
  const replay = new Replay(
    replayEngine(flags.engine),
    replayConfiguration(flags.address, flags.proxy),
    (packet, unixNs) => {
      totals.written++;
      output.write(pcapRecord(packet, unixNs, begin()));
    },
  );
  const parser: CaptureParser = new CaptureParser(input, (packet) => {
    const start = ipStart(packet);
    totals.read++;
    if (start === UNKNOWN_LINK) unknownLinks.add(packet.linkType);
    if (start < 0) totals.skipped++;
    else
      replay.feed(packet.bytes.subarray(start, packet.end), unixNsOf(packet.unixSeconds, packet.nanoseconds));
  });
  await readWholeFile(input, () => parser);
  const counters = replay.finish();
  begin();
  for (const linkType of unknownLinks)
    warn(`packets of link type ${linkType} were skipped; convert them to Ethernet or raw IP`);
  const summary = { type: 'summary', format: 1, kind: 'replay', ...totals, counters };
  const drops = Object.entries(counters.dropped).flatMap(([reason, count]) =>
    count > 0 ? [`${count} dropped (${reason})`] : [],
  );
  const line = [
    `${totals.read} read, ${totals.skipped} not IP, ${totals.written} written, ${counters.events['stamped']!} stamps`,
    ...drops,
  ].join(', ');
  if (flags.write === '-') notice(flags.json ? JSON.stringify(summary) : line);
  else if (flags.json) printJson(summary);
  else print(line);
}

async function replayFile(input: string, flags: Flags): Promise<void> {
  const output = new OutputFile(flags.write, { whole: true });
  try {
    await replayInto(output, input, flags);
  } catch (error) {
    output.discard();
    throw error;
  }
  output.close();
}

export function define(command: Command): void {
  const engines = ['node', ...Object.keys(PROGRAMS), 'thumb'];
  command
    .description('give each packet of a capture to one simulated board, and save the packets that it sends')
    .argument('<capture>', 'a pcap or pcapng file, which may be gzipped; - for standard input')
    .requiredOption('-w, --write <file>', 'where to write the pcap; - for standard output')
    .requiredOption(
      '--address <address>',
      "the board's IPv4 address; it answers packets to this address, and forwards the rest",
      ipv4Address,
    )
    .option(
      '--proxy <address>',
      "an address for the board's records to name as the place to ask about its clock",
      ipv4Address,
    )
    .addOption(
      new Option(
        '--engine <name>',
        'the JavaScript engine that runs the firmware, or thumb to run it compiled on an emulated Cortex-M0+',
      )
        .choices(engines)
        .default('node'),
    )
    .option('--json', "print the totals and the board's counters as JSON")
    .action(replayFile);
  addExamples(command, 'replay in.pcap -w out.pcap --address 10.0.1.2 --engine duktape');
}
