import { soak } from '../support/lab/soak';

function report(hours: number, pulseFrom: string) {
  const { probes, lost, right, unknown, tied, wrong, inflicted, heap } = soak(hours, 1, pulseFrom);
  console.log(
    `${hours} hours, pulses from ${pulseFrom}: ${Object.entries(inflicted)
      .map(([name, count]) => `${count} ${name}`)
      .join(', ')}`,
  );
  console.log(
    `${probes} probes, ${lost} lost, ${tied} tied by the wire; hop delays: ${right} within their bound, ${unknown} unknown, ${wrong.length} wrong`,
  );
  const quarters = [0, 1, 2, 3].map((i) =>
    Math.max(...heap.slice((i * heap.length) / 4, ((i + 1) * heap.length) / 4)),
  );
  console.log(
    `most heap in each ${hours / 4} hours: ${quarters.map((bytes) => (bytes / 2 ** 20).toFixed(1)).join(', ')} MB`,
  );
  if (wrong.length > 0) throw new Error(`wrong delays, such as ${JSON.stringify(wrong.slice(0, 5))}`);
}

/** Simulated days of reboots, unplugged cables, line noise and faults of the pulse wire. */
export default function () {
  report(48, 'a');
  report(12, 'gps');
}
