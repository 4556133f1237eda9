// The pulse wire: the times of its rising edges, kept until the controller has read them, and the pattern to drive.
import { PULSE_EDGES } from '../settings';
import { CONFIG_PULSE, PULSE_DRIVE } from '../wire/config';
import { MESSAGE_BODY } from '../wire/control';
import {
  EDGES_FIRST,
  EDGES_LIST,
  EDGE_ACCURACY,
  EDGE_WORDS,
  PULSE_HIGH_MS,
  PULSE_LEAST_GAP_MS,
  PULSE_SPREAD_MS,
} from '../wire/pulse';
import { arriving, config, reply, time } from './buffers';
import { least, putWordIn, putWordsIn, wordOf } from './words';

const edges = new Uint16Array(PULSE_EDGES * EDGE_WORDS);
const PULSE_NEXT_NUMBER = 0;
const PULSE_KEPT = 1;
const PULSE_PATTERN = 2;
const pulseState = new Uint16Array(3);

function edgeAt(edge: number): number {
  return (edge & (PULSE_EDGES - 1) & 0xff) * EDGE_WORDS;
}

/** Call for every rising edge, the board's own too. `time` is within 2^-accuracy seconds of it. */
export function notePulse(accuracy: number): void {
  const edge = pulseState[PULSE_NEXT_NUMBER]!;
  const at = edgeAt(edge);
  for (let i = 0; i < 4; i++) edges[at + i] = time[i]!;
  edges[at + EDGE_ACCURACY] = accuracy;
  pulseState[PULSE_NEXT_NUMBER] = edge + 1;
  pulseState[PULSE_KEPT] = least(pulseState[PULSE_KEPT]! + 1, PULSE_EDGES);
}

/**
 * Call on setting the pin to `level`, 0 or 1. Returns the milliseconds until it is to change again, which need not
 * be kept exactly; 0 when the board is not to drive. The gaps are uneven, so that no other signal passes for this one.
 */
export function pulseWaitMs(level: number): number {
  if (config[CONFIG_PULSE] !== PULSE_DRIVE) return 0;
  if (level !== 0) return PULSE_HIGH_MS;
  const pattern = (pulseState[PULSE_PATTERN]! * 141 + 3) & 0xffff;
  pulseState[PULSE_PATTERN] = pattern;
  return PULSE_LEAST_GAP_MS - PULSE_HIGH_MS + ((pattern * PULSE_SPREAD_MS) >> 16);
}

/** Puts the edges that a clock request asks for in `reply`, from `at`. Returns how many bytes they take. */
export function reportEdges(at: number): number {
  const next = pulseState[PULSE_NEXT_NUMBER]!;
  const wanted = (next - wordOf(arriving, MESSAGE_BODY)) & 0xffff;
  const count = least(wanted, pulseState[PULSE_KEPT]!) & 0x1f;
  putWordIn(reply, at + 2 * EDGES_FIRST, next - count);
  for (let i = 0; i < count; i++)
    putWordsIn(reply, at + 2 * (EDGES_LIST + i * EDGE_WORDS), edges, edgeAt(next - count + i), EDGE_WORDS);
  return 2 * (EDGES_LIST + count * EDGE_WORDS);
}
