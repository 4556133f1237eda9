// Decides what each probe asks the routers to count. Counts take room, so they are written only where it is known to be.
import { FLOW_COUNT, FLOW_EXTENSION_BYTES, FLOW_REPORT } from '../../../../firmware/wire/flow-counts';
import type { Echo } from '../../messages/echo-reader';
import { flowCountOf } from '../../messages/flow-count';
import type { ProbeSettings } from '../options';

export class LossRequests {
  private readonly asks: boolean;
  /** What the last reply lacked to hold a count in each record; undefined before the first. */
  private shortBytes: number | undefined;

  /** `tag` tells this run from the last with the same source port. */
  constructor(
    private readonly settings: ProbeSettings,
    private readonly tag: number,
  ) {
    this.asks =
      settings.dialect === '2003' && settings.countLoss && settings.infoFlags === 0 && settings.flows === 1;
  }

  /** The next probe's Info Request Flags. */
  get infoFlags(): number {
    if (!this.asks) return this.settings.infoFlags;
    return FLOW_COUNT | (this.shortBytes === 0 ? FLOW_REPORT : 0) | (this.tag % FLOW_REPORT);
  }

  /** Why no loss can be placed, where that is this host's doing. */
  get obstacle(): string | undefined {
    const { dialect, size } = this.settings;
    if (dialect === '1998') return 'a 1998 record has no room for a count; use --dialect 2003';
    if (this.settings.flows > 1)
      return 'a lost probe may have taken any path; probe one flow with --udp and --source-port';
    if (!this.asks) return 'the probes asked for no counts; leave out --no-count-loss and --info-flags';
    return this.shortBytes
      ? `the records have no room for counts; use -s ${size + this.shortBytes}`
      : undefined;
  }

  /** `missingRecords` did not fit. */
  noteReply({ records, freeBytes, recordBytes }: Echo, missingRecords: number): void {
    const uncounted = records.filter((record) => !flowCountOf(record)).length;
    const wantedBytes = FLOW_EXTENSION_BYTES * (uncounted + missingRecords) + recordBytes * missingRecords;
    this.shortBytes = Math.max(0, wantedBytes - freeBytes);
  }
}
