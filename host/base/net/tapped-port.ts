import type { PacketPort } from '../../../hal/host';

export type Tap = (packet: Uint8Array, atUs: number) => void;

/** Shows `tap` all that is sent and received, on a port that gives each time of sending at once. */
export function tapped(port: PacketPort, tap: Tap): PacketPort {
  return {
    send: (packet, onSent) => {
      let sentUs = 0;
      port.send(packet, (atUs) => {
        sentUs = atUs;
        onSent?.(atUs);
      });
      tap(packet, sentUs);
    },
    listen: (onPacket) => {
      port.listen((packet, atUs) => {
        tap(packet, atUs);
        onPacket(packet, atUs);
      });
    },
  };
}
