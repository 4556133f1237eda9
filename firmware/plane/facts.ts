// What the build knows of one board: its pins, its ports and its chip's register values. JavaScript fills the
// table in before `startPlane`, so one compiled image serves every choice of ports. Times are in ticks.

// A unit is a place where packets queue: a UART, a W5500, or the way to the host.
export const FIRST_ETHERNET_UNIT = 2;
export const HOST_UNIT = 4;
export const NOT_FITTED = -1;

/** The address of the compiled code. Each of the next six is an offset from it. */
export const FACT_ORIGIN = 0;
export const FACT_VECTOR_ROOM = 1;
export const FACT_ON_DEFERRED = 2;
export const FACT_ON_ALARM = 3;
export const FACT_ON_INPUT = 4;
/** One for each of the two UARTs. */
export const FACT_ON_UART = 5;

export const FACT_TIMER_DIVISOR = 7;
export const FACT_PORTS = 8;
/** How many packets may wait at each port. */
export const FACT_QUEUE_PACKETS = 9;
/** For each port, its unit; and for each unit but the host's, its port or NOT_FITTED. */
export const FACT_UNIT_OF_PORT = 10;
export const FACT_PORT_OF_UNIT = 14;

export const FACT_BYTE_TICKS = 18;
export const FACT_BIT_TICKS = 19;
/** From when a UART shows a byte until its stop bit ends, and how far that may be off. */
export const FACT_STOP_TICKS = 20;
export const FACT_STOP_DOUBT_TICKS = 21;
// Each of these is two facts, one for each UART.
export const FACT_UART_DEVICE = 22;
export const FACT_UART_TX = 24;
export const FACT_UART_RX = 26;
export const FACT_UART_DIVISOR = 28;

export const FACT_SPI_DEVICE = 30;
export const FACT_SPI_SCK = 31;
export const FACT_SPI_MISO = 32;
export const FACT_SPI_MOSI = 33;
export const FACT_SPI_DIVISOR = 34;
/** What 16 bytes take on the bus, with the driver's own work. */
export const FACT_SPI_16_BYTES_TICKS = 35;
// Each of these is two facts, one for each W5500.
export const FACT_SELECT_PIN = 36;
export const FACT_RESET_PIN = 38;

// Each of these is three facts: for the two W5500s' INT pins, and for the pulse pin. A pin may be NOT_FITTED.
export const FACT_INPUT_PIN = 40;
export const FACT_INPUT_TIMER = 44;
export const PULSE_INPUT = 2;

export const FACT_WORDS = 48;
export const facts = new Int32Array(FACT_WORDS);
