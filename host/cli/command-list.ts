/** The line for each file in commands/ that `hopstamp --help` shows without loading it, in the order shown. */
export const COMMAND_SUMMARIES: Record<string, string> = {
  lab: 'measure a simulated network of boards, with no hardware',
  up: 'find the boards and their wiring, set them up, and measure',
  probe: 'measure each hop of a path, out and back',
  report: 'draw saved results as one HTML file',
  boards: "list the supported boards, and this machine's serial ports",
  flash: 'put the firmware on a board',
  build: "save a board's firmware as a file",
  check: 'test a flashed board, and measure its rate, stamps and clock',
  controller: 'run the boards in a configuration file, and track their clocks',
  node: 'answer and stamp probes on this Linux host',
  twamp: 'measure with TWAMP, TWAMP Light or STAMP, or answer them',
  owd: 'measure one-way delay and loss from two captures',
  meter: 'export an ID and a time for each passing packet, as IPFIX',
  collect: 'receive or read IPFIX, and print or match its records',
  replay: 'pass a capture through the firmware, and save what it sends',
  doctor: 'check which features work on this machine',
};
