// The core's entry points and shared buffers. Every argument is an integer from 0 to 65,535.
export {
  arriving,
  config,
  counters,
  double,
  hello,
  input,
  nextHop,
  output,
  packet,
  state,
  time,
} from './buffers';
export {
  acceptMessage,
  answerMessage,
  boot,
  framePassedPacket,
  noteClockReplySent,
  restoreConfiguration,
  takeHostPacket,
} from './control';
export { count } from './count';
export { distrustLine, framePacket, noteIdle, receiveFramed, unframe } from './framing';
export { lines, noteStart, timeFromDouble } from './line-times';
export { notePulse, pulseWaitMs } from './pulse';
export { receive } from './receive';
export { stampLate } from './stamp';
export { noteLink } from './status';
