import type { Socket } from 'node:dgram';
import { once } from 'node:events';

/** Closes the socket if it cannot be bound. The kernel may give less buffer than is asked for. */
export async function bindUdp(
  socket: Socket,
  address: string | undefined,
  port: number,
  receiveBufferBytes: number,
): Promise<void> {
  try {
    // With a look-up that answers at once, the outcome is emitted from inside `bind`.
    const listening = once(socket, 'listening');
    socket.bind(port, address);
    await listening;
  } catch (error) {
    socket.close();
    throw error;
  }
  try {
    socket.setRecvBufferSize(receiveBufferBytes);
  } catch {
    // BSD refuses a size that Linux would cut down, and the default then has to do.
  }
}
