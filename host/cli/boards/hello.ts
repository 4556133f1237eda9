import type { Hello } from '../../ipmp/board/messages';

export function describeHello({ firmwareVersion, ports, packetBytes, bootId }: Hello): string {
  return `firmware ${firmwareVersion}, ${ports} ${ports === 1 ? 'port' : 'ports'}, MTU up to ${packetBytes}, boot ${bootId.toString(16)}`;
}
