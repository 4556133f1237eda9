// One of the two inputs of `owd`: a capture or IPFIX, in one file or many, which can be read more than once.
import { mkdtempSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { openFileSet, parseFileSet } from '../../base/capture/file-set';
import type { FileSet } from '../../base/capture/file-set';
import { storedChunks } from '../../base/capture/read-capture';
import type { ChunkParser, ReadOptions } from '../../base/capture/read-capture';
import { unixNsOf } from '../../base/clocks/unix';
import { HopstampError } from '../../base/errors';
import { OutputFile } from '../../base/output-file';
import { Collector } from '../ipfix/collector';
import { ipfixFileParser } from '../ipfix/ipfix-file';
import { startsAsIpfix } from '../ipfix/wire';
import { CaptureMeter } from '../meter/capture-meter';
import { versionOf } from '../meter/flow';
import { Meter, meterSettings } from '../meter/meter';
import type { MeterCounts, MeterOptions } from '../meter/meter';
import type { ObservationSink } from '../meter/observation';
import { compileFilter } from '../meter/selection';
import { Express } from '../pairing/express';
import { Point } from '../pairing/point';
import { inTemporaryFolder } from '../pairing/spool';
import { Importer } from '../records/importer';

export interface InputOptions extends ReadOptions {
  /** For captures. An IPFIX file has its IDs already, but the filter applies to it too. */
  meter?: MeterOptions;
  enterprise?: number;
  lifetimeSeconds?: number;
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

export class FileInput {
  isIpfix = false;
  /** Of the latest reading to its end, for a capture. */
  counts: MeterCounts | undefined;
  private copyFolder: string | undefined;

  constructor(readonly set: FileSet) {}

  /** A pipe is copied to a temporary file, which `close` removes. */
  static async open(path: string, options: ReadOptions): Promise<FileInput> {
    const input = new FileInput(await openFileSet([path], options));
    try {
      await input.copyPipe(options);
      const steps = parseFileSet(input.set, (_, start) => {
        input.isIpfix = startsAsIpfix(start);
        return { push: () => undefined, finish: () => false };
      });
      await steps.next();
      await steps.return(undefined);
    } catch (error) {
      input.close();
      throw error;
    }
    return input;
  }

  /** Pauses after each chunk. */
  read(sink: ObservationSink, options: InputOptions): AsyncGenerator<void> {
    return this.isIpfix ? this.readIpfix(sink, options) : this.readCapture(sink, options);
  }

  readonly close = (): void => {
    process.off('exit', this.close);
    if (this.copyFolder !== undefined) rmSync(this.copyFolder, { recursive: true, force: true });
  };

  private async copyPipe({ signal, onRead }: ReadOptions): Promise<void> {
    const file = this.set.files[0]!;
    if (file.path !== '-' && statSync(file.path, { throwIfNoEntry: false })?.isFile() !== false) return;
    this.copyFolder = inTemporaryFolder(() => mkdtempSync(join(tmpdir(), 'hopstamp-')));
    process.on('exit', this.close);
    const copy = new OutputFile(join(this.copyFolder, 'input'));
    try {
      for await (const chunk of storedChunks(file.path, { signal, onRead })) copy.write(chunk);
    } finally {
      copy.close();
    }
    file.path = copy.path;
  }

  private async *readCapture(sink: ObservationSink, options: InputOptions): AsyncGenerator<void> {
    const meter = new Meter(sink, options.meter);
    const express =
      sink instanceof Point && options.meter?.knownBy === 'traits' ? new Express(meter, sink) : undefined;
    const capture = new CaptureMeter(meter, options.onProblem, express?.take);
    yield* parseFileSet(this.set, (name) => capture.parser(name), options);
    this.counts = meter.counts();
    capture.finish(this.set.name);
  }

  private async *readIpfix(sink: ObservationSink, options: InputOptions): AsyncGenerator<void> {
    const { name } = this.set;
    if (options.meter?.interface !== undefined)
      throw new HopstampError(
        `${name} is IPFIX, which names no interfaces; choose one when metering, with -I`,
      );
    let first: number | undefined;
    const sinkFor = (domain: number): ObservationSink => {
      if ((first ??= domain) === domain) return filtered(sink, options.meter ?? {});
      throw new HopstampError(
        `${name} holds several observation points; use hopstamp collect -r with --reference ${first} --monitor ${domain}`,
      );
    };
    const importer = new Importer({ ...options, sinkFor });
    const collector = new Collector(importer, options);
    yield* parseFileSet(this.set, (file): ChunkParser => ipfixFileParser(file, collector), options);
    collector.end();
    if (importer.stats.packets === 0)
      options.onProblem?.(
        `${name} holds no packet records; if it has the draft's, give their --enterprise number`,
      );
  }
}
