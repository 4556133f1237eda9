// Recognises the records of passive measurement by their elements, whatever their template IDs and field order.
import type { Template } from '../ipfix/wire';

/** Each number is a field's place in the template, or -1 when it has no such field. */
export interface Shape {
  kind: 'packet' | 'delay' | 'flow' | 'settings' | 'progress' | 'gap' | 'other';
  flowId: number;
  templateId: number;
  time: number;
  lastTime: number;
  id: number;
  length: number;
  ipId: number;
  payload: number;
  source: number;
  destination: number;
  tos: number;
  protocol: number;
  sourcePort: number;
  destinationPort: number;
  ignored: number;
  error: number;
  payloadBytes: number;
  samplingMax: number;
  name: number;
  lastName: number;
}

const TIMES = [
  'observationTimeNanoseconds',
  'observationTimeMicroseconds',
  'observationTimeMilliseconds',
  'packetTimestamp',
];

export function shapeOf({ fields, scopeFields }: Template): Shape {
  const places = (names: string[], length?: number): number[] =>
    fields.flatMap((field, i) =>
      names.includes(field.name) && (length ?? field.length) === field.length ? [i] : [],
    );
  const place = (...names: string[]): number => places(names)[0] ?? -1;
  const address = (end: string): number =>
    places([`${end}IPv4Address`], 4)[0] ?? places([`${end}IPv6Address`], 16)[0] ?? -1;
  const [time = -1, lastTime = -1] = places(TIMES, 8);
  const shape: Shape = {
    kind: 'other',
    flowId: place('flowId'),
    templateId: place('templateId'),
    time,
    lastTime,
    id: place('digestHashValue', 'packetID'),
    length: place('ipTotalLength', 'packetLength', 'totalLengthIPv4'),
    ipId: place('fragmentIdentification'),
    payload: place('ipPayloadPacketSection'),
    source: address('source'),
    destination: address('destination'),
    tos: place('ipClassOfService'),
    protocol: place('protocolIdentifier'),
    sourcePort: place('sourceTransportPort'),
    destinationPort: place('destinationTransportPort'),
    ignored: place('ignoredPacketTotalCount'),
    error: places(['absoluteError'], 8)[0] ?? -1,
    payloadBytes: place('hashIPPayloadSize'),
    samplingMax: place('hashSelectedRangeMax'),
    name: place('selectorName'),
    lastName: places(['selectorName'])[1] ?? -1,
  };
  if (fields[shape.source]?.length !== fields[shape.destination]?.length) shape.source = -1;
  if (shape.flowId >= scopeFields && scopeFields > 0) shape.flowId = -1;
  if (shape.templateId >= scopeFields) shape.templateId = -1;

  const has = (...wanted: number[]): boolean => wanted.every((each) => each >= 0);
  if (scopeFields === 0) {
    if (has(shape.id, place('packetDelayNanoseconds', 'flowEndNanoseconds'))) shape.kind = 'delay';
    else if (has(shape.id, time)) shape.kind = 'packet';
  } else if (has(shape.source, Math.max(shape.flowId, shape.templateId))) shape.kind = 'flow';
  else if (has(shape.payloadBytes, shape.samplingMax, shape.lastName)) shape.kind = 'settings';
  else if (has(shape.ignored, time)) shape.kind = has(lastTime) ? 'gap' : 'progress';
  return shape;
}
