// TWAMP in simulated time. Control connections are real; test packets cross a mock link.
import { MockLink } from '../../../hal/mock/link';
import { Simulation } from '../../../hal/mock/simulation';
import { ntpAt } from '../../../host/base/clocks/ntp';
import { TwampClient } from '../../../host/twamp/client/client';
import { LOCAL, serve } from './twamp';
import { udpPacket } from './twamp-packets';

/** The simulation's clock, `offsetSeconds` wrong and with this state. */
export const clockOn = (
  simulation: Simulation,
  { offsetSeconds = 0, synchronised = true, errorUs = 0 } = {},
) => ({
  wallErrorUs: 0,
  nowUs: () => simulation.nowUs(),
  wallOffsetNs: () => simulation.wallOffsetNs() + BigInt(Math.round(offsetSeconds * 1e9)),
  syncState: () => ({ synchronised, errorUs }),
  after: (delayUs, action) => simulation.after(delayUs, action),
});

/**
 * UDP on one end of a link, as if `hops` routers came before it. Every peer seems to be on loopback.
 * `alter` may change each datagram that arrives, or drop it by returning nothing.
 */
export function networkOn(end, clock, hops = 0, alter = (datagram) => datagram) {
  let nextPort = 40000;
  const listeners = new Map();
  end.listen((frame, atUs) => {
    const packet = Buffer.from(frame);
    const header = { address: LOCAL, port: packet.readUInt16BE(20), ttl: packet[8] - hops, tos: packet[1] };
    const datagram = alter({ ...header, bytes: packet.subarray(28), atUs });
    if (datagram) listeners.get(packet.readUInt16BE(22))?.(datagram);
  });
  return {
    clock,
    async openUdp({ address, port }) {
      port ||= nextPort++;
      return {
        local: { address, port },
        listen: (listener) => listeners.set(port, listener),
        send(bytes, to, stampAt) {
          if (stampAt !== undefined) bytes.writeBigUInt64BE(ntpAt(clock, clock.nowUs()), stampAt);
          end.send(udpPacket(bytes, { fromPort: port, toPort: to.port, ttl: 255, tos: to.tos }));
        },
        drain() {},
        overflows: () => 0,
        close: () => listeners.delete(port),
      };
    },
  };
}

export async function measureIn(simulation: Simulation, network, options) {
  const probes = [];
  const client = await TwampClient.start(
    { host: LOCAL, count: 100, schedule: '0.01f', ...options },
    { network, onProbe: (probe) => probes.push(probe) },
  );
  simulation.run(60);
  return { ...(await client.done)[0], probes };
}

/** Our Light client against a reflector that the test writes. `send` takes a reply and its delay. */
export function scripted(reflect: (probe: Buffer, send, sequence: number) => void, options = {}) {
  const simulation = new Simulation();
  const link = new MockLink(simulation);
  link.far.listen((frame) => {
    const probe = Buffer.from(frame).subarray(28);
    const send = (reply: Buffer, us = 1000, header = {}) =>
      simulation.after(us, () =>
        link.far.send(udpPacket(reply, { fromPort: 862, toPort: 40000, ...header })),
      );
    reflect(probe, send, probe.readUInt32BE(0));
  });
  return measureIn(simulation, networkOn(link.near, clockOn(simulation)), {
    light: true,
    count: 10,
    ...options,
  });
}

/** Our client against our server, over a link with these impairments. */
export async function simulate({
  link: impairments = {},
  client = {},
  server = {},
  serverClock = {},
  startsAt,
  seed,
  alterProbe,
  alterReply,
} = {}) {
  const simulation = new Simulation({ startsAt, seed });
  const link = new MockLink(simulation, { delayUs: 1000, ...impairments });
  const packets = { forward: [], reverse: [] };
  for (const way of ['forward', 'reverse']) link[way].tap((packet) => packets[way].push(Buffer.from(packet)));
  const { port } = await serve(server, {
    network: networkOn(link.far, clockOn(simulation, serverClock), 3, alterProbe),
  });
  const summary = await measureIn(simulation, networkOn(link.near, clockOn(simulation), 5, alterReply), {
    port,
    ...client,
  });
  return { ...summary, link, packets };
}
