// From a W5500 to the core.
//
// INT falls for the first frame into an empty chip, and that edge times it. Of a later frame it is known only that it
// came after that one, and before it was read. An edge soon after a frame was freed is not believed, since the chip
// may raise RECV again for what it still held.
import { TICKS_PER_SECOND, TICKS_PER_US, ticksNow32 } from '../../hal/chip';
import { ARP_BYTES, ARP_TARGET_MAC, arpMessage, arpTake } from '../../hal/w5500/arp';
import {
  ETHERNET_HEADER_BYTES,
  ETHERTYPE_ARP,
  ETHERTYPE_IPV4,
  FRAME_LENGTH_BYTES,
  LONGEST_FRAME_BYTES,
  NEARLY_FULL_BYTES,
  W5500_LATENCY_US,
} from '../../hal/w5500/registers';
import {
  acknowledgeFrames,
  beginReading,
  bytesWaiting,
  consumeBytes,
  endAccess,
  readOn,
} from '../../hal/w5500/socket';
import { packet } from '../core/buffers';
import { count } from '../core/count';
import { receive } from '../core/receive';
import { least, wordOf } from '../core/words';
import { PACKET_BYTES } from '../settings';
import { DROP_RECEIVE_OVERFLOW } from '../wire/counters';
import { arpNow, setTimeBetween } from './clock';
import { carryOut } from './dispatch';
import { releaseHeld, sendArp } from './ethernet-send';
import {
  ETHERNET_BATCH_AT,
  ETHERNET_BATCH_BYTES,
  ETHERNET_EMPTY_AT,
  ETHERNET_FREED_AT,
  ETHERNET_IS_EMPTY,
  closeEthernet,
  ethernetAt,
  ethernets,
  portOfEthernet,
} from './ethernets';
import { INPUT_FROM, INPUT_HAS_EDGE, INPUT_UNTIL, armInput, inputAt, inputIsActive, inputs } from './inputs';
import { NO_SLOT } from './slots';

const HEAD_DESTINATION = FRAME_LENGTH_BYTES;
const HEAD_TYPE = FRAME_LENGTH_BYTES + 12;
const HEAD_BYTES = FRAME_LENGTH_BYTES + ETHERNET_HEADER_BYTES;
const arrivingHead = new Uint8Array(HEAD_BYTES);
const LATENCY_TICKS = W5500_LATENCY_US * TICKS_PER_US;

/** Handles the first frame in the chip, which it had shown by `shownBy`. Returns its size there; 0 for nonsense. */
function takeFrame(index: number, shownBy: number): number {
  beginReading(index);
  readOn(arrivingHead, 0, HEAD_BYTES);
  const size = wordOf(arrivingHead, 0);
  const length = size - HEAD_BYTES;
  const isSound = length > 0 && size <= FRAME_LENGTH_BYTES + LONGEST_FRAME_BYTES;
  const type = isSound ? wordOf(arrivingHead, HEAD_TYPE) : 0;
  // A router does not forward what came as a link broadcast (RFC 1812, 5.3.4).
  const isPacket = type === ETHERTYPE_IPV4 && (arrivingHead[HEAD_DESTINATION]! & 1) === 0;
  const isArp = type === ETHERTYPE_ARP && length >= ARP_BYTES;
  if (isPacket) readOn(packet, 0, least(length, PACKET_BYTES));
  if (isArp) readOn(arpMessage, 0, ARP_BYTES);
  endAccess(index);
  if (isPacket) {
    const accuracy = setTimeBetween(
      ethernets[ethernetAt(index) + ETHERNET_EMPTY_AT]! - LATENCY_TICKS,
      shownBy,
    );
    carryOut(receive(portOfEthernet(index) & 3, length & 0xffff, accuracy), NO_SLOT);
  } else if (isArp) {
    if (arpTake(index, arpNow())) sendArp(index, arpMessage, ARP_TARGET_MAC);
    releaseHeld(index);
  }
  return isSound ? size : 0;
}

/** Call once the frame has been passed on, since this can wait and that cannot. */
export function freeFrame(index: number, size: number): void {
  consumeBytes(index, size);
  ethernets[ethernetAt(index) + ETHERNET_FREED_AT] = ticksNow32();
}

/** Deferred work. Handles at most one frame, and returns its size for `freeFrame`; 0 when there was none. */
export function receiveOnEthernet(index: number): number {
  const own = ethernetAt(index);
  const input = inputAt(index & 1);
  const hasEdge = inputs[input + INPUT_HAS_EDGE] !== 0;
  const wasEmpty = ethernets[own + ETHERNET_IS_EMPTY] !== 0;
  if (wasEmpty && !hasEdge && !inputIsActive(index & 1)) return 0;
  const edgeFrom = inputs[input + INPUT_FROM]!;
  const sinceFreed = edgeFrom - ethernets[own + ETHERNET_FREED_AT]!;
  const isTimed = wasEmpty && hasEdge && (sinceFreed > LATENCY_TICKS || sinceFreed < -TICKS_PER_SECOND);
  if (isTimed) ethernets[own + ETHERNET_EMPTY_AT] = edgeFrom;
  else {
    acknowledgeFrames(index);
    armInput(index & 1);
  }
  // From here on, an edge is of a frame that this look may miss.
  const edgeUntil = inputs[input + INPUT_UNTIL]!;
  inputs[input + INPUT_HAS_EDGE] = 0;
  const lookedAt = ticksNow32();
  const waiting = bytesWaiting(index);
  ethernets[own + ETHERNET_IS_EMPTY] = waiting === 0 && !isTimed ? 1 : 0;
  if (waiting === 0) {
    ethernets[own + ETHERNET_EMPTY_AT] = lookedAt;
    return 0;
  }
  // Under a load that never lets the chip empty, this is what moves ETHERNET_EMPTY_AT on.
  if (!isTimed && ethernets[own + ETHERNET_BATCH_BYTES] === 0 && bytesWaiting(index) === waiting) {
    ethernets[own + ETHERNET_BATCH_BYTES] = waiting;
    ethernets[own + ETHERNET_BATCH_AT] = lookedAt;
  }
  const size = takeFrame(index, isTimed ? edgeUntil : ticksNow32());
  const batch = ethernets[own + ETHERNET_BATCH_BYTES]!;
  ethernets[own + ETHERNET_BATCH_BYTES] = batch > size ? batch - size : 0;
  if (batch !== 0 && batch <= size) ethernets[own + ETHERNET_EMPTY_AT] = ethernets[own + ETHERNET_BATCH_AT]!;
  if (waiting > NEARLY_FULL_BYTES || size === 0) count(DROP_RECEIVE_OVERFLOW);
  // The lengths are out of step, and nothing in the buffer can be trusted.
  if (size === 0) closeEthernet(index);
  return size;
}
