// A board that answers each request with the next piece of the input, as a length and a body.
import { z } from 'zod';
import { Simulation } from '../../hal/mock/simulation';
import { boardSettingsSchema } from '../../host/ipmp/board/board-settings';
import { serviceFields } from '../../host/ipmp/controller/config';
import { Controller } from '../../host/ipmp/controller/controller';
import { SlipDecoder } from '../../host/base/net/slip';
import { TWO_PORTS, benchBoard, message, slip } from '../support/boards/bench-board';
import { hex, infoRequest2003, ipv4 } from '../support/base/packets';

const board = { ...boardSettingsSchema.parse({ ports: TWO_PORTS, reflector: {} }), name: 'a' };
const config = { ...z.object(serviceFields).parse({}), boards: [board] };
const asked = ipv4(253, infoRequest2003('10.0.1.2', { flags: 0x20, rest: hex('ff000000') }));

/** Runs a controller for a second against `answer`, which gives the body of each reply. */
function converse(answer: (request: Buffer, nowUs: number) => Buffer | undefined, noise: Buffer) {
  const clock = new Simulation();
  let toHost;
  const decoder = new SlipDecoder(1024, 'control', (request) => {
    const body = answer(request, clock.nowUs());
    if (body)
      clock.after(100, () => toHost(slip(message(request[1] | 0x80, request.readUInt16BE(2), body), true)));
  });
  const connect = () => ({
    write: (bytes) => decoder.push(bytes),
    listen: (listener) => (toHost = listener),
  });
  const controller = new Controller(config, { clock, connect });
  clock.after(100_000, () => toHost(slip(message(0xfe, 1, asked), true)));
  clock.run(1);
  toHost(noise);
  controller.status();
  controller.stop();
}

export function fuzz(data: Buffer) {
  let at = 0;
  converse(() => (at < data.length ? data.subarray(at + 1, (at += 1 + data[at])) : undefined), data);
}

export function seeds() {
  const [real, pieces] = [benchBoard(), []];
  converse((request, nowUs) => {
    real.now = [1, 2, Math.floor(nowUs * 0.065536), 0];
    const body = real.ask(request[1], request.readUInt16BE(2), request.subarray(4, -4)).subarray(4, -4);
    if (pieces.length < 40) pieces.push(Buffer.of(body.length), body);
    return body;
  }, hex(''));
  return [Buffer.concat(pieces)];
}
