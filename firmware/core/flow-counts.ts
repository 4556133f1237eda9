// Counts the probes of each run that asks for it, in each direction, and writes the count into their records.
import { COUNTED_FLOWS } from '../settings';
import {
  EXTENSION_FLOW_COUNT,
  FLOW_BEGUN_LATE,
  FLOW_EXTENSION_BYTES,
  FLOW_EXTENSION_COUNT,
  FLOW_EXTENSION_FIRST,
  FLOW_EXTENSION_FLAGS,
  FLOW_EXTENSION_LENGTH,
  FLOW_OVERTAKEN,
  FLOW_REPORT,
} from '../wire/flow-counts';
import {
  ELEMENT_END,
  ELEMENT_PAD,
  IPMP_CHECKSUM,
  IPMP_INFO_FLAGS,
  IPMP_PACKET_ID,
  IPMP_PATH_POINTER,
  IPMP_SOURCE_PORT,
  RECORD_EXTENSIONS,
} from '../wire/ipmp2003';
import { IP_SOURCE } from '../wire/ipv4';
import { packet, time } from './buffers';
import { sumLongs } from './bytes';
import { adjustChecksum, least, packetBytes, putWord, word } from './words';

// A flow is known by its first six words. The tag is 0 while the entry is free.
const ENTRY_ADDRESSES = 0;
const ENTRY_PORT = 4;
const ENTRY_TAG = 5;
const ENTRY_HIGHEST = 6;
/** Bit n is set when the packet id n below the highest has passed, so that a duplicate is not counted. */
const ENTRY_WINDOW = 7;
const ENTRY_FIRST = 8;
const ENTRY_COUNT = 9;
const ENTRY_FLAGS = 10;
const ENTRY_USED_AT = 11;
const ENTRY_WORDS = 12;
const WINDOW_IDS = 16;
/** A flow keeps its entry for this long, however many others want one. */
const FLOW_HELD_SECONDS = 10;

const FLOWS_END = COUNTED_FLOWS * ENTRY_WORDS;
/** After the entries: whether a flow has been turned away, and when. The rest spares the compiled core its bounds checks. */
const flows = new Uint16Array(FLOWS_END + ENTRY_WORDS);

function secondsSince(at: number): number {
  return (time[1]! - flows[at]!) & 0xffff;
}

function beginFlow(entry: number, flags: number): void {
  for (let i = 0; i < 4; i++) flows[entry + ENTRY_ADDRESSES + i] = word(IP_SOURCE + 2 * i);
  flows[entry + ENTRY_PORT] = word(IPMP_SOURCE_PORT);
  flows[entry + ENTRY_TAG] = packet[IPMP_INFO_FLAGS]! | FLOW_REPORT;
  flows[entry + ENTRY_HIGHEST] = word(IPMP_PACKET_ID);
  flows[entry + ENTRY_FIRST] = word(IPMP_PACKET_ID);
  flows[entry + ENTRY_WINDOW] = 1;
  flows[entry + ENTRY_COUNT] = 1;
  flows[entry + ENTRY_FLAGS] = flags;
}

function hasAddresses(entry: number): boolean {
  for (let i = 0; i < 4; i++)
    if (flows[entry + ENTRY_ADDRESSES + i] !== word(IP_SOURCE + 2 * i)) return false;
  return true;
}

/** Where the packet's entry starts; FLOWS_END when all are taken. */
function findFlow(): number {
  const port = word(IPMP_SOURCE_PORT);
  const tag = packet[IPMP_INFO_FLAGS]! | FLOW_REPORT;
  let spare = FLOWS_END;
  let longestIdle = FLOW_HELD_SECONDS;
  for (let entry = 0; entry < FLOWS_END; entry += ENTRY_WORDS) {
    if (flows[entry + ENTRY_PORT] === port && flows[entry + ENTRY_TAG] === tag && hasAddresses(entry))
      return entry;
    // Entries are taken in order and never freed, so none follows a free one.
    if (flows[entry + ENTRY_TAG] === 0) {
      spare = entry;
      break;
    }
    const idle = secondsSince(entry + ENTRY_USED_AT);
    if (idle <= longestIdle) continue;
    longestIdle = idle;
    spare = entry;
  }
  if (spare < FLOWS_END) {
    beginFlow(spare, secondsSince(FLOWS_END + 1) <= FLOW_HELD_SECONDS ? flows[FLOWS_END]! : 0);
  } else {
    flows[FLOWS_END] = FLOW_BEGUN_LATE;
    flows[FLOWS_END + 1] = time[1]!;
  }
  return spare;
}

/** Returns the flags for the record. */
function countPacketId(entry: number): number {
  const behind = (flows[entry + ENTRY_HIGHEST]! - word(IPMP_PACKET_ID)) & 0xffff;
  let window = flows[entry + ENTRY_WINDOW]!;
  let bit = 1;
  if (behind >= 0x8000) {
    const ahead = least(0x10000 - behind, WINDOW_IDS);
    for (let i = 0; i < ahead; i++) window = (window << 1) & 0xffff;
    flows[entry + ENTRY_HIGHEST] = word(IPMP_PACKET_ID);
  } else if (behind < WINDOW_IDS) {
    bit = 1 << behind;
  } else {
    // Nothing tells whether this one was counted before.
    beginFlow(entry, FLOW_BEGUN_LATE);
    return FLOW_BEGUN_LATE;
  }
  if ((window & bit) === 0) flows[entry + ENTRY_COUNT] = flows[entry + ENTRY_COUNT]! + 1;
  flows[entry + ENTRY_WINDOW] = window | bit;
  return flows[entry + ENTRY_FLAGS]! | (bit > 1 ? FLOW_OVERTAKEN : 0);
}

/** Call just after a record was added at `first`, in words of 32 bits. Each record of one passage gets the same count. @outline */
export function countFlow(first: number): void {
  const entry = findFlow();
  if (entry >= FLOWS_END) return;
  flows[entry + ENTRY_USED_AT] = time[1]!;
  const flags = countPacketId(entry);
  const next = word(IPMP_PATH_POINTER);
  const lastPlace = (packetBytes() - FLOW_EXTENSION_BYTES) >> 2;
  if ((packet[IPMP_INFO_FLAGS]! & FLOW_REPORT) === 0 || next < 1 || next > lastPlace) return;
  const at = next << 2;

  // The record's flags may change, and its last word, where an End may be.
  const flagsAt = (first << 2) + 1;
  const overwritten = sumLongs(packet, next - 1, 3);
  const hasExtensions = (packet[flagsAt]! & RECORD_EXTENSIONS) !== 0;
  for (let back = 1; back < 5; back++) {
    if (!hasExtensions) break;
    const byte = packet[at - back]!;
    packet[at - back] = ELEMENT_PAD;
    if (byte === ELEMENT_END) break;
  }
  packet[flagsAt] = packet[flagsAt]! | RECORD_EXTENSIONS;
  putWord(at, (EXTENSION_FLOW_COUNT << 8) | FLOW_EXTENSION_LENGTH);
  packet[at + FLOW_EXTENSION_FLAGS] = flags;
  putWord(at + FLOW_EXTENSION_FIRST, flows[entry + ENTRY_FIRST]!);
  putWord(at + FLOW_EXTENSION_COUNT, flows[entry + ENTRY_COUNT]!);
  packet[at + FLOW_EXTENSION_LENGTH] = ELEMENT_END;
  putWord(IPMP_PATH_POINTER, next + (FLOW_EXTENSION_BYTES >> 2));
  const added = (FLOW_EXTENSION_BYTES >> 2) + (hasExtensions ? 0 : RECORD_EXTENSIONS);
  adjustChecksum(IPMP_CHECKSUM, overwritten, sumLongs(packet, next - 1, 3) + added);
}
