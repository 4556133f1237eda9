// The count of a run's probes that a record may carry.
import * as wire from '../../../firmware/wire/flow-counts';
import type { PathRecord } from './echo-reader';
import type { Element } from './elements';

export interface FlowCount {
  /** The packet id with which counting began, and how many have passed since. */
  first: number;
  count: number;
  overtaken: boolean;
  begunLate: boolean;
}

/** An element's value follows its type and its length. */
const HEAD_BYTES = 2;

export function isFlowCount({ type, value }: Element): boolean {
  return type === wire.EXTENSION_FLOW_COUNT && value.length === wire.FLOW_EXTENSION_LENGTH - HEAD_BYTES;
}

export function flowCountOf({ extensions }: PathRecord): FlowCount | undefined {
  const last = extensions?.at(-1);
  if (!last || !isFlowCount(last)) return undefined;
  const byte = (at: number): number => last.value[at - HEAD_BYTES]!;
  const word = (at: number): number => (byte(at) << 8) | byte(at + 1);
  return {
    first: word(wire.FLOW_EXTENSION_FIRST),
    count: word(wire.FLOW_EXTENSION_COUNT),
    overtaken: (byte(wire.FLOW_EXTENSION_FLAGS) & wire.FLOW_OVERTAKEN) !== 0,
    begunLate: (byte(wire.FLOW_EXTENSION_FLAGS) & wire.FLOW_BEGUN_LATE) !== 0,
  };
}
