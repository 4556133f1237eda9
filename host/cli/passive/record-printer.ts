// Prints the data records that `collect` receives.
import type { Source } from '../../passive/ipfix/collector';
import type { RecordCursor } from '../../passive/ipfix/message-reader';
import { fieldsOf } from '../../passive/ipfix/values';
import { describeFlow, flowText } from '../../passive/meter/flow';
import type { Flow, FlowKey } from '../../passive/meter/flow';
import { isoTime } from '../../base/clocks/iso-time';
import { LineBatch } from '../terminal/line-batch';
import { csvLine, plainText } from '../terminal/output';
import type { FormatFlags } from '../terminal/output';

/** A live collector drops lines, and counts them, when whatever reads its output is this far behind. */
const MOST_UNREAD_BYTES = 32 << 20;

export class RecordPrinter {
  unprinted = 0;
  private readonly lines = new LineBatch();
  private readonly flows = new WeakMap<FlowKey, Flow | null>();
  private records = 0;

  constructor(
    private readonly flags: FormatFlags,
    private readonly live: boolean,
  ) {
    // Templates differ and may change, so CSV has a row for each field.
    if (flags.csv) this.lines.add(csvLine(['record', 'exporter', 'domain', 'template', 'field', 'value']));
  }

  print(
    record: RecordCursor,
    { exporter, domain }: Source,
    exportTime: number,
    key: FlowKey | undefined,
  ): void {
    this.records++;
    if (this.live && process.stdout.writableLength > MOST_UNREAD_BYTES) {
      this.unprinted++;
      return;
    }
    const { id: template, scopeFields } = record.template;
    const fields = fieldsOf(record);
    if (key && !this.flows.has(key)) this.flows.set(key, describeFlow(key));
    const flow = key && this.flows.get(key);
    if (this.flags.json) {
      const scope =
        scopeFields > 0 ? record.template.fields.slice(0, scopeFields).map(({ name }) => name) : undefined;
      const header = { exporter, domain, exportTime: isoTime(exportTime, 0, 0), template, scope };
      this.lines.add(JSON.stringify({ type: 'record', ...header, fields, flow }));
      return;
    }
    const pairs = Object.entries(fields).flatMap(([name, values]) =>
      [values].flat().map((value) => [name, value] as const),
    );
    if (this.flags.csv) {
      for (const pair of pairs) this.lines.add(csvLine([this.records, exporter, domain, template, ...pair]));
      return;
    }
    const words = pairs.map(
      ([name, value]) =>
        `${name}=${/^[\w.:-]+$/.test(String(value)) ? String(value) : JSON.stringify(value)}`,
    );
    const from = `${this.live ? `${exporter} ` : ''}domain ${domain} template ${template}`;
    this.lines.add(plainText(`${from}: ${words.join(' ')}${flow ? ` (${flowText(flow)})` : ''}`));
  }

  flush(): void {
    this.lines.flush();
  }
}
