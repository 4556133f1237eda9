// Recognises a packet that one capture holds more than once, as `tcpdump -i any` does on a bridge or a router.
import { UNKNOWN_TAP } from '../../base/capture/capture-parser';
import type { CapturedPacket } from '../../base/capture/capture-parser';
import { FLOW_DESTINATION, FLOW_SOURCE, addressHash, flowHash } from './flow';
import type { FlowKey } from './flow';
import { TRAIT_CHECK, TRAIT_HOPS_LEFT, TRAIT_KEY, TRAIT_SEQUENCE } from './traits';
import type { Traits } from './traits';

const SETS = 1 << 15;
const WAYS = 4;
/** The longest that a packet is taken to queue between two interfaces of one machine. */
const LONGEST_SECONDS = 1;
/** With nothing to show that the interface differs, only a quick repeat is taken for the same packet. */
const LONGEST_BLIND_SECONDS = 0.01;

// A remembered packet's words, after its time as a double.
const [KEY, CHECK, FLOW, SOURCE, DESTINATION, TAP, HOPS_LEFT] = [2, 3, 4, 5, 6, 7, 8];
const WORDS = 10;

export class Repeats {
  private readonly ints = new Int32Array(SETS * WAYS * WORDS);
  private readonly doubles = new Float64Array(this.ints.buffer);

  /** Remembers a packet that is not a repeat. */
  isRepeat({ tap, unixSeconds, nanoseconds }: CapturedPacket, flow: FlowKey, traits: Traits): boolean {
    const { ints, doubles } = this;
    const key = traits[TRAIT_KEY]!;
    const hopsLeft = traits[TRAIT_HOPS_LEFT]!;
    const check = traits[TRAIT_CHECK]! ^ traits[TRAIT_SEQUENCE]!;
    const seconds = unixSeconds + nanoseconds / 1e9;
    const hash = flowHash(flow);
    const source = addressHash(flow, FLOW_SOURCE);
    const destination = addressHash(flow, FLOW_DESTINATION);
    const first = (key & (SETS - 1)) * WAYS * WORDS;
    let oldest = first;
    for (let at = first; at < first + WAYS * WORDS; at += WORDS) {
      if (doubles[at >> 1]! < doubles[oldest >> 1]!) oldest = at;
      if (ints[at + KEY] !== key || ints[at + CHECK] !== check) continue;
      // A router's NAT leaves one address alone. Copies for several receivers do too, but keep their TTL.
      const wasRouted = Math.abs(ints[at + HOPS_LEFT]! - hopsLeft) === 1;
      const sharesAddress = ints[at + SOURCE] === source || ints[at + DESTINATION] === destination;
      if (ints[at + FLOW] !== hash && !(wasRouted && sharesAddress)) continue;
      const isBlind = tap === UNKNOWN_TAP || ints[at + TAP] === UNKNOWN_TAP;
      const longest = isBlind && !wasRouted ? LONGEST_BLIND_SECONDS : LONGEST_SECONDS;
      if ((isBlind || ints[at + TAP] !== tap) && Math.abs(seconds - doubles[at >> 1]!) <= longest)
        return true;
      oldest = at;
      break;
    }
    doubles[oldest >> 1] = seconds;
    ints[oldest + KEY] = key;
    ints[oldest + CHECK] = check;
    ints[oldest + FLOW] = hash;
    ints[oldest + SOURCE] = source;
    ints[oldest + DESTINATION] = destination;
    ints[oldest + TAP] = tap;
    ints[oldest + HOPS_LEFT] = hopsLeft;
    return false;
  }
}
