// Prometheus metrics. Values are read from the program's own counters at each scrape.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { Counter, Gauge, Histogram, Registry } from 'prom-client';
import { HopstampError, messageOf } from './errors';

export type Labels = Record<string, string>;
/** One value, or one for each set of labels. */
export type Readings = number | Iterable<readonly [Labels, number]>;

const PREFIX = 'hopstamp_';
const MOST_CONNECTIONS = 16;
const PATIENCE_MS = 10_000;
/** From 10 µs to 10 s, in steps of 1, 2 and 5. */
const DELAY_BUCKETS = [-5, -4, -3, -2, -1, 0]
  .flatMap((power) => [1, 2, 5].map((step) => Number(`${step}e${power}`)))
  .concat(10);

function entriesOf(readings: Readings): Iterable<readonly [Labels, number]> {
  return typeof readings === 'number' ? [[{}, readings]] : readings;
}

/** The values of a record, each labelled with its key. */
export function labelledBy(
  label: string,
  values: Readonly<Record<string, number>>,
  others: Labels = {},
): [Labels, number][] {
  return Object.entries(values).map(([key, value]) => [{ ...others, [label]: key }, value]);
}

export class Metrics {
  private readonly registry = new Registry();
  private readonly refreshers: (() => Promise<void>)[] = [];

  /** `refresh` runs before each scrape, for values that have to be fetched. */
  beforeScrape(refresh: () => Promise<void>): void {
    this.refreshers.push(refresh);
  }

  gauge(name: string, help: string, labelNames: readonly string[], read: () => Readings): void {
    const collect = (): void => {
      gauge.reset();
      for (const [labels, value] of entriesOf(read())) gauge.set(labels, value);
    };
    const gauge: Gauge = new Gauge({
      name: PREFIX + name,
      help,
      labelNames,
      registers: [this.registry],
      collect,
    });
  }

  /** `name` gets the ending _total. */
  counter(name: string, help: string, labelNames: readonly string[], read: () => Readings): void {
    const collect = (): void => {
      counter.reset();
      for (const [labels, value] of entriesOf(read())) counter.inc(labels, value);
    };
    const counter: Counter = new Counter({
      name: `${PREFIX}${name}_total`,
      help,
      labelNames,
      registers: [this.registry],
      collect,
    });
  }

  /** `name` gets the ending _seconds. Returns a function that records one delay. */
  delays(
    name: string,
    help: string,
    labelNames: readonly string[] = [],
  ): (delayUs: number, labels?: Labels) => void {
    const options = { name: `${PREFIX}${name}_seconds`, help, labelNames, registers: [this.registry] };
    const histogram = new Histogram({ ...options, buckets: DELAY_BUCKETS });
    return (delayUs, labels = {}) => histogram.observe(labels, delayUs / 1e6);
  }

  async text(): Promise<string> {
    await Promise.all(this.refreshers.map((refresh) => refresh()));
    return this.registry.metrics();
  }

  /** Serves /metrics until the program ends, without keeping it alive. Returns the port. */
  async serve({ host, port }: { host: string; port: number }): Promise<number> {
    const server = createServer(
      { requestTimeout: PATIENCE_MS, headersTimeout: PATIENCE_MS },
      (request, response) => {
        if (request.method !== 'GET' || request.url?.split('?')[0] !== '/metrics') {
          response.writeHead(404).end('GET /metrics\n');
          return;
        }
        this.text().then(
          (text) => response.writeHead(200, { 'content-type': this.registry.contentType }).end(text),
          () => response.writeHead(500).end(),
        );
      },
    );
    server.maxConnections = MOST_CONNECTIONS;
    server.setTimeout(PATIENCE_MS).on('connection', (socket) => socket.unref());
    try {
      await once(server.listen(port, host).unref(), 'listening');
    } catch (cause) {
      throw new HopstampError(`cannot serve metrics (${messageOf(cause)}); give --metrics another port`, {
        cause,
      });
    }
    return (server.address() as { port: number }).port;
  }
}
