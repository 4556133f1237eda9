// One-way delay from two files, each a capture or IPFIX. They are read in step, so memory follows the window.
import { inputName, parseFile } from '../../base/capture/read-capture';
import type { ChunkParser, ReadOptions } from '../../base/capture/read-capture';
import { HopstampError } from '../../base/errors';
import { Collector } from '../ipfix/collector';
import { ipfixFileParser } from '../ipfix/ipfix-file';
import { startsAsIpfix } from '../ipfix/wire';
import { unixNsOf } from '../../base/clocks/unix';
import { versionOf } from '../meter/flow';
import { Importer } from '../records/importer';
import type { Matcher } from './matcher';
import { Meter, captureMeter, meterSettings } from '../meter/meter';
import type { MeterOptions } from '../meter/meter';
import type { ObservationSink } from '../meter/observation';
import { compileFilter } from '../meter/selection';

export interface FileMatchOptions extends ReadOptions {
  /** For captures. An IPFIX file has its IDs already, but the filter applies to it too. */
  meter?: MeterOptions;
  enterprise?: number;
  lifetimeSeconds?: number;
  /** Awaited after each chunk, so that a slow reader of the results slows the matching. */
  pause?: () => Promise<unknown>;
}

/** Applies a filter to packets that were metered elsewhere. */
function filtered(sink: ObservationSink, options: MeterOptions): ObservationSink {
  const passes = compileFilter(options.filter ?? {});
  if (!passes) return sink;
  const { filter } = meterSettings(options);
  return {
    describe: (settings) => {
      const both = [...new Set([settings.filter, filter])].filter((each) => each !== '');
      sink.describe({ ...settings, filter: both.join('; ') });
    },
    packet: (observation) => {
      const { flow, seconds, nanoseconds } = observation;
      if (versionOf(flow) === 0) sink.gap(unixNsOf(seconds, nanoseconds), unixNsOf(seconds, nanoseconds), 1);
      else if (passes(flow)) sink.packet(observation);
    },
    gap: (...gap) => sink.gap(...gap),
    progress: (...progress) => sink.progress(...progress),
  };
}

function ipfixReader(name: string, sink: ObservationSink, options: FileMatchOptions): ChunkParser {
  let first: number | undefined;
  const sinkFor = (domain: number): ObservationSink => {
    if ((first ??= domain) === domain) return filtered(sink, options.meter ?? {});
    throw new HopstampError(
      `${name} holds several observation points; use hopstamp collect -r with --reference ${first} --monitor ${domain}`,
    );
  };
  const importer = new Importer({ ...options, sinkFor });
  const parser = ipfixFileParser(name, new Collector(importer, options));
  return {
    push: (chunk) => parser.push(chunk),
    finish() {
      if (importer.stats.packets === 0)
        options.onProblem?.(
          `${name} holds no packet records; if it has the draft's, give their --enterprise number`,
        );
      return parser.finish();
    },
  };
}

/** Feeds the matcher to the end of both files. The caller then has it `finish`. */
export async function matchFiles(
  referencePath: string,
  monitorPath: string,
  matcher: Matcher,
  options: FileMatchOptions = {},
): Promise<void> {
  if (referencePath === '-' && monitorPath === '-')
    throw new HopstampError(`only one of the two can be ${inputName('-')}; name a file for the other`);
  const inputs = [matcher.reference, matcher.monitor].map((point, i) => {
    const choose = (name: string, start: Buffer): ChunkParser =>
      startsAsIpfix(start)
        ? ipfixReader(name, point, options)
        : captureMeter(name, new Meter(point, options.meter), options.onProblem);
    return { point, steps: parseFile(i === 0 ? referencePath : monitorPath, choose, options) };
  });
  try {
    for (let open = inputs; open.length > 0;) {
      // The merge has stopped for want of a packet from the one that is behind.
      const next = open.reduce((a, b) => (b.point.lastNs < a.point.lastNs ? b : a));
      if ((await next.steps.next()).done) {
        next.point.silent = true;
        open = open.filter((input) => input !== next);
      }
      matcher.advance();
      await options.pause?.();
    }
  } finally {
    for (const { steps } of inputs) await steps.return(undefined);
  }
}
