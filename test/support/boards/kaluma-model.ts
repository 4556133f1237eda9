// Kaluma's API with its quirks, on simulated time. It runs inside the engine under test, beside the firmware.

export function kalumaModel(root) {
  const BYTE_US = 1e7 / 115200;
  const FLASH_WRITE_US = 50000;
  let nowUs = 0;
  let turn;
  let output = [];
  let watchdog;
  const [usb, files, uarts] = [[], {}, []];
  const wholeBuffer = (view) => new Uint8Array(view.buffer);
  const emit = (line: string, atUs: number, bytes) =>
    output.push([line, atUs, bytes.reduce((hex, byte) => hex + (256 + byte).toString(16).slice(1), '')]);
  const due = (arrivals) => {
    const bytes = [];
    for (let next = arrivals[0]; next && next.atUs + next.byteUs <= nowUs; next = arrivals[0]) {
      next.atUs += next.byteUs;
      bytes.push(parseInt(next.hex.substr(2 * next.taken++, 2), 16));
      if (2 * next.taken === next.hex.length) arrivals.shift();
    }
    return bytes;
  };
  const fromUsb = () => {
    const bytes = due(usb);
    if (bytes.indexOf(3) >= 0) throw new Error('Aborted by 0x03');
    return bytes;
  };

  root.micros = () => Math.floor((nowUs += 100));
  root.INPUT_PULLUP = 2;
  root.pinMode = () => {};
  root.analogRead = () => 0.5;
  root.setInterval = (action) => (turn = action);
  root.process = {
    version: '1.2.1',
    stdin: {
      read() {
        const bytes = fromUsb();
        return bytes.length > 0 ? new Uint8Array(bytes) : null;
      },
    },
    stdout: { write: (view) => emit('usb', nowUs, wholeBuffer(view).subarray(0, view.length)) },
  };
  const modules = {
    uart: {
      UART: function (port: number, options) {
        const uart = (uarts[port] = {
          arrivals: [],
          held: [],
          ringBytes: options.bufferSize,
          freeUs: 0,
          listener: undefined,
        });
        this.on = (_, listener) => (uart.listener = listener);
        this.write = (view) => {
          uart.freeUs = Math.max(uart.freeUs, nowUs) + wholeBuffer(view).length * BYTE_US;
          emit('uart' + port, uart.freeUs, wholeBuffer(view));
          nowUs = Math.max(nowUs, uart.freeUs - 32 * BYTE_US);
        };
      },
    },
    wdt: {
      WDT: function (milliseconds: number) {
        this.feed = () => (watchdog = nowUs + milliseconds * 1000);
        this.feed();
      },
    },
    fs: {
      exists: (path: string) => path in files,
      readFile: (path: string) => files[path],
      // Interrupts are masked meanwhile, so a UART keeps only what its FIFO holds.
      writeFile(path: string, view) {
        files[path] = new Uint8Array(wholeBuffer(view));
        uarts.forEach((uart) => (uart.held = uart.held.concat(due(uart.arrivals))));
        nowUs += FLASH_WRITE_US;
        uarts.forEach((uart) => (uart.held = uart.held.concat(due(uart.arrivals).slice(0, 32))));
      },
      unlink: (path: string) => delete files[path],
    },
  };
  root.require = (name: string) => modules[name];

  /** Takes `[line, atUs, byteUs, hex]`s, runs until a time, and returns `[line, atUs, hex]`s as JSON. */
  return (untilUs: number, input) => {
    input.forEach((each) =>
      (each[0] === 'usb' ? usb : uarts[0].arrivals).push({
        atUs: each[1],
        byteUs: each[2],
        hex: each[3],
        taken: 0,
      }),
    );
    while (nowUs < untilUs) {
      if (nowUs > watchdog) throw new Error('the watchdog fired');
      if (turn) turn();
      // The REPL reads the same input, and echoes what it gets.
      nowUs += 30;
      const stolen = fromUsb();
      if (stolen.length > 0) emit('usb', nowUs, stolen);
      uarts.forEach((uart) => {
        const bytes = uart.held.splice(0).concat(due(uart.arrivals));
        const kept = bytes.length % uart.ringBytes;
        if (kept > 0) uart.listener(new Uint8Array(bytes.slice(-kept)));
      });
    }
    const text = JSON.stringify(output);
    output = [];
    return text;
  };
}
