import { SerialPort } from 'serialport';
import type { Board } from './board-file';

export interface FoundPort {
  path: string;
  /** vendor:product, for a USB device. */
  usb: string | null;
  manufacturer: string | null;
  serialNumber: string | null;
  /** The boards that have this USB id. */
  boards: string[];
}

export const LISTING_REMEDY = 'install udev, or look for /dev/ttyACM* and /dev/ttyUSB*';

/** Undefined where the system cannot list them: Linux needs udevadm. */
export async function findSerialPorts(boards: readonly Board[]): Promise<FoundPort[] | undefined> {
  const ports = await SerialPort.list().catch(() => undefined);
  return ports?.map(({ path, vendorId, productId, manufacturer, serialNumber }) => {
    const usb = vendorId && productId ? `${vendorId}:${productId}`.toLowerCase() : null;
    const names = boards.filter((board) => board.usb === usb).map(({ name }) => name);
    return {
      path,
      usb,
      manufacturer: manufacturer ?? null,
      serialNumber: serialNumber ?? null,
      boards: names,
    };
  });
}
