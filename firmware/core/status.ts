// What the drivers know, for a status reply.
import {
  CAN_STATUS,
  HELLO_CAPABILITIES,
  STATUS_LINKS_KNOWN,
  STATUS_LINKS_UP,
  STATUS_WORDS,
} from '../wire/control';
import { hello } from './buffers';

export const boardStatus = new Uint16Array(STATUS_WORDS);

/** A board with nothing to tell is not asked. */
export function offerStatus(): void {
  hello[HELLO_CAPABILITIES] = hello[HELLO_CAPABILITIES]! | CAN_STATUS;
}

export function noteLink(port: number, isUp: boolean): void {
  offerStatus();
  const bit = 1 << (port & 3);
  boardStatus[STATUS_LINKS_KNOWN] = boardStatus[STATUS_LINKS_KNOWN]! | bit;
  boardStatus[STATUS_LINKS_UP] = isUp
    ? boardStatus[STATUS_LINKS_UP]! | bit
    : boardStatus[STATUS_LINKS_UP]! & ~bit;
}
