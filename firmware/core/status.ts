// What the drivers know, for a status reply.
import { STATUS_LINKS_KNOWN, STATUS_LINKS_UP, STATUS_WORDS } from '../wire/control';

export const boardStatus = new Uint16Array(STATUS_WORDS);

export function noteLink(port: number, isUp: boolean): void {
  const bit = 1 << (port & 3);
  boardStatus[STATUS_LINKS_KNOWN] = boardStatus[STATUS_LINKS_KNOWN]! | bit;
  boardStatus[STATUS_LINKS_UP] = isUp
    ? boardStatus[STATUS_LINKS_UP]! | bit
    : boardStatus[STATUS_LINKS_UP]! & ~bit;
}
